"""A job's site, sensors and products: read from its keys and files once, and then stored."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gpthoa_torch.experiments.own_code import own_functions_of, sensing_of
from gpthoa_torch.files.earlier.format_3 import as_in_format_3
from gpthoa_torch.files.earlier.readers import readers_of
from gpthoa_torch.files.jobs.task_file import load_task, save_task
from gpthoa_torch.files.products.pricing import check_currency, priced
from gpthoa_torch.files.products.product_file import load_products
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.terms import reach_of
from gpthoa_torch.settings import Settings
from gpthoa_torch.world.deck import Deck, furnished, mounted, rectangular_deck, walled, with_moves
from gpthoa_torch.world.fleet import Fleet, changed, no_sensors
from gpthoa_torch.world.products import Products
from gpthoa_torch.world.shapes import checked_walls
from gpthoa_torch.world.targets import checked_targets


def stored_or_read(path: Path, settings: Settings, read: Callable[[Settings], Task]) -> Task:
    """The task in the job's file at `path`. If there is none yet, it is `read` and stored there.

    Its model of sensing and the user's own functions, which no file can hold, come from the keys.
    """
    own, sensing = own_functions_of(settings), sensing_of(settings)
    if path.exists():
        task = load_task(path)
    else:
        task = as_in_format_3(read(settings)) if settings.format_3_reading else read(settings)
        save_task(path, task)
    return replace(task, fleet=changed(task.fleet, sensing=sensing), own=own, cover=settings.cover)


def read_deployment(settings: Settings) -> Task:
    """The site and the fleet of a job that places given sensors, priced by any price list."""
    deck, products = _deck_from(settings), settings.products
    offer = load_products(products) if products.file or products.radii else None
    fleet = _fleet_from(settings, deck, offer)
    check_currency(deck, offer)
    return Task(deck, priced(fleet, offer) if offer else fleet)


def read_purchase(settings: Settings) -> Task:
    """The site, any existing sensors and the price list."""
    offer, sensors, sensing = load_products(settings.products), settings.sensors, settings.sensing
    deck = _deck_from(settings, reach_of(offer, sensors.radio_range, settings.goal))
    check_currency(deck, offer)
    radius = sensors.radii[0] if len(sensors.radii) == 1 else None
    fleet = changed(
        readers_of(settings)[1](sensors, deck, offer).read(radius, None, 1)
        if sensors.file
        else no_sensors(),
        depth=sensing.depth,
        radio_range=sensors.radio_range,
        radio_through_walls=sensors.radio_through_walls,
    )
    return Task(deck, fleet, offer)


def _deck_from(settings: Settings, reach: float | None = None) -> Deck:
    """The job's site: its file, or else the rectangle that its keys describe."""
    site = settings.site
    if site.file is None:
        deck = furnished(
            mounted(
                walled(
                    rectangular_deck(site.length, site.width, site.cell),
                    checked_walls(site.walls, "site.walls").tolist(),
                ),
                site.mounts,
                "site.mounts",
            ),
            site.gateways,
            checked_targets(site.targets, "site.targets"),
            site.clearance,
        )
    else:
        deck = readers_of(settings)[0](site, reach).read()
    return with_moves(deck, settings.moves)


def _fleet_from(settings: Settings, deck: Deck, offer: Products | None) -> Fleet:
    """The job's sensors: its table, or else the types that its keys list."""
    sensors = settings.sensors
    if sensors.file is None:
        return Fleet(
            sensors.radii,
            sensors.counts,
            angles=sensors.angles,
            depth=settings.sensing.depth,
            radio_range=sensors.radio_range,
            radio_through_walls=sensors.radio_through_walls,
        )
    radius = sensors.radii[0] if len(sensors.radii) == 1 else None
    return readers_of(settings)[1](sensors, deck, offer).read(radius, None, settings.sensing.depth)
