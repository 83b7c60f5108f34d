"""The exact area as a routine of one layout, and the loop that applies it to a batch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core.types import float64
from torch import Tensor

from gpthoa_torch.kernels.interface import AreaTerms
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, kernel
from gpthoa_torch.kernels.jit.routines import Routine, Signature

# The columns of a sensor's results, after the three of its gradient. `INTEGRAL` is its term of
# Green's integral, and `LONGEST` the length of the interval at which the gap points.
GAP, EXPOSED, INTEGRAL, LONGEST = 3, 5, 6, 7
COLUMNS = 8

AREA = Signature(float64, float64[:, ::1], float64[:, ::1])
"""`(layout, rows)`: returns the covered area, and fills each sensor's row of results."""
call_area = AREA.call


@kernel
def _measure_each(
    first: int, stop: int, routine: int, layouts: Array, area: Array, rows: Array
) -> None:
    for item in range(first, stop):
        area[item] = call_area(routine, (layouts[item], rows[item]))


class CompiledArea:
    """Gives the `AreaTerms` of layouts `(batch, sensors, axes)`. Compiled code calls `routine`."""

    def __init__(self, routine: Routine, sensors: int, axes: int, microseconds: float) -> None:
        """`axes` is the least that a pose must have, and `microseconds` is for one layout."""
        self.routine, self.sensors, self.axes = routine, sensors, axes
        self.microseconds = microseconds

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        batch, sensors, axes = points.shape
        if sensors != self.sensors or axes < self.axes:
            raise ValueError(f"Layouts of {tuple(points.shape)} do not fit these sensors.")
        area, rows = points.new_empty(batch), points.new_empty(batch, sensors, COLUMNS)
        arrays = (points.numpy(), area.numpy(), rows.numpy())
        in_parallel(_measure_each, batch, self.microseconds, self.routine.address, *arrays)
        gradient, gap = rows[..., :axes], rows[..., GAP:EXPOSED]
        return AreaTerms(area, gradient, gap, rows[..., EXPOSED], rows[..., INTEGRAL])


class Parts(NamedTuple):
    routines: Any  # of `AREA`
    factors: Array


def _sum_of_parts(parts: Parts, layout: Array, rows: Array) -> float:
    """The `AREA` routine of several polygons. A gap is from the one with the most free boundary."""
    area, own, most = 0.0, np.empty_like(rows), np.zeros(len(rows))
    rows[:] = 0.0
    for part, factor in enumerate(parts.factors):
        area += factor * call_area(parts.routines[part], (layout, own))
        for k in range(len(rows)):
            for column in (0, 1, 2, EXPOSED, INTEGRAL):
                rows[k, column] += factor * own[k, column]
            if own[k, EXPOSED] > most[k]:
                most[k], rows[k, GAP], rows[k, GAP + 1] = (
                    own[k, EXPOSED],
                    own[k, GAP],
                    own[k, GAP + 1],
                )
    return area


def summed(parts: Sequence[CompiledArea], factors: Sequence[float] | None = None) -> CompiledArea:
    """The sum of the areas that some kernels measure, each times any factor."""
    weights = np.array(factors or [1] * len(parts), np.float64)
    routine = Routine(AREA, _sum_of_parts, Parts([each.routine for each in parts], weights))
    microseconds = sum(each.microseconds for each in parts)
    return CompiledArea(routine, parts[0].sensors, parts[0].axes, microseconds)
