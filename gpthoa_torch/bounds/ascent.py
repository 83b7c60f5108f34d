"""The search for prices that prove much: gradient ascent, with each maximum softened.

Nothing here has to be exact, since `certificate` makes a proof of any prices.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from gpthoa_torch.bounds.best_cells import Movers, best_cells, pyramid_of
from gpthoa_torch.bounds.convolution import Convolution
from gpthoa_torch.bounds.lattice import disk_areas, interpolated
from gpthoa_torch.bounds.price_grid import PriceGrid, radius_layers
from gpthoa_torch.bounds.questions import Ledger, Question

STEPS = 300
LOOK_EVERY = 10  # steps between two searches for each sensor's best places
BEAM = 80
MOST_PLACES = 2**19  # for all the sensors that may stand anywhere
MOST_RADII = 6
FIRST_RATE, LAST_RATE = 0.05, 0.005  # of Adam
# The first and last softness of a maximum, in squared radii, with a toll and with none.
SOFTNESS = {True: (0.03, 0.005), False: (0.02, 0.0015)}
TOLL = 0.5  # at the start: the square metres for a metre of movement, in radii
FIRST_PRICE = 0.3  # of the highest
MOMENTUM, MEMORY = 0.9, 0.99
GOLDEN_STEPS = (0.7548776662, 0.5698402910)  # that spread points evenly over a cell


class SoftLedger:
    """A ledger that is smooth in the prices: each sensor tries a few places, and mixes them."""

    def __init__(self, grid: PriceGrid, runs: slice) -> None:
        self.grid, self.lattice = grid, grid.coarse
        lattice, tensor = self.lattice, grid.tensor
        radii, layers = radius_layers(grid.radii, MOST_RADII)
        self.shrinking = tensor((grid.radii / radii[layers]) ** 2).float()[:, None]
        self.sums = Convolution(lattice, radii.max())
        disks = [disk_areas(lattice, each, self.sums.reach, grid.device) for each in radii]
        self.disks = self.sums.spectrum(torch.stack(disks).float())
        self.priced = tensor(grid.summed(grid.has_price) / grid.parts**2).float()
        self.movers: Movers = grid.movers(layers, runs, torch.float32)
        self.width = BEAM if grid.sensors.starts is not None else MOST_PLACES // 4 // len(layers)
        columns, rows = lattice.size
        by_cell = grid.standing.reshape(columns, grid.parts, rows, grid.parts)
        self.standing = tensor(by_cell.swapaxes(1, 2).reshape(columns * rows, -1))
        self.is_barred = ~self.standing.any(dim=1).view(columns, rows)

    def earnings_at_nodes(self, prices: Tensor) -> Tensor:
        spectrum = self.sums.spectrum(prices * self.priced)
        return self.sums.at_nodes(spectrum[:, None] * self.disks)

    def look(self, prices: Tensor, toll: Tensor, turn: int) -> None:
        """Choose the places to try: the start, and a point in each of the best cells.

        The point moves about its cell from turn to turn, or the prices would learn to dodge it.
        """
        lattice, movers, parts = self.lattice, self.movers, self.grid.parts
        ceilings = max_pool2d(self.earnings_at_nodes(prices), 2, 1)
        pyramid = pyramid_of(ceilings.masked_fill_(self.is_barred, -math.inf), self.width)
        beam = best_cells(pyramid, lattice, movers, toll, self.width)
        columns, rows = lattice.size
        column, row = beam.column.clamp(max=columns - 1), beam.row.clamp(max=rows - 1)
        within = (np.indices((parts, parts)).reshape(2, -1).T + 0.5) / parts
        aim = (0.5 + turn * np.array(GOLDEN_STEPS)) % 1
        by_nearness = np.argsort(np.square(within - aim).sum(axis=1), kind="stable")
        first = self.standing[:, self.grid.tensor(by_nearness)].byte().argmax(dim=1)
        offset = self.grid.tensor(within[by_nearness]).float()[first[column * rows + row]]
        dx, dy = lattice.step.tolist()
        x, y = (column + offset[..., 0]) * dx - movers.x, (row + offset[..., 1]) * dy - movers.y
        x, y = (torch.cat([0 * movers.x, each], dim=2) for each in (x, y))
        length = (x * x + y * y).sqrt()
        drawn_back = (movers.reach / length.clamp(min=1e-30)).clamp(max=1)
        self.x, self.y = (movers.x + x * drawn_back) / dx, (movers.y + y * drawn_back) / dy
        self.lengths = length * drawn_back
        self.is_out = torch.cat([~movers.may_stay, beam.ceiling == -math.inf], dim=2)

    def __call__(self, prices: Tensor, toll: Tensor, softness: Tensor) -> Ledger:
        earned = interpolated(self.earnings_at_nodes(prices), self.movers.layer, self.x, self.y)
        nets = earned * self.shrinking - toll[:, None, None] * self.lengths
        with torch.no_grad():
            mix = (nets / softness[:, None, None]).masked_fill(self.is_out, -1e30).softmax(dim=2)
        earnings = self.grid.capped((mix * nets).sum(dim=2), prices)
        return Ledger(self.grid.unpaid(prices), earnings, toll)


class Adam:
    """Adam's steps for one tensor. That of `torch.optim` takes seconds to import."""

    def __init__(self) -> None:
        self.mean: Tensor | float = 0.0
        self.square: Tensor | float = 0.0
        self.steps = 0

    def step(self, gradient: Tensor) -> Tensor:
        """The direction in which to move, with entries of about 1 or less."""
        self.steps += 1
        self.mean = mean = MOMENTUM * self.mean + (1 - MOMENTUM) * gradient
        self.square = square = MEMORY * self.square + (1 - MEMORY) * gradient * gradient
        size = (square / (1 - MEMORY**self.steps)).sqrt()
        return mean / (1 - MOMENTUM**self.steps) / (size + 1e-20)


def _between(first: float, last: float, step: int) -> float:
    """A constant that falls geometrically over the ascent."""
    return first * (last / first) ** (step / (STEPS - 1))


def good_prices(
    grid: PriceGrid, question: Question, runs: slice, with_toll: bool
) -> tuple[Tensor, Tensor]:
    """Prices `(runs, columns, rows)` on the coarse cells and a toll `(runs,)` that suit `question`.

    Sensors answer to the prices over the toll. So when the toll changes, the prices change with
    it, but for those that are as high as they can be.
    """
    soft_ledger, radius = SoftLedger(grid, runs), grid.typical_radius
    highest, usual = grid.tensor(grid.highest_prices).float(), grid.demand.usual_price
    scale = highest.new_full((len(soft_ledger.movers.x),), usual)  # of the toll and of the steps
    prices = (FIRST_PRICE * highest).expand(len(scale), -1, -1)
    toll_at_1 = TOLL * radius if with_toll else 0.0
    on_prices, on_scale = Adam(), Adam()
    for step in range(STEPS):
        rate, toll = _between(FIRST_RATE, LAST_RATE, step), toll_at_1 * scale
        softness = _between(*SOFTNESS[with_toll], step) * radius**2 * scale
        if step % LOOK_EVERY == 0:
            soft_ledger.look(prices, toll, step // LOOK_EVERY)
        with torch.enable_grad():
            unknowns = [each.detach().requires_grad_() for each in (prices, toll)]
            answers = question(soft_ledger(unknowns[0], unknowns[1], softness))
            by_prices, by_toll = torch.autograd.grad(answers.sum(), unknowns)
        stepped = prices + rate * scale[:, None, None] * on_prices.step(by_prices)
        if with_toll:
            is_held = (prices >= highest) & (by_prices > 0)
            by_scale = by_toll * toll + (by_prices * prices * ~is_held).sum(dim=2).sum(dim=1)
            factor = (rate * on_scale.step(by_scale)).exp()
            stepped = torch.where(is_held, stepped, stepped * factor[:, None, None])
            scale = scale * factor
        prices = stepped.relu().minimum(highest)
    return prices, toll_at_1 * scale
