"""Gradient ascent on the exact covered area, with hops between local optima. Not from the paper.

A few climbers take momentum steps together. The first is the incumbent. The others start one hop
away from it, replace it if they do better, and hop again once they can no longer catch up. A large
fleet's site is cut into patches, and all of this happens in every patch at once.

Every step is projected toward the goals, and a goal may put a price on movement.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent import cooling, hops
from gpthoa_torch.algorithms.optimizers.area_ascent.climb import Climb, Slope, climber_for
from gpthoa_torch.algorithms.optimizers.area_ascent.patches import cut_at, patches_of
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.optimizers.area_ascent.starts import even_layouts
from gpthoa_torch.algorithms.search import Algorithm, Search, ranking, take
from gpthoa_torch.checks import Count, NonNegative, Positive, Share, Within
from gpthoa_torch.kernels.machine.devices import is_slow_in_float64
from gpthoa_torch.plans.requirement import Attainment
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.placement import LayoutProblem

NEGLIGIBLE = 1e-4  # of a patch's loss: a climber that gains less has converged
PRICE_SETTLES = 150  # iterations in which the price finds its level, at up to twice its gain


class Climbers(NamedTuple):
    """The state of `area_ascent`. Climber 0 of each run is its incumbent."""

    position: Tensor  # (runs, climbers, sensors, axes)
    velocity: Tensor
    start: Tensor  # (runs, 1, sensors, axes)
    price: Tensor  # (runs, 1): the square metres that a metre of movement must gain
    mark: Tensor  # these three are the `cooling.Clock`
    idle: Tensor
    quenched: Tensor

    @property
    def clock(self) -> cooling.Clock:
        return cooling.Clock(self.mark, self.idle, self.quenched)


class Verdict(NamedTuple):
    """What becomes of each climber in each patch."""

    winner: Tensor  # (runs, 1, patches): whose sensors the incumbent takes
    hopeless: Tensor  # (runs, climbers, patches)


@dataclass(frozen=True)
class AreaAscent(Algorithm[Climbers]):
    """Basin hopping on the exact area, with annealing. `conf/params.yaml` has its constants."""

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
    stall: Annotated[int, Within(0)]

    State = Climbers
    shaping = ()
    honours_goals = True

    def start(self, search: Search[AscentProblem]) -> Climbers:
        """The best of `population` even layouts or, if movement counts, the sensors' own places."""
        problem = search.problem
        start = problem.placement.drop(search.seed, search.runs)[:, None]
        x = start.repeat(1, search.population, 1, 1)
        if search.population > 1 and not problem.placement.limits_movement:
            x[:, 1:] = even_layouts(search.population, search.random, problem)[:, 1:]
        origins = problem.origins(start)
        x, listed = problem.project(x, origins)
        score = problem.score(problem.evaluate(x, origins, listed).totals)
        search.record(x.flatten(2), score.cost)
        best = torch.arange(self.climbers, device=x.device) % search.population
        x = take(x, ranking(score.uncovered)[:, best])
        price = x.new_full((len(x), 1), problem.first_price)
        clock = cooling.new_clock(search.leader.cost)
        return Climbers(x, torch.zeros_like(x), start, price, *clock)

    def step(self, state: Climbers, search: Search[AscentProblem]) -> Climbers:
        problem, heat = search.problem, cooling.heat(state.clock, self.stall, search)
        slope = self.slope(state, heat, search)
        climb = climber_for(problem)(state.position, state.velocity, self.steps, slope, problem)
        score = problem.score(climb.totals)
        search.record(climb.trail.flatten(1, 2).flatten(2), score.cost.flatten(1))
        loss = score.uncovered + state.price[..., None] * climb.totals.travel
        state = self.hop(state, climb, self.judge(loss, climb, heat, slope, search), slope, search)
        if problem.placement.limits_movement and search.iteration % self.rematch_every == 0:
            state = self.rematch(state, search)
        if self.stall:
            clock = cooling.tick(state.clock, search.leader.cost, self.stall, problem)
            state = state._replace(**clock._asdict())
        incumbent = Attainment(*(part[:, -1, :1] for part in score.attained))
        gain = self.price_gain * (1 + math.exp(-search.iteration / PRICE_SETTLES))
        return state._replace(price=problem.repriced(state.price, incumbent, gain))

    def slope(self, state: Climbers, heat: Tensor, search: Search[AscentProblem]) -> Slope:
        """What this iteration's climb goes by: the price, the step size and the patches."""
        problem = search.problem
        last_step, friction = problem.adjustments.last_step, problem.adjustments.friction
        step_size = self.step_size * (last_step + (1 - last_step) * heat)
        momentum = (self.momentum + (1 - friction) * (1 - self.momentum)) * torch.ones_like(heat)
        cut = cut_at(search.iteration, search.iterations, problem)
        patches = patches_of(state.position[:, :1], problem, cut)
        return Slope(problem.origins(state.start), state.price, step_size, momentum, patches)

    def runs_that_stalled(self, state: Climbers) -> Tensor | None:
        return cooling.has_stalled(state.clock)[:, 0] if self.stall else None

    def evaluations(self, population: int, iterations: int) -> int:
        return population + self.climbers * self.steps * iterations

    def objection(self, problem: Problem) -> str | None:
        if not isinstance(problem, LayoutProblem):
            return "it needs sensors on a site"
        if keys := problem.placement.task.own.steering:
            return f"it climbs the exact area's gradient, and cannot go by your {keys}"
        if problem.placement.task.cover == "targets":
            return "it climbs the area's gradient, and cannot go by cover=targets; use ga"
        if problem.fleet.sensing:
            return "its exact area needs sensing.model=boolean; use vf_gpthoa"
        return None

    def problem_to_search(self, problem: Problem) -> Problem:
        if isinstance(problem, AscentProblem) or not isinstance(problem, LayoutProblem):
            return problem
        return AscentProblem(problem.placement)

    def waits_for_host(self, problem: Problem) -> str | None:
        if not isinstance(problem, LayoutProblem):
            return None
        if reason := problem.placement.host_work:
            return reason
        device = problem.backend.device
        is_slow = device.startswith("cuda") and is_slow_in_float64(device)
        return "this GPU's float64 is likely to be slower than the CPU's" if is_slow else None

    def target(self, problem: Problem) -> float | None:
        return problem.good_enough if isinstance(problem, AscentProblem) else None

    def judge(
        self, loss: Tensor, climb: Climb, heat: Tensor, slope: Slope, search: Search[AscentProblem]
    ) -> Verdict:
        """Choose each patch's winner by the Metropolis rule, and find who can no longer catch up.

        `loss` is in square metres, for each step and climber.
        """
        patches, exposed = slope.patches, climb.last.exposed
        now = patches.losses(loss[:, -1], climb.last, slope.price)
        gain = patches.losses(loss[:, self.steps // 2 - 1], climb.halfway, slope.price) - now
        # About how much is lost in each patch: the holes are where the free arcs are.
        local_loss = loss[:, -1, :, None] * patches.portion(exposed)
        sensors = exposed.shape[2] * patches.portion(torch.ones_like(exposed[:, :1]))
        # Neighbouring optima differ by about the geometric mean of a sensor's loss and its disk.
        disk = math.pi * search.problem.mean_radius**2
        scale = (local_loss[:, :1] * (torch.full_like(sensors, disk) / sensors.clamp(min=1))).sqrt()
        noise = patches.temperature * search.random.uniform(1, patches.count).log()
        bar = now[:, :1] - self.temperature * heat[..., None] * scale * noise
        winner = torch.cat([bar, now[:, 1:]], dim=1).argmin(dim=1, keepdim=True)
        behind = now - now.gather(1, winner)
        patience = patches.patience * search.problem.adjustments.patience
        expected_gain = self.patience * patience * gain - NEGLIGIBLE * local_loss
        return Verdict(winner, (behind >= expected_gain) | (behind == 0))

    def hop(
        self,
        state: Climbers,
        climb: Climb,
        verdict: Verdict,
        slope: Slope,
        search: Search[AscentProblem],
    ) -> Climbers:
        """Join the winners into the incumbent, and restart the hopeless one hop away from it."""
        if self.climbers == 1:
            return state._replace(position=climb.position, velocity=climb.velocity)
        problem, patches, last = search.problem, slope.patches, climb.last
        winner = patches.spread(verdict.winner)
        known = (last.gap, last.exposed[..., None], last.moved[..., None])
        incumbent, its_velocity, *terms = (
            values.gather(1, winner.expand(-1, -1, *values.shape[2:]))
            for values in (climb.position, climb.velocity, *known)
        )
        restart = patches.spread(verdict.hopeless)
        cut, next_cut = (cut_at(search.iteration + k, search.iterations, problem) for k in (0, 1))
        if next_cut != cut:  # The new cuts would run through the old hops.
            patches, restart = patches_of(incumbent, problem, next_cut), torch.ones_like(restart)
        origin = hops.Incumbent(state.start, incumbent, *terms)
        draws = hops.Hops(origin, self.climbers - 1, patches, search.random, problem)
        hopped = draws.mixed(self.swap_share, self.jump_share, self.shake)
        hopped = patches.follow_incumbent(torch.cat([incumbent, hopped], dim=1))
        position = torch.where(restart, problem.settle(hopped, slope.origins), climb.position)
        velocity = climb.velocity * ~restart
        position[:, :1], velocity[:, :1] = incumbent, its_velocity
        return state._replace(position=position, velocity=velocity)

    def rematch(self, state: Climbers, search: Search[AscentProblem]) -> Climbers:
        """Deal the incumbent's places out afresh, for the least movement."""
        position, velocity = state.position.clone(), state.velocity.clone()
        position[:, 0] = search.problem.rematched(state.start[:, 0], position[:, 0])
        velocity[:, 0] *= (position[:, 0] == state.position[:, 0]).all(dim=-1, keepdim=True)
        return state._replace(position=position, velocity=velocity)
