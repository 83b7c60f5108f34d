"""`task.json`: a job's site, sensors and products as they were read, so that it reads them once.

All is in the deck's frame, and shapes are WKB in hexadecimal, so that every digit comes back. The
requirements are the goals in `job.json`, with the site's own; the model of sensing is there too.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.writing import FORMAT, check_format, write_bytes
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, Item, changed, no_sensors
from gpthoa_torch.world.frame import Frame
from gpthoa_torch.world.mounts import Mount, Mounts
from gpthoa_torch.world.products import Products
from gpthoa_torch.world.projection import Coordinates, Projection
from gpthoa_torch.world.targets import Target, Targets

Readers = dict[str, Callable[[Any], Any]]


def _same(value: Any) -> Any:
    return value


def _array(*shape: int, kind: type = float) -> Callable[[Any], Any]:
    return lambda values: np.array(values, kind).reshape(-1, *shape)


def _items(stored: list[Any]) -> tuple[Any, ...]:
    return tuple(each and Item(*each) for each in stored)


def _system(text: str) -> Any:
    import pyproj

    return pyproj.CRS(text)


# The attributes that are stored of each object, and how each is read back.
SHAPES: Readers = dict.fromkeys(("outline", "keep_out", "obstacles"), shapely.from_wkb)
DECK: Readers = SHAPES | {
    **dict.fromkeys(("length", "width", "cell", "rectangle", "clearance", "routed"), _same),
    **{"gateways": _array(2), "walls": _array(2, 2)},
    **{"notes": tuple, "guesses": dict, "currency": str, "survey": _system},
}
FRAME: Readers = {"angle": float, "origin": tuple, "to_ground": _array(2)}
PROJECTION: Readers = {
    **dict.fromkeys(("crs", "metric", "degrees"), _system),
    **{"geographic": bool, "unit": float, "keeps_coordinates": bool},
    **{"centre": tuple, "to_ground": _array(2)},
}
COORDINATES: Readers = {"crs": _system, "factor": lambda value: np.array(value, float)[()]}
MOUNT: Readers = {"shape": shapely.from_wkb, "name": str, "price": float, "capacity": int}
TARGET: Readers = {"shape": shapely.from_wkb, "name": str, "weight": float, "depth": int}
FLEET: Readers = {
    **dict.fromkeys(("radii", "angles", "headings", "own_radio_ranges"), _array()),
    **{"positions": _array(2), "fixed": _array(kind=bool), "ids": tuple, "notes": tuple},
    **{"depth": int, "radio_range": float, "radio_through_walls": bool},
    **{"bought_as": _items, "other_columns": dict},
}
PRODUCTS: Readers = dict.fromkeys(
    ("radii", "prices", "angles", "stock", "names", "notes", "radio_ranges"), _same
)
ZONES = ("priority", "depths")


def _stored(thing: Any, attributes: Readers) -> Any:
    return None if thing is None else {name: getattr(thing, name) for name in attributes}


def _read(stored: dict[str, Any], attributes: Readers) -> dict[str, Any]:
    return {
        name: None if stored[name] is None else read(stored[name])
        for name, read in attributes.items()
    }


def _as_json(value: Any) -> Any:
    """An array, a shape or a coordinate system as JSON can hold it."""
    if isinstance(value, shapely.Geometry):
        return value.wkb_hex
    if isinstance(value, np.ndarray) and np.isnan(value).any():
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value.srs


def save_task(path: Path, task: Task) -> None:
    write_bytes(path, as_stored(task))


def as_stored(task: Task, with_notes: bool = True) -> bytes:
    """The content of a task's file. The notes on its reading may name the user's files."""
    deck, fleet = task.deck, task.fleet
    site = _stored(deck, DECK) | {
        **{name: [*getattr(deck, name).items()] for name in ZONES},
        "targets": [_stored(each, TARGET) for each in deck.targets.each],
        "mounts": deck.mounts and [_stored(each, MOUNT) for each in deck.mounts.each],
        "frame": _stored(deck.frame, FRAME),
        "projection": _stored(deck.projection, PROJECTION),
        "coordinates": _stored(deck.coordinates, COORDINATES),
    }
    sensors = _stored(fleet, FLEET) | {
        "coordinates": _stored(fleet.coordinates, COORDINATES),
    }
    products = _stored(task.products, PRODUCTS)
    content = {
        "currency": task.products and task.products.currency,
        "format": FORMAT,
        "site": site,
        "sensors": sensors,
        "products": products,
    }
    for part in filter(None, () if with_notes else (site, sensors, products)):
        del part["notes"]
    return json.dumps(content, default=_as_json).encode()


def load_task(path: Path) -> Task:
    try:
        content = json.loads(path.read_bytes())
        check_format(content["format"], path)
        deck, products = _deck(content["site"]), content["products"]
        fleet = _fleet(content["sensors"], deck.projection)
        if products := products and Products(**_read(products, PRODUCTS)):
            products.currency = content["currency"]
        return Task(deck, fleet, products)
    except (ValueError, LookupError, TypeError, RuntimeError, shapely.errors.GEOSException):
        raise DamagedFile(
            f"{path}: is damaged; delete it and resume, and the job reads its inputs/ again"
        ) from None


def _deck(site: dict[str, Any]) -> Deck:
    projection = site["projection"] and Projection.of(**_read(site["projection"], PROJECTION))
    zones: Any = {name: {key: shapely.from_wkb(zone) for key, zone in site[name]} for name in ZONES}
    deck = Deck(
        **_read(site, DECK),
        **zones,
        targets=Targets([Target(**_read(each, TARGET)) for each in site["targets"]]),
        frame=Frame(**_read(site["frame"], FRAME)),
        coordinates=Coordinates(projection, **_read(site["coordinates"], COORDINATES)),
    )
    mounts = [Mount(**_read(each, MOUNT)) for each in site["mounts"] or ()]
    return replace(deck, mounts=Mounts(mounts, deck.opaque, deck.obstacles)) if mounts else deck


def _fleet(sensors: dict[str, Any], projection: Projection | None) -> Fleet:
    own = sensors["coordinates"]
    return changed(
        no_sensors(),
        **_read(sensors, FLEET),
        coordinates=own and Coordinates(projection, **_read(own, COORDINATES)),
    )
