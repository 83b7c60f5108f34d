"""The hops of `area_ascent`: small changes to a layout that lead to another local optimum."""

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.patches import Patches
from gpthoa_torch.algorithms.random import Random
from gpthoa_torch.kernels.poses import HEADING, PLACE, at_places, lengths
from gpthoa_torch.problems.exact_coverage import ExactCoverage

LANDMARK_SHARE = 0.1  # of the hops jump to a landmark, on an uncut site that has any


def hop(
    layout: Tensor,
    gap: Tensor,
    exposed: Tensor,
    patches: Patches,
    count: int,
    shares: tuple[float, float],
    shake: float,
    random: Random,
    exact: ExactCoverage,
) -> Tensor:
    """From `(runs, 1, sensors, axes)` to `count` neighbours of each, with a hop in every patch.

    A hop is made at one hole. `shares` of them swap two sensors of different type, and move a
    sensor into the hole. The rest shake the sensors around it. When movement counts, or there is
    only one type, the kinds that apply are equally likely.
    """
    x, sensors = layout.expand(-1, count, -1, -1), len(exact.radii)
    radii, kinds = (each[:, None].expand(*x.shape[:3], 1) for each in (exact.radii, exact.kinds))
    index = torch.arange(sensors, device=x.device)[:, None]

    def choose(log_weight: Tensor) -> Tensor:
        """One sensor for each hop, by the Gumbel trick."""
        return patches.best(log_weight - (-random.uniform(count, sensors, 1).log()).log())

    def of(sensor: Tensor, values: Tensor) -> Tensor:
        return values.expand(-1, count, -1, -1).gather(
            2, sensor.expand(-1, -1, -1, values.shape[-1])
        )

    def ranges_from(point: Tensor) -> Tensor:
        return lengths(x[..., PLACE] - point[..., PLACE]) / exact.mean_radius

    stuck = 1e9 * exact.ground.fixed
    bordering = choose((exposed[..., None] + 1e-12).log())
    # A disk's free arc is on its circle. Another footprint's may be anywhere within that.
    scale = 1 if exact.sight else lengths(gap).clamp(min=1e-300)
    hole = of(bordering, layout[..., PLACE] + exact.radii[:, None] * gap[..., PLACE] / scale)
    explores = len(exact.landmarks) > 0 and patches.count == 1
    exploring = random.uniform(count, 1, 1) < LANDMARK_SHARE * explores
    if explores:
        hole = torch.where(
            exploring, exact.landmarks[random.integers(len(exact.landmarks), count, 1)], hole
        )
    near = choose(-((ranges_from(hole) / 1.5) ** 2) - stuck)
    # When movement counts, a partner from afar costs more than it can gain.
    cost = ranges_from(of(near, x)) if exact.limits_movement else torch.zeros_like(radii)
    partner = choose(-cost - 1e6 * (kinds == of(near, kinds)) - stuck)
    other = torch.where(index == near, partner, torch.where(index == partner, near, index))
    swapped = of(other, x)
    if exact.headings:  # A sensor faces as the one whose place it takes.
        swapped[..., HEADING:] *= radii / of(other, radii)
    jumper = choose(-4 * radii.log() - cost / 2 - stuck)
    jumped = at_places(x, torch.where(index == jumper, hole, x[..., PLACE]))
    shaken = x + shake * exact.mean_radius * random.normal(count, *x.shape[2:]) * (
        ranges_from(hole) < 2.5
    )

    swaps, jumps = (1 / 3, 1 / 3) if exact.limits_movement else shares
    if not exact.mixed:
        swaps, jumps = 0, 1 / 2
    kind = patches.spread(random.uniform(count, patches.count))
    hopped = torch.where(kind < swaps, swapped, torch.where(kind < swaps + jumps, jumped, shaken))
    return torch.where(exploring, jumped, hopped)
