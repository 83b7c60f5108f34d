"""The best answer to a question that the three arguments give: by area, hexagons and prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from gpthoa_torch.bounds.ascent import good_prices
from gpthoa_torch.bounds.certificate import certified
from gpthoa_torch.bounds.demand import Demand
from gpthoa_torch.bounds.hexagons import containers, hexagon_ledger
from gpthoa_torch.bounds.price_grid import PriceGrid, Sensors
from gpthoa_torch.bounds.questions import Ledger, Question
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.machine.devices import free_bytes
from gpthoa_torch.plans.plan import PriceMap
from gpthoa_torch.world.deck import Deck

CPU_BATCH = 2**17  # coarse cells, of all the runs that ascend together
BYTES_A_CELL = 1000  # that a run's ascent may hold on a GPU, with room to spare


class Proof(NamedTuple):
    """A bound, with the prices that were tried for it, if any were."""

    bound: float
    prices: PriceMap | None = None


def in_closed_form(
    deck: Deck, demand: Demand, sensors: Sensors, fixed: Floats, question: Question
) -> float:
    """The best answer that takes no account of where sensors start or may stand.

    `fixed` are the radii of the sensors that `demand` has allowed for.
    """
    # No footprint has more on the deck than the part of its disk that is as wide as the deck.
    radii, half = sensors.radii, np.minimum(sensors.radii, deck.width / 2)
    band = 2 * (half * np.sqrt(radii**2 - half**2) + radii**2 * np.arcsin(half / radii))
    areas, prices = np.minimum(sensors.areas, band).clip(max=deck.area), demand.flat_prices
    ledgers = [Ledger.of([*map(demand.unpaid_at, prices)], prices[:, None] * areas)]
    if len(radii) and not demand.is_weighted:
        for container in containers(deck.outline):
            ledgers.append(hexagon_ledger(container, radii, fixed, question))
    return max(float(question(each).max()) for each in ledgers)


def by_prices(
    deck: Deck, demand: Demand, sensors: Sensors, question: Question, device: str, with_toll: bool
) -> Iterator[Proof]:
    """The answer that prices on the ground give, for each run in turn, or once with no starts."""
    runs = 1 if sensors.starts is None else len(sensors.starts.places)
    if not demand.regions or not len(sensors.radii):
        yield from [Proof(0.0)] * runs
        return
    grid = PriceGrid(deck, demand, sensors, device)
    room = CPU_BATCH if device == "cpu" else free_bytes(device) // BYTES_A_CELL
    size, box = max(1, room // grid.coarse.cells), grid.coarse.box
    for first in range(0, runs, size):
        with torch.inference_mode(False):
            ascended = good_prices(grid, question, slice(first, first + size), with_toll)
        # One run's fine lattice is large enough to keep a device busy.
        for run, (prices, toll) in enumerate(zip(*ascended, strict=True), first):
            ledger = certified(grid, prices[None], toll[None], slice(run, run + 1))
            values = (prices / toll if with_toll else prices).cpu().numpy()
            yield Proof(max(float(question(ledger)), 0.0), PriceMap(values, box, with_toll))
