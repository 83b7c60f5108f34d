"""The last evaluation: a ledger that holds for every position, whatever the prices are."""

import math

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d, pad

from gpthoa_torch.bounds.best_cells import Beam, Movers, best_cells, pyramid_of
from gpthoa_torch.bounds.convolution import Convolution
from gpthoa_torch.bounds.lattice import Lattice, corners_of, disk_areas, interpolated, rim_cells
from gpthoa_torch.bounds.price_grid import ON_THE_GROUND, PriceGrid, radius_layers
from gpthoa_torch.bounds.questions import Ledger

MOST_RADII = 64  # More are rounded up to so many.
BEAM, SENSORS_AT_A_TIME = 2**11, 2**6
FFT_ROUNDING = 1e-11  # of the sum of all prices, credited to every sensor


def curvature_margin(prices: Tensor, lattice: Lattice) -> Tensor:
    """For each cell, the most by which its edges can lift a disk's sum above the bilinear one.

    That is a quarter of a cell's area for each unit by which the price jumps at an edge. Each edge
    counts for the cell above it or to its right, or at the box's far sides for the last cell.
    """
    across = pad(prices, (0, 0, 1, 1)).diff(dim=-2).abs_()
    along = pad(prices, (1, 1)).diff(dim=-1).abs_()
    jumps = across[..., :-1, :] + along[..., :-1]
    jumps[..., -1, :] += across[..., -1, :]
    jumps[..., -1] += along[..., -1]
    return jumps.mul_(lattice.cell_area / 4)


def cell_ceilings(
    nodes: Tensor, lattice: Lattice, beam: Beam, movers: Movers, toll: Tensor
) -> Tensor:
    """The most that a sensor can net anywhere in each cell of its beam.

    A move is at least as long as its part along the line from the start to the cell's centre.
    With that in its place the net is bilinear, so it is greatest at a corner. A limit on the move
    enters as a further toll, which is refunded for the metres that the limit allows.
    """
    dx, dy = lattice.step.tolist()
    x, y = (beam.column.double() + 0.5) * dx - movers.x, (beam.row.double() + 0.5) * dy - movers.y
    distance = (x * x + y * y).sqrt()
    half_x, half_y = (
        side / 2 * each / distance.clamp(min=1e-300) for side, each in ((dx, x), (dy, y))
    )
    further = [-half_x - half_y, half_y - half_x, half_x - half_y, half_x + half_y]
    values = corners_of(nodes, movers.layer, beam.column, beam.row)

    def at_a_toll(rate: Tensor) -> Tensor:
        nets = [
            value - rate * (distance + more) for value, more in zip(values, further, strict=True)
        ]
        return torch.stack(nets).amax(dim=0)

    toll = toll[:, None, None]
    ceilings = beam.ceiling.minimum(at_a_toll(toll))
    slope = (values[2] + values[3] - values[0] - values[1]) * half_x / dx**2
    slope += (values[1] + values[3] - values[0] - values[2]) * half_y / dy**2
    extra = (slope - toll).relu() * movers.reach.isfinite()
    return ceilings.minimum(at_a_toll(toll + extra) + extra * movers.reach.nan_to_num(posinf=0))


def _most_netted(grid: PriceGrid, nodes: Tensor, movers: Movers, toll: Tensor) -> Tensor:
    """`(runs, sensors)`: the most that each can net, by moving or by staying at its start."""
    lattice = grid.fine
    ceilings = max_pool2d(nodes, 2, 1).masked_fill_(grid.tensor(~grid.standing), -math.inf)
    if grid.sensors.starts is None:
        return ceilings.amax(dim=(2, 3)).expand(-1, movers.x.shape[1])
    pyramid, parts = pyramid_of(ceilings, BEAM), []
    for first in range(0, movers.x.shape[1], SENSORS_AT_A_TIME):
        some = movers.part(slice(first, first + SENSORS_AT_A_TIME))
        beam = best_cells(pyramid, lattice, some, toll, BEAM)
        # Padding is in the beam only where it is out of reach, so any cell can stand in for it.
        beam = beam._replace(
            column=beam.column.clamp(max=lattice.size[0] - 1),
            row=beam.row.clamp(max=lattice.size[1] - 1),
        )
        moving = cell_ceilings(nodes, lattice, beam, some, toll).amax(dim=2).maximum(beam.dropped)
        x, y = some.x / lattice.step[0], some.y / lattice.step[1]
        staying = interpolated(nodes, some.layer, x, y)
        parts.append(moving.maximum(staying.masked_fill(~some.may_stay, -math.inf)[..., 0]))
    return torch.cat(parts, dim=1)


def certified(grid: PriceGrid, prices: Tensor, toll: Tensor, runs: slice) -> Ledger:
    """The ledger of some runs at their `prices` on the coarse cells, and their `toll`."""
    lattice, parts, device = grid.fine, grid.parts, grid.device
    prices, toll = prices.double(), toll.double()
    fine = prices.repeat_interleave(parts, dim=1).repeat_interleave(parts, dim=2)
    fine *= grid.tensor(grid.has_price)
    radii, layers = radius_layers(grid.radii, MOST_RADII)
    sums = Convolution(lattice, radii.max())
    of_prices, of_margins = sums.spectrum(fine), sums.spectrum(curvature_margin(fine, lattice))
    del fine
    movers = grid.movers(0 * layers, runs, torch.float64)
    earnings = prices.new_empty(len(prices), len(layers))
    for layer, radius in enumerate(radii.tolist()):
        product = of_prices * sums.spectrum(disk_areas(lattice, radius, sums.reach, device))
        product += of_margins * sums.spectrum(rim_cells(lattice, radius, sums.reach, device))
        own = grid.tensor((layers == layer).nonzero()[0])
        nodes = sums.at_nodes(product)[:, None].contiguous()
        earnings[:, own] = _most_netted(grid, nodes, movers.part(own), toll)
    all_prices = prices.amax(dim=(1, 2)) * lattice.cell_area * lattice.cells
    rounding = FFT_ROUNDING * all_prices + 2 * ON_THE_GROUND * toll
    return Ledger(grid.unpaid(prices), grid.capped(earnings, prices) + rounding[:, None], toll)
