"""The cells where each sensor could earn most, by a beam search down a pyramid of maxima."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d, pad

from gpthoa_torch.bounds.lattice import Lattice


class Movers(NamedTuple):
    """Sensors as the search for their best places sees them. Each part is `(runs, sensors, 1)`."""

    layer: Tensor  # which map of earnings is theirs
    x: Tensor  # metres from the lattice's least corner to the start
    y: Tensor
    reach: Tensor  # the longest move, which may be infinite
    may_stay: Tensor  # whether the start is itself a place to end

    def part(self, sensors: slice | Tensor) -> "Movers":
        return Movers(*(each[:, sensors] for each in self))


class Beam(NamedTuple):
    """The cells that were kept, `(runs, sensors, cells)`, with what a sensor can net in each."""

    column: Tensor
    row: Tensor
    ceiling: Tensor
    dropped: Tensor  # (runs, sensors): the highest ceiling of all the other cells


def pyramid_of(ceilings: Tensor, width: int) -> list[Tensor]:
    """`(runs, layers, columns, rows)`, then its maxima over blocks of 2 x 2, 4 x 4, and so on.

    It ends where a beam of this width can hold all the blocks. Sides are padded to be even.
    """
    levels = [ceilings]
    while (shape := levels[-1].shape[-2:]).numel() > 4 * width:
        levels[-1] = pad(levels[-1], (0, shape[1] % 2, 0, shape[0] % 2), value=-math.inf)
        levels.append(max_pool2d(levels[-1], 2))
    return levels


def best_cells(
    pyramid: list[Tensor], lattice: Lattice, movers: Movers, toll: Tensor, width: int
) -> Beam:
    """Each sensor's best cells, by their ceiling less the toll to their nearest point.

    The beam keeps `width` blocks at each level, and so ends with four times as many cells.
    A block's ceiling is at least that of any cell in it, so `dropped` holds for every cell that
    the beam lost on its way down. `toll` is `(runs,)`.
    """
    runs, sensors = movers.x.shape[:2]
    columns, rows = pyramid[-1].shape[-2:]
    blocks = torch.arange(columns * rows, device=toll.device).expand(runs, sensors, -1)
    column, row = blocks // rows, blocks % rows
    dropped = movers.x.new_full((runs, sensors), -math.inf)
    for level in reversed(range(len(pyramid))):
        columns, rows = pyramid[level].shape[-2:]
        at = (movers.layer * columns + column.clamp(max=columns - 1)) * rows
        at += row.clamp(max=rows - 1)
        ceiling = pyramid[level].flatten(1).gather(1, at.flatten(1)).view(at.shape)
        dx, dy = (lattice.step * 2**level).tolist()
        gap_x = ((column * movers.x.new_tensor(dx) + (dx / 2 - movers.x)).abs_() - dx / 2).relu_()
        gap_y = ((row * movers.y.new_tensor(dy) + (dy / 2 - movers.y)).abs_() - dy / 2).relu_()
        gap = (gap_x * gap_x + gap_y * gap_y).sqrt_()
        is_out = (gap > movers.reach) | (column >= columns) | (row >= rows)
        ceiling = (ceiling - toll[:, None, None] * gap).masked_fill_(is_out, -math.inf)
        if level and ceiling.shape[-1] > width:
            ceiling, kept = ceiling.topk(width, sorted=False)
            column, row = column.gather(2, kept), row.gather(2, kept)
            dropped = dropped.maximum(ceiling.amin(dim=2))
        if level:
            column = torch.cat([2 * column, 2 * column + 1] * 2, dim=2)
            row = torch.cat([2 * row] * 2 + [2 * row + 1] * 2, dim=2)
    return Beam(column, row, ceiling, dropped)
