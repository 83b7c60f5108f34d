"""The data of the fused primitive, which proposes, confines and scores points, and keeps some."""

from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.equations.formulas import Formula
from gpthoa_torch.kernels.equations.operands import Rows

Keep = Literal["better", "no_worse", "all"]
BETTER, NO_WORSE, EVERY = range(3)
RULES: dict[Keep, int] = {"better": BETTER, "no_worse": NO_WORSE, "all": EVERY}

# Beyond these, a bit plane is painted again sooner than it is fetched from memory.
MOST_PLANE_BYTES = 2**27  # for one batch
MOST_PLANE_PER_LAYOUT = 64  # times the bytes of the layout


class Enclosure(NamedTuple):
    """Where each sensor may stand: in its box, and then in the disk that a raster names there."""

    lower: NDArray[np.float32]  # (sensors, 2)
    upper: NDArray[np.float32]
    per_metre: float  # cells of a raster in a metre
    rasters: NDArray[np.int32]  # (pieces of ground, columns, rows): a row of `disks`
    disks: NDArray[np.float32]  # (n, 3): x, y and radius
    pieces: NDArray[np.int32]  # (sensors,): its raster, or -1 if its box alone holds it


class KeptPlanes:
    """Each member's bit plane from its last evaluation, so that a push need not paint it again.

    A plane is stored beside a copy of its layout, and is used only while the member still has that
    layout. So nothing that an algorithm does to its population can make one stale. There is no room
    for any until the first push asks for it.
    """

    def __init__(self) -> None:
        self._room: tuple[Tensor, Tensor] | None = None
        self._shape = torch.Size()

    def of(self, position: Tensor) -> tuple[Tensor, Tensor] | None:
        """The layouts and planes that are kept for a population of this shape, if any are."""
        return self._room if self._room and self._shape == position.shape else None

    def reserve(self, position: Tensor, words: int) -> tuple[Tensor, Tensor] | None:
        """As `of`, after making room for planes of so many 64-bit words, if that pays."""
        if room := self.of(position):
            return room
        runs, members, dim = position.shape
        small = 2 * words <= MOST_PLANE_PER_LAYOUT * dim
        if small and runs * members * words * 8 <= MOST_PLANE_BYTES:
            planes = position.new_empty(runs, members, words, dtype=torch.int64)
            self._room = position.new_full(position.shape, torch.nan), planes
            self._shape = position.shape
        return self.of(position)


class Trials(NamedTuple):
    """A trial for each of some members of a population, which takes its place if it is kept.

    A trial's bar is its member's cost plus the allowance. `keep` asks for a cost below the bar, or
    not above it, or for nothing. A trial that is kept though above its bar may get infinite cost;
    where that can happen, `planes` must be None.
    """

    proposal: Formula  # (runs, trials, dim)
    position: Tensor  # (runs, members, dim), contiguous; overwritten
    cost: Tensor  # (runs, members), contiguous; overwritten
    members: Tensor | None  # (runs, trials), distinct; or None for all of them in order
    allowance: Tensor | float  # (runs, trials), contiguous
    keep: Keep
    planes: KeptPlanes | None


def without_hazards(trials: Trials) -> Formula:
    """The proposal, with copies of what a kept trial could overwrite before another reads it.

    A trial may safely read its own member.
    """
    formula, position = trials.proposal, trials.position
    overwritten, copy = (position.untyped_storage(), trials.cost.untyped_storage()), None
    leaves: dict[int, Any] = {}
    for number in formula.pattern.in_memory:
        leaf: Any = formula.leaves[number]
        values = leaf[0] if isinstance(leaf, tuple) else leaf
        if values is position:
            if (leaf.members if type(leaf) is Rows else None) is trials.members:
                continue
            values = copy = position.clone() if copy is None else copy
        elif values.untyped_storage() in overwritten:
            values = _copy_with_strides(values)
        else:
            continue
        leaves[number] = values if isinstance(leaf, Tensor) else type(leaf)(values, leaf[1])
    if not leaves:
        return formula
    safe = [leaves.get(number, leaf) for number, leaf in enumerate(formula.leaves)]
    return Formula(formula.program, safe, *formula[2:])


def _copy_with_strides(values: Tensor) -> Tensor:
    """A copy of a tensor that lies in memory as it does, and so fits the same `Pattern`."""
    shape, strides = values.shape, values.stride()
    span = 1 + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
    return values.as_strided((span,), (1,)).clone().as_strided(shape, strides)
