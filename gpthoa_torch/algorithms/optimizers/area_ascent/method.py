"""Gradient ascent on the exact covered area, with hops between local optima. Not from the paper.

A few climbers take momentum steps together. The first is the incumbent. The others start one hop
away from it, replace it if they do better, and hop again once they can no longer hope to. A large
fleet's site is cut into patches, and all of this happens in every patch at once.

The area's curvature has no unit and is about the same on every site, so one fixed step size serves
without a line search. A coverage goal puts a price on movement, which is steered until the
incumbent just meets the goal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent import hops
from gpthoa_torch.algorithms.optimizers.area_ascent.patches import Patches, patches_of, turn_of
from gpthoa_torch.algorithms.search import Algorithm, Search, ranking, take
from gpthoa_torch.checks import Count, NonNegative, Positive, Share, Within
from gpthoa_torch.goals.harness import Ties
from gpthoa_torch.kernels.poses import PLACE, at_places, lengths
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.exact_coverage import Survey
from gpthoa_torch.problems.grid_coverage import GridCoverage

GOLDEN = (math.sqrt(5) - 1) / 2


class Climbers(NamedTuple):
    position: Tensor  # (runs, climbers, sensors, axes)
    velocity: Tensor
    start: Tensor  # (runs, 1, sensors, axes)
    price: Tensor  # (runs, 1): the square metres that a metre of movement must gain


class Verdict(NamedTuple):
    winner: Tensor  # (runs, 1, patches): whose sensors the incumbent takes
    hopeless: Tensor  # (runs, climbers, patches)


@dataclass(frozen=True)
class AreaAscent(Algorithm[Climbers]):
    climbers: Annotated[int, Within(1, 10**4)]
    steps: Annotated[int, Within(2)]
    step_size: Positive
    momentum: Share
    patience: NonNegative
    temperature: NonNegative
    swap_share: Share
    jump_share: Share
    shake: NonNegative
    price_gain: Share
    rematch_every: Count

    State = Climbers
    shaping = ()
    honours_demands = True

    def start(self, search: Search[GridCoverage]) -> Climbers:
        """The best of `population` even layouts or, if movement counts, the sensors' own places."""
        exact = search.problem.exact
        start = search.problem.drop(search.seed, search.runs)[:, None]
        x = start.repeat(1, search.population, 1, 1)
        if not exact.limits_movement:
            x[:, 1:] = self.even_layouts(search)[:, 1:]
        x, ties = exact.allowed(x, start)
        order = ranking(self.survey(x, start, ties, search).missing)
        x = take(x, order[:, torch.arange(self.climbers, device=x.device) % search.population])
        price = x.new_full((len(x), 1), 0 if exact.goal.coverage is None else exact.mean_radius / 2)
        return Climbers(x, torch.zeros_like(x), start, price)

    def step(self, state: Climbers, search: Search[GridCoverage]) -> Climbers:
        exact = search.problem.exact
        patches = patches_of(state.position[:, :1], exact, turn_of(search.iteration, exact))
        for step in range(1, self.steps + 1):
            state, survey = self.climb(state, patches, search)
            if step == self.steps // 2:
                halfway = survey
        verdict = self.judge(halfway, survey, state.price, patches, search)
        state = self.hop(state, survey, verdict, patches, search)
        if exact.limits_movement and search.iteration % self.rematch_every == 0:
            state = self.rematch(state, search)
        return self.reprice(state, survey, search)

    def evaluations(self, population: int, iterations: int) -> int:
        return population + self.climbers * self.steps * iterations

    def objection(self, problem: Problem) -> str | None:
        if not isinstance(problem, GridCoverage):
            return "it needs sensors on a site"
        return (
            "its exact area needs sensing.model=boolean; use vf_gpthoa"
            if problem.fleet.sensing
            else None
        )

    def target(self, problem: Problem) -> float | None:
        return problem.exact.best_cost if isinstance(problem, GridCoverage) else None

    def even_layouts(self, search: Search[GridCoverage]) -> Tensor:
        """Sensors in random order along the site, each given room for its disk's area."""
        exact = search.problem.exact
        sensors = len(exact.radii)
        order = search.random.uniform(search.population, sensors).argsort(dim=2, stable=True)
        areas = exact.sizes * (1e-9 + ~exact.ground.fixed[:, 0])
        share = areas.take(order) / areas.sum()
        along = share.cumsum(dim=2) - share / 2
        across = (
            GOLDEN * torch.arange(sensors, device=order.device, dtype=share.dtype)
            + search.random.uniform(search.population, 1)
        ).frac()
        unit = torch.stack([along, across], dim=-1)
        x = exact.ground.spread(unit.scatter(2, order[..., None].expand_as(unit), unit))
        if not exact.headings:
            return x
        facing = exact.headings.spread(
            search.random.uniform(search.population, sensors, 1).double()
        )
        return torch.cat([x, facing], dim=-1)

    def survey(
        self, x: Tensor, start: Tensor, ties: Sequence[Ties], search: Search[GridCoverage]
    ) -> Survey:
        survey = search.problem.exact.survey(x, start, ties)
        search.record(x.flatten(2), survey.cost)
        return survey

    def climb(
        self, state: Climbers, patches: Patches, search: Search[GridCoverage]
    ) -> tuple[Climbers, Survey]:
        """One step of Nesterov's method. The price of movement draws each sensor back."""
        exact = search.problem.exact
        ahead, ties = exact.allowed(state.position + self.momentum * state.velocity, state.start)
        ahead = patches.tie(ahead)
        survey = self.survey(ahead, state.start, ties, search)
        step = self.step_size / survey.weight
        x = ahead + step * survey.gradient
        if exact.goal.coverage is not None:
            move = x[..., PLACE] - survey.bend
            kept = 1 - step * state.price[..., None, None] / lengths(move).clamp(min=1e-300)
            x = at_places(x, survey.bend + move * kept.clamp(min=0))
        x = exact.settled(x, state.start)
        return state._replace(position=x, velocity=x - state.position), survey

    def judge(
        self,
        halfway: Survey,
        survey: Survey,
        price: Tensor,
        patches: Patches,
        search: Search[GridCoverage],
    ) -> Verdict:
        """Choose each patch's winner, with a falling tolerance for one worse than the incumbent."""
        loss = patches.losses(survey, price)
        gain = patches.losses(halfway, price) - loss
        # About how much is lost in each patch: the holes are where the free arcs are.
        stake = survey.loss(price)[..., None] * patches.portion(survey.exposed)
        sensors = survey.exposed.shape[2] * patches.portion(torch.ones_like(survey.exposed[:, :1]))
        # Neighbouring optima differ by about the geometric mean of a sensor's loss and its disk.
        disk = math.pi * search.problem.exact.mean_radius**2
        scale = (stake[:, :1] * (torch.full_like(sensors, disk) / sensors.clamp(min=1))).sqrt()
        luck = patches.warmth * search.random.uniform(1, patches.count).log()
        bar = loss[:, :1] - self.temperature * (1 - search.progress) * scale * luck
        winner = torch.cat([bar, loss[:, 1:]], dim=1).argmin(dim=1, keepdim=True)
        behind = loss - loss.gather(1, winner)
        hope = self.patience * patches.patience * gain - 1e-4 * stake
        return Verdict(winner, (behind >= hope) | (behind == 0))

    def hop(
        self,
        state: Climbers,
        survey: Survey,
        verdict: Verdict,
        patches: Patches,
        search: Search[GridCoverage],
    ) -> Climbers:
        """Join the winners into the incumbent, and restart the hopeless one hop away from it."""
        exact, winner = search.problem.exact, patches.spread(verdict.winner)
        incumbent, its_velocity, gap, exposed = (
            values.gather(1, winner.expand(-1, -1, *values.shape[2:]))
            for values in (state.position, state.velocity, survey.gap, survey.exposed[..., None])
        )
        restart, turn = patches.spread(verdict.hopeless), turn_of(search.iteration + 1, exact)
        if turn != turn_of(search.iteration, exact):  # The new cuts would run through old hops.
            patches, restart = patches_of(incumbent, exact, turn), torch.ones_like(restart)
        hopped = hops.hop(
            incumbent,
            gap,
            exposed[..., 0],
            patches,
            self.climbers,
            (self.swap_share, self.jump_share),
            self.shake,
            search.random,
            exact,
        )
        hopped = patches.tie(torch.cat([incumbent, hopped[:, 1:]], dim=1))
        position = torch.where(restart, exact.settled(hopped, state.start), state.position)
        velocity = state.velocity * ~restart
        position[:, :1], velocity[:, :1] = incumbent, its_velocity
        return state._replace(position=position, velocity=velocity)

    def rematch(self, state: Climbers, search: Search[GridCoverage]) -> Climbers:
        """Deal the incumbent's positions out afresh. Only this waits for the device."""
        position, velocity = state.position.clone(), state.velocity.clone()
        position[:, 0] = search.problem.exact.rematched(state.start[:, 0], position[:, 0])
        velocity[:, 0] *= (position[:, 0] == state.position[:, 0]).all(dim=-1, keepdim=True)
        return state._replace(position=position, velocity=velocity)

    def reprice(self, state: Climbers, survey: Survey, search: Search[GridCoverage]) -> Climbers:
        """Raise the price while the incumbent covers more than the goal asks, else lower it."""
        exact = search.problem.exact
        if exact.goal.coverage is None:
            return state
        # Aiming a little past the goal makes the incumbent settle on its good side.
        error = (
            (0.999 * exact.may_miss / survey.shortfall[:, :1].clamp(min=1e-300)).log().clamp(-1, 1)
        )
        error = error.masked_fill(survey.strained[:, :1], -1)  # A high price would outbid the ties.
        price = state.price * (self.price_gain * error).exp()
        return state._replace(price=price.clamp(1e-9 * exact.mean_radius, 1e3 * exact.mean_radius))
