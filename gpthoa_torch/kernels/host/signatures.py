"""The kinds of routine that a search on the exact area is put together from.

Each works on one float64 layout, `(sensors, axes)`, or on one sensor. `origins`, `(sensors, 6)`,
say where each sensor of that run comes from, in the columns below.
"""

import numba
import numpy as np
from numba.core.types import UniTuple, float64, int64, none

from gpthoa_torch.kernels.jit.routines import Signature

START_X, START_Y = 0, 1  # where the sensor stands before it moves
HOME_X, HOME_Y = 2, 3  # where it ends if it moves no further than it must
ENTRY_X, ENTRY_Y = 4, 5  # where its route gets onto passable ground

# Two points that must be at most `limit` apart or, if that is negative, at least -`limit`. A limit
# of 0 asks nothing. With `facing`, the sensor `second` must also have `first` in its field of view.
CONSTRAINT = np.dtype(
    [("first", np.int32), ("second", np.int32), ("limit", np.float64), ("facing", np.bool_)],
    align=True,
)

TABLE, ROW = float64[:, ::1], float64[::1]
CONSTRAINTS, COUNTS = numba.from_dtype(CONSTRAINT)[::1], int64[::1]

CONFINEMENT = Signature(UniTuple(float64, 2), int64, float64, float64)
"""`(sensor, x, y)`: a point of allowed ground near to `(x, y)`, for that sensor."""

LAST_LEG = Signature(UniTuple(float64, 3), ROW, float64, float64)
"""`(origin, x, y)`: where the route to `(x, y)` last bends, and its length up to there."""

PROJECTION = Signature(none, TABLE, TABLE)
"""`(layout, origins)`: moves sensors, in place, to where they meet a goal or come closer to it."""

VIOLATION = Signature(none, TABLE, TABLE, ROW)
"""`(layout, origins, metres)`: adds to each sensor's `metres` how far it is from meeting a goal."""

LISTING = Signature(int64, TABLE, CONSTRAINTS)
"""`(points, out)`: lists distance constraints that meet a goal, and returns how many.

The points are the layout, then the site's gateways, then its targets' stretches."""

TIGHTENING = Signature(none, TABLE, TABLE, CONSTRAINTS, COUNTS)
"""`(layout, origins, constraints, ends)`: lists every goal's constraints, and moves sensors until
they hold. Those of the k-th goal that has any are left from `ends[k]` up to `ends[k + 1]`."""

CHECKING = Signature(none, TABLE, TABLE, CONSTRAINTS, COUNTS, ROW)
"""`(layout, origins, constraints, ends, metres)`: adds up every goal's violation, by sensor."""

call_confinement = CONFINEMENT.call
call_last_leg = LAST_LEG.call
call_projection = PROJECTION.call
call_violation = VIOLATION.call
call_listing = LISTING.call
call_tightening = TIGHTENING.call
call_checking = CHECKING.call
