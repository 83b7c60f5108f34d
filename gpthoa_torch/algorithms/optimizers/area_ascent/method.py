"""Gradient ascent on the problem covered area, with hops between local optima. Not from the paper.

A few climbers take momentum steps together. The first is the incumbent. The others start one hop
away from it, replace it if they do better, and hop again once they can no longer hope to. A large
fleet's site is cut into patches, and all of this happens in every patch at once.

The area's curvature has no unit and is about the same on every site, so one fixed step size serves
without a line search. Every step is projected toward the goals, and a goal may put a price on
movement.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent import hops
from gpthoa_torch.algorithms.optimizers.area_ascent.patches import Patches, cut_at, patches_of
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.search import Algorithm, Search, ranking, take
from gpthoa_torch.checks import Count, NonNegative, Positive, Share, Within
from gpthoa_torch.goals.base import Standing
from gpthoa_torch.kernels.poses import PLACE, at_places, lengths
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.exact_coverage import Evaluation
from gpthoa_torch.problems.placement import LayoutProblem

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
    honours_goals = True

    def start(self, search: Search[AscentProblem]) -> Climbers:
        """The best of `population` even layouts or, if movement counts, the sensors' own places."""
        problem = search.problem
        start = problem.placement.drop(search.seed, search.runs)[:, None]
        x = start.repeat(1, search.population, 1, 1)
        if not problem.placement.limits_movement:
            x[:, 1:] = self.even_layouts(search)[:, 1:]
        origins = problem.origins(start)
        x, listed = problem.project(x, origins)
        order = ranking(self.evaluate(x, origins, listed, search).uncovered)
        x = take(x, order[:, torch.arange(self.climbers, device=x.device) % search.population])
        price = x.new_full((len(x), 1), problem.first_price)
        return Climbers(x, torch.zeros_like(x), start, price)

    def step(self, state: Climbers, search: Search[AscentProblem]) -> Climbers:
        problem = search.problem
        patches = patches_of(state.position[:, :1], problem, cut_at(search.iteration, problem))
        origins = problem.origins(state.start)
        for step in range(1, self.steps + 1):
            state, evaluation = self.climb(state, origins, patches, search)
            if step == self.steps // 2:
                halfway = evaluation
        verdict = self.judge(halfway, evaluation, state.price, patches, search)
        state = self.hop(state, origins, evaluation, verdict, patches, search)
        if problem.placement.limits_movement and search.iteration % self.rematch_every == 0:
            state = self.rematch(state, search)
        incumbent = Standing(*(part[:, :1] for part in evaluation.standing))
        return state._replace(price=problem.repriced(state.price, incumbent, self.price_gain))

    def evaluations(self, population: int, iterations: int) -> int:
        return population + self.climbers * self.steps * iterations

    def objection(self, problem: Problem) -> str | None:
        if not isinstance(problem, LayoutProblem):
            return "it needs sensors on a site"
        return (
            "its problem area needs sensing.model=boolean; use vf_gpthoa"
            if problem.fleet.sensing
            else None
        )

    def target(self, problem: Problem) -> float | None:
        return problem.good_enough if isinstance(problem, AscentProblem) else None

    def formulation(self, problem: Problem) -> Problem:
        if isinstance(problem, AscentProblem) or not isinstance(problem, LayoutProblem):
            return problem
        return AscentProblem(problem.placement)

    def even_layouts(self, search: Search[AscentProblem]) -> Tensor:
        """Sensors in random order along the site, each given room for its disk's area."""
        problem = search.problem
        sensors = len(problem.radii)
        order = search.random.uniform(search.population, sensors).argsort(dim=2, stable=True)
        areas = problem.sizes * (1e-9 + ~problem.placement.ground.fixed[:, 0])
        share = areas.take(order) / areas.sum()
        along = share.cumsum(dim=2) - share / 2
        across = (
            GOLDEN * torch.arange(sensors, device=order.device, dtype=share.dtype)
            + search.random.uniform(search.population, 1)
        ).frac()
        unit = torch.stack([along, across], dim=-1)
        x = problem.placement.ground.spread(unit.scatter(2, order[..., None].expand_as(unit), unit))
        if not problem.placement.headings:
            return x
        facing = problem.placement.headings.spread(
            search.random.uniform(search.population, sensors, 1).double()
        )
        return torch.cat([x, facing], dim=-1)

    def evaluate(
        self, x: Tensor, origins: Tensor, listed: Any, search: Search[AscentProblem]
    ) -> Evaluation:
        evaluation = search.problem.evaluate(x, origins, listed)
        search.record(x.flatten(2), evaluation.cost)
        return evaluation

    def climb(
        self, state: Climbers, origins: Tensor, patches: Patches, search: Search[AscentProblem]
    ) -> tuple[Climbers, Evaluation]:
        """One step of Nesterov's method. The price of movement draws each sensor back."""
        problem = search.problem
        ahead, listed = problem.project(state.position + self.momentum * state.velocity, origins)
        ahead = patches.follow_incumbent(ahead)
        evaluation = self.evaluate(ahead, origins, listed, search)
        step = self.step_size / evaluation.weight
        x = ahead + step * evaluation.gradient
        if problem.first_price:
            move = x[..., PLACE] - evaluation.bend
            kept = 1 - step * state.price[..., None, None] / lengths(move).clamp(min=1e-300)
            x = at_places(x, evaluation.bend + move * kept.clamp(min=0))
        x = problem.settle(x, origins)
        return state._replace(position=x, velocity=x - state.position), evaluation

    def judge(
        self,
        halfway: Evaluation,
        evaluation: Evaluation,
        price: Tensor,
        patches: Patches,
        search: Search[AscentProblem],
    ) -> Verdict:
        """Choose each patch's winner, with a falling tolerance for one worse than the incumbent."""
        loss = patches.losses(evaluation, price)
        gain = patches.losses(halfway, price) - loss
        # About how much is lost in each patch: the holes are where the free arcs are.
        local_loss = evaluation.loss(price)[..., None] * patches.portion(evaluation.exposed)
        sensors = evaluation.exposed.shape[2] * patches.portion(
            torch.ones_like(evaluation.exposed[:, :1])
        )
        # Neighbouring optima differ by about the geometric mean of a sensor's loss and its disk.
        disk = math.pi * search.problem.mean_radius**2
        scale = (local_loss[:, :1] * (torch.full_like(sensors, disk) / sensors.clamp(min=1))).sqrt()
        noise = patches.temperature * search.random.uniform(1, patches.count).log()
        bar = loss[:, :1] - self.temperature * (1 - search.progress) * scale * noise
        winner = torch.cat([bar, loss[:, 1:]], dim=1).argmin(dim=1, keepdim=True)
        behind = loss - loss.gather(1, winner)
        expected_gain = self.patience * patches.patience * gain - 1e-4 * local_loss
        return Verdict(winner, (behind >= expected_gain) | (behind == 0))

    def hop(
        self,
        state: Climbers,
        origins: Tensor,
        evaluation: Evaluation,
        verdict: Verdict,
        patches: Patches,
        search: Search[AscentProblem],
    ) -> Climbers:
        """Join the winners into the incumbent, and restart the hopeless one hop away from it."""
        problem, winner = search.problem, patches.spread(verdict.winner)
        incumbent, its_velocity, gap, exposed = (
            values.gather(1, winner.expand(-1, -1, *values.shape[2:]))
            for values in (
                state.position,
                state.velocity,
                evaluation.gap,
                evaluation.exposed[..., None],
            )
        )
        restart, cut_number = (
            patches.spread(verdict.hopeless),
            cut_at(search.iteration + 1, problem),
        )
        if cut_number != cut_at(
            search.iteration, problem
        ):  # The new cuts would run through old hops.
            patches, restart = patches_of(incumbent, problem, cut_number), torch.ones_like(restart)
        hopped = hops.hop(
            incumbent,
            gap,
            exposed[..., 0],
            patches,
            self.climbers,
            (self.swap_share, self.jump_share),
            self.shake,
            search.random,
            problem,
        )
        hopped = patches.follow_incumbent(torch.cat([incumbent, hopped[:, 1:]], dim=1))
        position = torch.where(restart, problem.settle(hopped, origins), state.position)
        velocity = state.velocity * ~restart
        position[:, :1], velocity[:, :1] = incumbent, its_velocity
        return state._replace(position=position, velocity=velocity)

    def rematch(self, state: Climbers, search: Search[AscentProblem]) -> Climbers:
        """Deal the incumbent's positions out afresh. Only this waits for the device."""
        position, velocity = state.position.clone(), state.velocity.clone()
        position[:, 0] = search.problem.rematched(state.start[:, 0], position[:, 0])
        velocity[:, 0] *= (position[:, 0] == state.position[:, 0]).all(dim=-1, keepdim=True)
        return state._replace(position=position, velocity=velocity)
