"""The protocol between an optimizer and the engine that drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import torch
from torch import Tensor

from gpthoa_torch.algorithms.populations import (
    Population,
    concatenate,
    overwrite,
    pick,
    put,
    ranking,
    replace,
)
from gpthoa_torch.algorithms.random import Random
from gpthoa_torch.checks import Checked
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError, SiteNeeded
from gpthoa_torch.kernels.equations.formulas import Formula
from gpthoa_torch.kernels.equations.operands import Expression, Lengths, Operand, Rows, take
from gpthoa_torch.kernels.equations.working_out import fused, worked_out
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.trials import RULES, Keep, KeptPlanes, Trials
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.layouts import Layouts

# An optimizer finds all that it needs here.
__all__ = [
    "Algorithm",
    "Expression",
    "Lengths",
    "Operand",
    "Population",
    "Rows",
    "Search",
    "concatenate",
    "overwrite",
    "pick",
    "put",
    "ranking",
    "replace",
    "take",
]

P = TypeVar("P", bound=Any)


class Search(Generic[P]):
    """What an optimizer sees of a batch of runs. It counts evaluations and keeps the leader.

    `Search[P]` is for an optimizer whose `objection` refuses every problem that is not a `P`.
    The engine makes it, and passes it to an algorithm's `start` and `step`.

    Attributes:
        population: How many members the user asked for.
        dim: The length of a point. On a site a point is x0, y0, x1, y1, ... in metres along and
            across the deck, from the corner of its bounding rectangle, with the sensors in the
            fleet's order. If any is a camera, each y is followed by a heading: the sensor's radius
            times the radians anticlockwise from the x axis.
        span: `(dim,)`: the sides of the box.
        problem: Has the box's corners, `lower` and `upper`.
        leader: The best point so far of each run, as a `Population` of one.
        iteration: 0 at the start, and then from 1 up to `iterations`.
        iterations: How many steps a run takes.
        random: The only source of random numbers. `uniform(*shape)`, `normal(*shape)`,
            `student(freedom, *shape)` and `integers(size, *shape)` each give `(runs, *shape)`.
            `deferred_uniform(members, dim)` is for `propose`.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class AroundTheLeader(Algorithm):
        ...     def start(self, search):
        ...         return search.scatter()
        ...     def step(self, old, search):
        ...         noise = search.random.normal(search.population, search.dim)
        ...         spread = 0.1 * (1 - search.progress) * search.span
        ...         return search.attempt(old, search.leader.position + spread * noise)
        >>> check_algorithm(AroundTheLeader)
    """

    random: Random

    def __init__(
        self, problem: P, seed: int, runs: Tensor, population: int, iterations: int
    ) -> None:
        self._problem, self.seed = problem, seed
        self.keep_runs(runs)
        self.population, self.dim, self.iterations = population, len(problem.lower), iterations
        self.span, self._dtype = problem.upper - problem.lower, problem.lower.dtype
        self.tables: dict[str, Tensor] = {}  # constants that an algorithm works out once
        self.planes = KeptPlanes()  # for `problem.forces`
        self.evaluations = 0
        self.leader = Population(
            problem.lower.repeat(len(runs), 1, 1), problem.lower.new_full((len(runs), 1), math.inf)
        )
        self.begin(0)

    def keep_runs(self, runs: Tensor) -> None:
        """Go on with these runs."""
        self.runs, self._batch = runs, len(runs)
        self.problem: P = self._problem.for_runs(self.seed, runs)
        self._held: Population | None = None  # what the fused kernels last gave

    def begin(self, iteration: int) -> None:
        """Turn to an iteration and its random numbers: 0 is the start, and the steps are from 1."""
        self.iteration = iteration
        self.random = Random(self.problem.backend, self.seed, self.runs, iteration, self._dtype)

    @property
    def progress(self) -> float:
        """The share of the iterations that is done: the paper's t / T."""
        return self.iteration / max(self.iterations, 1)

    @property
    def given(self) -> Tensor | None:
        """The user's start, `(runs, 1, dim)`. It takes the place of the first point evaluated."""
        return self.problem.given(self.seed, self.runs)

    def in_box(self, unit: Tensor) -> Tensor:
        """Map the unit cube to the problem's box, Eq. (14)."""
        return self.problem.lower + unit * self.span

    def layouts(self, x: Tensor) -> Layouts:
        """Points as sensors on the site, to read their positions, coverage or moves from.

        What is read does not count as an evaluation.

        Args:
            x: `(runs, members, dim)`.

        Returns:
            The layouts, whose leading axes are `(runs, members)`.
        """
        return Layouts(self._on_a_site("layouts").batch_of(self._points(x)))

    def forces(self, x: Tensor, **constants: float) -> Tensor:
        """The resultant of the paper's three virtual forces on each sensor, in metres.

        Args:
            x: `(runs, members, dim)`.
            constants: Any of `repulsion`, `attraction`, `boundary`, `spacing`, `reach` and
                `margin`. By default they are those of `vf_gpthoa`.

        Returns:
            The forces in the shape of `x`, so that `x + step * forces` moves along them.
        """
        if unknown := constants.keys() - ForceLaw._fields:
            raise InputError(f"algorithm: search.forces has no constant {min(unknown)}")
        law = ForceLaw(**{key: CONSTANTS["vf_gpthoa"][key] for key in ForceLaw._fields} | constants)
        return self._on_a_site("forces").forces(self._points(x).float(), law).flatten(2)

    def _on_a_site(self, method: str) -> GridCoverage:
        if not isinstance(self.problem, GridCoverage):
            raise SiteNeeded(f"algorithm: search.{method} needs sensors on a site")
        return self.problem

    def propose(self, equation: Callable[..., Tensor], *operands: Operand) -> Expression:
        """The elementwise `equation(*operands)`, not yet worked out.

        `attempt`, `evaluate` and `compute` take it in place of a tensor, and so may another
        equation. Its operands must not be changed before then.

        Args:
            equation: A function of tensors, which works element by element.
            operands: Its arguments: tensors, numbers, deferred random numbers or other proposals.

        Returns:
            The proposal.
        """
        return Expression(equation, operands)

    def compute(self, equation: Callable[..., Tensor], x: Operand, *others: Operand) -> Tensor:
        """Work out the elementwise `equation(x, *others)`, in one pass if the back end can."""
        value: Tensor = worked_out(self.problem.backend, Expression(equation, (x, *others)))
        return value

    def scatter(self, members: int | None = None) -> Population:
        """Draw points uniformly from the box, and evaluate them.

        Args:
            members: How many, if not `population`.

        Returns:
            The points and their costs.
        """
        return self.evaluate(self.in_box(self.random.uniform(members or self.population, self.dim)))

    def evaluate(self, x: Tensor | Expression, bar: Tensor | None = None) -> Population:
        """Confine points to where they are allowed, and find their cost.

        Args:
            x: `(runs, members, dim)`, which may be overwritten, or a proposal.
            bar: `(runs, members)`, for trials that are dropped if they cost more. Those may then be
                given infinity, which saves time.

        Returns:
            The confined points and their costs.
        """
        if not self.evaluations and (given := self.given) is not None:
            x = torch.cat([given, self._points(x)[:, 1:]], dim=1)
        if bar is not None:
            bar = bar.maximum(self.leader.cost)
        if formula := self._formula(x):
            position = self.span.new_empty(formula.shape)
            if bar is None:
                cost = self.span.new_full(formula.shape[:2], math.inf)
            else:
                cost = bar.expand(formula.shape[:2]).float().contiguous()
            return self._hold(Trials(formula, position, cost, None, 0.0, "all", None))
        x = self.problem.confine(self._points(x))
        if bar is None:
            return self.record(x, self.problem.cost(x))
        return self.record(x, self.problem.cost_under(x, bar))

    def attempt(
        self,
        old: Population,
        proposal: Tensor | Expression,
        keep: Keep = "better",
        allowance: Tensor | float = 0.0,
        members: Tensor | None = None,
    ) -> Population:
        """Try a new point for each member, and return the population with those that are kept.

        The points are confined and evaluated as by `evaluate`, in one pass if the back end can.

        Args:
            old: A population that came from this search. It may be overwritten.
            proposal: The new points, `(runs, trials, dim)`, or a proposal.
            keep: Takes the trials that are "better" than their member, or "no_worse", or "all".
            allowance: Is added to the member's cost first: 0 or more, as a number or
                `(runs, trials)`.
            members: `(runs, trials)` and distinct, if only those are to be tried.

        Returns:
            The new population.
        """
        if keep not in RULES:
            raise InputError(f"algorithm: keep must be one of {', '.join(RULES)}, got {keep!r}")
        shape = (old.cost if members is None else members).shape
        if self._can_overwrite(old, members, shape) and (
            formula := self._formula(proposal, shape[1])
        ):
            if keep == "all":
                allowance = math.inf
            elif isinstance(allowance, float | int):
                allowance = float(allowance)
            else:
                allowance = self._for_each_trial(allowance, shape)
            position, cost = old if old is self._held else (each.contiguous() for each in old)
            return self._hold(
                Trials(formula, position, cost, members, allowance, keep, self.planes)
            )
        x = self._points(proposal, shape[1])
        if keep == "all":
            new = self.evaluate(x)
        else:
            before = old if members is None else pick(old, members)
            bar = before.cost + allowance
            new = self.evaluate(x, bar)
            new = overwrite(before, new, new.cost < bar if keep == "better" else new.cost <= bar)
        return new if members is None else put(old, members, new)

    def _can_overwrite(self, old: Population, members: Tensor | None, shape: torch.Size) -> bool:
        """Whether the fused kernels, which check no bounds, may write to these members of `old`.

        `shape` is that of the members or, without any, of the costs.
        """
        if len(shape) != 2 or shape[0] != self._batch or not self.evaluations:
            return False
        if members is not None and members.dtype != torch.int64:
            return False
        return old is self._held or (
            old.position.dtype == old.cost.dtype == torch.float32
            and old.position.shape == (self._batch, *old.cost.shape[1:], self.dim)
            and old.cost.shape == old.position.shape[:2]
        )

    def _for_each_trial(self, allowance: Any, shape: torch.Size) -> Tensor:
        """An allowance that is a tensor or `PerRun`, as contiguous float32 of this shape."""
        if not isinstance(allowance, Tensor):
            allowance = allowance.beside(self.leader.cost)
        spread: Tensor = allowance if allowance.shape == shape else allowance.expand(shape)
        return spread.float().contiguous()

    def _formula(self, x: Tensor | Expression, members: int | None = None) -> Formula | None:
        """The points as the problem's fused kernels take them, or None if those cannot."""
        formula = self.problem.fused and fused(self.problem.backend, x)
        return formula if formula and self._fits(formula.shape, members) else None

    def _fits(self, shape: tuple[int, ...], members: int | None) -> bool:
        return len(shape) == 3 and shape == (self._batch, members or shape[1], self.dim)

    def _points(self, x: Tensor | Expression, members: int | None = None) -> Tensor:
        """The points worked out. They are refused if they have the wrong shape."""
        points: Tensor = worked_out(self.problem.backend, x)
        if not self._fits(points.shape, members):
            raise InputError(
                f"algorithm: search.{'attempt' if members else 'evaluate'} takes points of shape "
                f"({len(self.runs)}, {members or 'members'}, {self.dim}), got {tuple(points.shape)}"
            )
        return points

    def _hold(self, trials: Trials) -> Population:
        """Hold trials in the fused kernels, count them, and keep the best point so far."""
        assert self.problem.fused
        self.leader = Population(*self.problem.fused.attempt(trials, self.leader))
        self.evaluations += trials.proposal.shape[1]
        self._held = Population(trials.position, trials.cost)
        return self._held

    def record(self, x: Tensor, cost: Tensor) -> Population:
        """Count evaluated points, and keep the best so far. NaN counts as the worst cost."""
        # Only the CPU can look without waiting, and most steps bring no NaN and no new leader.
        if not (self.evaluations and x.is_cpu and (cost.numpy() >= self.leader.cost.numpy()).all()):
            cost = cost.nan_to_num(math.inf, math.inf, -math.inf)
            least, member = cost.min(dim=1, keepdim=True)
            best = Population(take(x, member), least)
            self.leader = (
                replace(self.leader, best, least < self.leader.cost) if self.evaluations else best
            )
        self.evaluations += x.shape[1]
        return Population(x, cost)


S = TypeVar("S")


class Algorithm(Checked, ABC, Generic[S]):
    """Frozen parameters, and the rules that advance an explicit state.

    Subclass it as a frozen dataclass, whose fields are the constants, and write `start` and `step`.

    Attributes:
        State: The class of the state: a named tuple of tensors, each with the runs on its first
            axis. By default it is `Population`.
        smallest_population: The fewest members that it can work with.
        shaping: The names of the float constants that are used for more than arithmetic. Set it,
            if only to `()`, and the settings under `vary` share a batch.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class HillClimb(Algorithm):
        ...     spread: float = 0.02
        ...     def start(self, search):
        ...         return search.scatter()
        ...     def step(self, old, search):
        ...         noise = search.random.normal(search.population, search.dim)
        ...         return search.attempt(old, old.position + self.spread * search.span * noise)
        >>> bool(minimize(lambda x: x.square().sum(-1), [-5] * 2, [5] * 2, HillClimb).value < 0.01)
        True
    """

    State: ClassVar[Any] = Population
    smallest_population: ClassVar[int] = 1
    honours_goals: ClassVar[bool] = False  # whether it aims for the targets with nothing else asked
    # The float constants that must be plain numbers, as for a shape. The others may be `PerRun`, so
    # that settings which differ in them share a batch. With None, no two settings do.
    shaping: ClassVar[tuple[str, ...] | None] = None

    @abstractmethod
    def start(self, search: Search) -> S:
        """Make the first population.

        Args:
            search: The runs, their box and their random numbers.

        Returns:
            The state before the first iteration.
        """

    @abstractmethod
    def step(self, state: S, search: Search) -> S:
        """One iteration of every run. It must not wait for the device.

        Args:
            state: What `start` or the last step returned.
            search: The runs, their box and their random numbers.

        Returns:
            The next state.
        """

    def evaluations(self, population: int, iterations: int) -> int:
        """Count a run's evaluations. Override it unless each member has one in each iteration.

        Args:
            population: The members that the user asked for.
            iterations: The steps after the start.

        Returns:
            How many points one run evaluates.
        """
        return population * (iterations + 1)

    def objection(self, problem: Problem) -> str | None:
        """Refuse a problem that this algorithm cannot solve.

        Args:
            problem: What it is asked to minimize.

        Returns:
            The reason, or None if it can.
        """
        return problem.objection

    def problem_to_search(self, problem: Problem) -> Problem:
        """The problem that it searches when it is given `problem`: by default, that one."""
        return problem

    def waits_for_host(self, problem: Problem) -> str | None:
        """Why a GPU would be the slower on `problem`, such as that each step waits for the CPU."""
        return problem.host_work

    def target(self, problem: Problem) -> float | None:
        """A cost at which a run stops early, if there is one."""
        return problem.enough

    def runs_that_stalled(self, state: S) -> Tensor | None:
        """Which runs, `(runs,)`, gain no more and so stop early, each by its own state alone."""
        return None
