"""Who goes to which position. Starts and layouts are poses; a heading goes with its place."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.machine.threads import in_threads
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.routes import STRAIGHT, Routes, distances
from gpthoa_torch.world.fleet import Fleet

EXACT = 1000  # the most sensors of one type that are matched exactly, which takes cubic time
EXACT_ROUTED = 4000  # the same by route. More are matched by straight lines, and the gap shows it.
GAP = 1e-3  # for more, the share by which the total move may pass the least


def match_optimally(
    starts: Floats,
    layouts: Floats,
    fleet: Fleet,
    cap: float | None = None,
    routes: Routes = STRAIGHT,
) -> Floats:
    """The same positions, dealt out within each type for the least total distance.

    No move is longer than `cap`, if some matching allows that.
    """
    return match_with_proof(starts, layouts, fleet, cap, routes)[0]


def match_with_proof(
    starts: Floats,
    layouts: Floats,
    fleet: Fleet,
    cap: float | None = None,
    routes: Routes = STRAIGHT,
) -> tuple[Floats, Floats | None]:
    """The layouts as `match_optimally` gives them, and a bound on how far each is from optimal.

    The bound is in metres of total movement. It is None for a fleet that was matched exactly.
    """
    matched, excess = layouts.copy(), np.zeros(len(layouts))
    large: list[tuple[int, NDArray[np.int64]]] = []
    for members in routes.groups(fleet, starts[0]):
        if len(members) > (EXACT if routes.straight else EXACT_ROUTED):
            large += [(run, members) for run in range(len(layouts))]
            continue
        origins, targets = starts[:, members], layouts[:, members]
        choice = [
            _exactly(a[:, PLACE], b[:, PLACE], cap, routes)
            for a, b in zip(origins, targets, strict=True)
        ]
        matched[:, members] = np.take_along_axis(targets, np.array(choice)[..., None], axis=1)
    if not large:
        return matched, None
    found = in_threads([partial(_nearly, starts[part], layouts[part], cap) for part in large])
    for (run, members), (order, metres) in zip(large, found, strict=True):
        matched[run, members] = layouts[run, members[order]]
        ends = starts[run, members], matched[run, members]
        excess[run] += metres + (routes.lengths(*ends) - distances(*ends)).sum()
    return matched, excess


def _exactly(
    origins: Floats, targets: Floats, cap: float | None, routes: Routes = STRAIGHT
) -> NDArray[np.int64]:
    """The position for each sensor, by linear assignment."""
    cost = routes.table(origins, targets)
    if cap is not None:
        cost = cost + (cost > cap) * cost.max() * len(cost)
    return linear_sum_assignment(cost)[1]


def _nearly(origins: Floats, targets: Floats, cap: float | None) -> tuple[NDArray[np.int64], float]:
    """The position for each sensor by straight lines, and the most metres that this may waste."""
    order, excess = np.arange(len(origins)), 0.0
    # A sensor gains nothing by leaving its own position, unless it shortens a move past the cap.
    free = order[distances(origins, targets) > 0] if cap is None else order.copy()
    origins, targets = (
        origins[free, PLACE].astype(np.float64),
        targets[free, PLACE].astype(np.float64),
    )
    if len(free) > EXACT:
        choice, excess = host.auction.assign(origins, targets, cap, GAP)
    else:
        choice = _exactly(origins, targets, cap)
    order[free] = free[choice]
    return order, excess
