"""The hops of `area_ascent`: small changes to a layout that lead to another local optimum.

Layouts are `(runs, hops, sensors, axes)`, and each has one hop in every patch. A choice of sensor
is given for every sensor, as the number of the one that was chosen in its patch.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.patches import SMALL_FLEET, Patches
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.random import Random
from gpthoa_torch.kernels.poses import HEADING, PLACE, at_places, lengths

# Shares of the hops. Each is taken from what those before it have left.
LANDMARK_SHARE = 0.1  # on an uncut site that has landmarks
TURN_SHARE, PRICED_TURN_SHARE = 0.3, 0.6  # in a fleet with cameras
IDLE_SHARE = 0.5  # of the turns, if any camera is idle
RELIEF_SHARE = 0.7  # where movement has a price
LARGE_FLEET_SWAPS = 0.6  # of the swaps stay swaps in a large fleet, and the others become jumps

NEAR, SHAKEN = 1.5, 2.5  # mean radii around a hole: where a sensor is sought, and where all shake
RELIEF_RANGE = 1.4  # mean radii in which a sensor's chance to relieve another falls by a factor e
SMALLNESS = 4  # a sensor's chance to jump goes with its radius to minus this power
SAME_TYPE, FIXED = 1e6, 1e9  # taken off the log of a sensor's chance, to rule it out
TINY = 1e-12  # keeps a chance of 0 from having no log


class Incumbent(NamedTuple):
    """The layout that hops start from, and what is known of it. Each is `(runs, 1, sensors, k)`."""

    start: Tensor
    layout: Tensor
    gap: Tensor  # these three as in `SensorTerms`
    exposed: Tensor
    moved: Tensor


class Hops:
    """Draws `count` hops away from the incumbent of each run. Most are made at one of its holes."""

    def __init__(
        self,
        incumbent: Incumbent,
        count: int,
        patches: Patches,
        random: Random,
        problem: AscentProblem,
    ) -> None:
        self.incumbent, self.count, self.patches = incumbent, count, patches
        self.random, self.problem = random, problem
        self.x = incumbent.layout.expand(-1, count, -1, -1)
        self.radii = problem.radii[:, None]
        self.index = torch.arange(len(self.radii), device=self.x.device)[:, None]
        choices = 6 if problem.first_price else 4
        noise = (-random.uniform(choices, count, len(self.radii), 1).log()).log()
        self.gumbel_noise = iter(noise.unbind(1))
        self.fixed = FIXED * problem.placement.ground.fixed
        self.hole, self.to_landmark = self._holes()
        self.from_hole = self._radii_between(self.x, self.hole)
        self.near = self._choose(-((self.from_hole / NEAR) ** 2) - self.fixed)
        # When movement counts, a sensor from afar costs more than it can gain.
        self.remoteness: Any = 0.0
        if problem.placement.limits_movement:
            self.remoteness = self._radii_between(self.x, self._of(self.near, self.x))

    def mixed(self, swap_share: Any, jump_share: Any, shake: Any) -> Tensor:
        """Layouts that each make one kind of hop in each patch, drawn from the kinds that apply."""
        problem = self.problem
        if not problem.mixed:
            swap_share, jump_share = 0, 1 / 2
        elif problem.placement.limits_movement:
            swap_share = jump_share = 1 / 3
        elif problem.movable > SMALL_FLEET:
            # It has many holes, and too few hops to swap them shut.
            jump_share = jump_share + (1 - LARGE_FLEET_SWAPS) * swap_share
            swap_share = LARGE_FLEET_SWAPS * swap_share
        kind, jumped = self._lots(), self.jumped()
        hopped = torch.where(kind < swap_share + jump_share, jumped, self.shaken(shake))
        if problem.mixed:
            hopped = torch.where(kind < swap_share, self.swapped(), hopped)
        if problem.first_price:
            hopped = torch.where(self._lots() < RELIEF_SHARE, self.relieved(), hopped)
        if problem.placement.headings:
            turn_share = PRICED_TURN_SHARE if problem.first_price else TURN_SHARE
            can_turn = self._of(self.near, problem.placement.headings.turning)
            turns = (self._lots() < turn_share) & can_turn
            hopped = torch.where(turns, self.turned(), hopped)
        return hopped if self.to_landmark is None else torch.where(self.to_landmark, jumped, hopped)

    def swapped(self) -> Tensor:
        """Layouts in which a sensor near the hole changes places with one of another type."""
        types = self.problem.types[:, None]
        same_type = types == self._of(self.near, types)
        partner = self._choose(-self.remoteness - SAME_TYPE * same_type - self.fixed)
        others = torch.where(self.index == partner, self.near, self.index)
        return self._pose_of(torch.where(self.index == self.near, partner, others))

    def jumped(self) -> Tensor:
        """Layouts in which one sensor, more likely a small one, moves into the hole."""
        jumper = self._choose(-SMALLNESS * self.radii.log() - self.remoteness / 2 - self.fixed)
        return at_places(self.x, torch.where(self.index == jumper, self.hole, self.x[..., PLACE]))

    def shaken(self, shake: Any) -> Tensor:
        """Layouts in which the sensors around the hole move at random, by `shake` mean radii."""
        noise = self.random.normal(self.count, *self.x.shape[2:])
        if (least := self.problem.adjustments.least_shake) < 1:
            noise = noise * (least + (1 - least) * self._lots())
        return self.x + shake * self.problem.mean_radius * noise * (self.from_hole < SHAKEN)

    def relieved(self) -> Tensor:
        """Layouts in which a sensor that moved far goes back, and a nearer one takes its place."""
        start = self.incumbent.start
        mover = self._choose((self.incumbent.moved + TINY).log() - self.fixed)
        pose = self._pose_of(mover)
        relief = self._choose(-self._radii_between(start, pose) / RELIEF_RANGE - self.fixed)
        relieving = torch.where(self.index == relief, pose, self.x)
        return torch.where(self.index == mover, start, relieving)

    def turned(self) -> Tensor:
        """Layouts in which a camera near the hole faces a random way.

        Where movement has a price, it also goes back to its start, since turning is free. Where it
        is limited, an idle camera, which borders on no hole and cannot jump to one, may be chosen.
        """
        problem, chosen = self.problem, self.index == self.near
        u = self.random.uniform(self.count, len(self.radii), 1)
        if problem.placement.limits_movement and (headings := problem.placement.headings):
            idle = (self.incumbent.exposed == 0) & headings.turning
            # The low digits of u are as good as a draw of their own.
            drawn = idle & ((1024 * u).frac() * idle.sum(dim=2, keepdim=True) < IDLE_SHARE)
            chosen = torch.where(drawn.any(dim=2, keepdim=True), drawn, chosen)
        places = self.incumbent.start if problem.first_price else self.x
        places = places[..., PLACE].expand(*self.x.shape[:3], -1)
        turned = torch.cat([places, self.x[..., HEADING:] + 2 * math.pi * self.radii * u], dim=-1)
        return torch.where(chosen, turned, self.x)

    def _holes(self) -> tuple[Tensor, Tensor | None]:
        """A point on a free arc for each hop, and which hops take a landmark in its place."""
        incumbent, landmarks = self.incumbent, self.problem.landmarks
        bordering, gap = self._choose((incumbent.exposed + TINY).log()), incumbent.gap
        if self.problem.plain_disks:  # Then it is only a direction, and the arc is on the circle.
            gap = gap / lengths(gap).clamp(min=1e-300)
        holes = self._of(bordering, incumbent.layout[..., PLACE] + self.radii * gap)
        if not len(landmarks) or self.patches.count > 1:
            return holes, None
        to_landmark = self.random.uniform(self.count, 1, 1) < LANDMARK_SHARE
        landmark = landmarks[self.random.integers(len(landmarks), self.count, 1)]
        return torch.where(to_landmark, landmark, holes), to_landmark

    def _lots(self) -> Tensor:
        """A uniform number for each patch of each hop, given to each of that patch's sensors."""
        return self.patches.spread(self.random.uniform(self.count, self.patches.count))

    def _choose(self, log_chance: Tensor) -> Tensor:
        """Draw one sensor in each patch, with chances given as logs, by the Gumbel trick."""
        return self.patches.best(log_chance - next(self.gumbel_noise))

    def _of(self, sensor: Tensor, values: Tensor) -> Tensor:
        """The values, `(..., sensors, k)`, of the chosen sensors."""
        chosen = sensor.expand(-1, -1, -1, values.shape[-1])
        return values.expand(*self.x.shape[:3], -1).gather(2, chosen)

    def _pose_of(self, sensor: Tensor) -> Tensor:
        """The pose in which each sensor would stand and face as the chosen one does."""
        pose = self._of(sensor, self.x)
        if not self.problem.placement.headings:
            return pose
        headings = pose[..., HEADING:] * (self.radii / self._of(sensor, self.radii))
        return torch.cat([pose[..., PLACE].expand(*self.x.shape[:3], -1), headings], dim=-1)

    def _radii_between(self, a: Tensor, b: Tensor) -> Tensor:
        """The distances between two sets of poses, in mean radii."""
        return lengths(a[..., PLACE] - b[..., PLACE]) / self.problem.mean_radius
