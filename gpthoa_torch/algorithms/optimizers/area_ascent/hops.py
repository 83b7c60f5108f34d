"""The hops of `area_ascent`: small changes to a layout that lead to another local optimum."""

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.patches import Patches
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.random import Random
from gpthoa_torch.kernels.poses import HEADING, PLACE, at_places, lengths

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
    problem: AscentProblem,
) -> Tensor:
    """From `(runs, 1, sensors, axes)` to `count` neighbours of each, with a hop in every patch.

    A hop is made at one hole. `shares` of them swap two sensors of different type, and move a
    sensor into the hole. The rest shake the sensors around it. When movement counts, or there is
    only one type, the kinds that apply are equally likely.
    """
    x, sensors = layout.expand(-1, count, -1, -1), len(problem.radii)
    radii, kinds = (
        each[:, None].expand(*x.shape[:3], 1) for each in (problem.radii, problem.types)
    )
    index = torch.arange(sensors, device=x.device)[:, None]

    def choose(log_weight: Tensor) -> Tensor:
        """One sensor for each hop, by the Gumbel trick."""
        return patches.best(log_weight - (-random.uniform(count, sensors, 1).log()).log())

    def of(sensor: Tensor, values: Tensor) -> Tensor:
        return values.expand(-1, count, -1, -1).gather(
            2, sensor.expand(-1, -1, -1, values.shape[-1])
        )

    def ranges_from(point: Tensor) -> Tensor:
        return lengths(x[..., PLACE] - point[..., PLACE]) / problem.mean_radius

    stuck = 1e9 * problem.placement.ground.fixed
    bordering = choose((exposed[..., None] + 1e-12).log())
    # A disk's free arc is on its circle. Another footprint's may be anywhere within that.
    scale = lengths(gap).clamp(min=1e-300) if problem.plain_disks else 1
    hole = of(bordering, layout[..., PLACE] + problem.radii[:, None] * gap[..., PLACE] / scale)
    explores = len(problem.landmarks) > 0 and patches.count == 1
    exploring = random.uniform(count, 1, 1) < LANDMARK_SHARE * explores
    if explores:
        hole = torch.where(
            exploring, problem.landmarks[random.integers(len(problem.landmarks), count, 1)], hole
        )
    near = choose(-((ranges_from(hole) / 1.5) ** 2) - stuck)
    # When movement counts, a partner from afar costs more than it can gain.
    cost = (
        ranges_from(of(near, x)) if problem.placement.limits_movement else torch.zeros_like(radii)
    )
    partner = choose(-cost - 1e6 * (kinds == of(near, kinds)) - stuck)
    other = torch.where(index == near, partner, torch.where(index == partner, near, index))
    swapped = of(other, x)
    if problem.placement.headings:  # A sensor faces as the one whose place it takes.
        swapped[..., HEADING:] *= radii / of(other, radii)
    jumper = choose(-4 * radii.log() - cost / 2 - stuck)
    jumped = at_places(x, torch.where(index == jumper, hole, x[..., PLACE]))
    shaken = x + shake * problem.mean_radius * random.normal(count, *x.shape[2:]) * (
        ranges_from(hole) < 2.5
    )

    swaps, jumps = (1 / 3, 1 / 3) if problem.placement.limits_movement else shares
    if not problem.mixed:
        swaps, jumps = 0, 1 / 2
    kind = patches.spread(random.uniform(count, patches.count))
    hopped = torch.where(kind < swaps, swapped, torch.where(kind < swaps + jumps, jumped, shaken))
    return torch.where(exploring, jumped, hopped)
