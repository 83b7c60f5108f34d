"""The protocol between an optimizer and the engine that drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.algorithms.random import Random
from gpthoa_torch.checks import Checked
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.per_run import PerRun
from gpthoa_torch.problems.base import Problem


class Population(NamedTuple):
    position: Tensor  # (runs, members, dim)
    cost: Tensor  # (runs, members)


Group = TypeVar("Group", bound=Any)


# On the CPU, `gather`, `scatter` and `where` go element by element, so NumPy moves
# whole rows there. Elsewhere launches are the cost, and those three need the fewest.


def take(values: Tensor, members: Tensor) -> Tensor:
    """Pick `members`, `(runs, k)`, from each run of `values`, `(runs, members, ...)`."""
    if values.is_cpu:
        return torch.from_numpy(values.numpy()[_rows(members)])
    return values.gather(1, _spread(members, values))


def _spread(members: Tensor, values: Tensor) -> Tensor:
    return members.view(*members.shape, *[1] * (values.ndim - 2)).expand(-1, -1, *values.shape[2:])


def pick(group: Group, members: Tensor) -> Group:
    """Pick `members`, `(runs, k)`, from each tensor of a named tuple."""
    return type(group)(*(take(part, members) for part in group))


def put(old: Population, members: Tensor, new: Population) -> Population:
    """Overwrite the distinct `members` of `old` with `new`."""
    if old.position.is_cpu:
        rows = _rows(members)
        old.position.numpy()[rows], old.cost.numpy()[rows] = new.position.numpy(), new.cost.numpy()
    else:
        old.position.scatter_(1, _spread(members, old.position), new.position)
        old.cost.scatter_(1, members, new.cost)
    return old


def concatenate(*groups: Group) -> Group:
    """The members of several named tuples, one after the other."""
    return type(groups[0])(*(torch.cat(parts, dim=1) for parts in zip(*groups, strict=True)))


def _rows(members: Tensor) -> tuple[Any, Any]:
    return np.arange(members.shape[0])[:, None], members.numpy()


def ranking(cost: Tensor) -> Tensor:
    """Each run's members from best to worst. Ties keep their order."""
    if cost.is_cpu:
        return torch.from_numpy(cost.numpy().argsort(axis=1, kind="stable"))
    return cost.argsort(dim=1, stable=True)


def replace(old: Population, new: Population, chosen: Tensor) -> Population:
    """A population with the `chosen` members, `(runs, members)`, from `new` and the rest old."""
    if chosen.is_cpu and old.position.shape == new.position.shape:
        return overwrite(
            Population(*(part.clone(memory_format=torch.contiguous_format) for part in old)),
            new,
            chosen,
        )
    position = torch.where(chosen[..., None], new.position, old.position)
    return Population(position, torch.where(chosen, new.cost, old.cost))


def overwrite(old: Population, new: Population, chosen: Tensor) -> Population:
    """Copy the `chosen` members of `new` into `old`, which must share no memory."""
    if not chosen.is_cpu:
        return replace(old, new, chosen)
    rows = chosen.numpy().nonzero()
    if len(rows[0]):
        for before, after in zip(old, new, strict=True):
            before.numpy()[rows] = after.numpy()[rows]
    return old


P = TypeVar("P", bound=Any)


class Search(Generic[P]):
    """What an optimizer sees of a batch of runs. It counts evaluations and keeps the leader.

    `Search[P]` is for an optimizer whose `objection` refuses every problem that is not a `P`.
    """

    random: Random

    def __init__(
        self, problem: P, seed: int, runs: Tensor, population: int, iterations: int
    ) -> None:
        self.problem, self.seed, self.runs = problem, seed, runs
        self.population, self.dim, self.iterations = population, len(problem.lower), iterations
        self.span = problem.upper - problem.lower
        self.tables: dict[str, Tensor] = {}  # constants that an algorithm works out once
        self.evaluations = 0
        self.leader = Population(
            problem.lower.repeat(len(runs), 1, 1), problem.lower.new_full((len(runs), 1), math.inf)
        )
        self.begin(0)

    def begin(self, iteration: int) -> None:
        """Turn to an iteration and its random numbers: 0 is the start, and the steps are from 1."""
        self.iteration = iteration
        self.random = Random(
            self.problem.backend, self.seed, self.runs, iteration, self.problem.lower.dtype
        )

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

    def compute(
        self, equation: Callable[..., Tensor], x: Tensor, *others: Tensor | float
    ) -> Tensor:
        """Work out the elementwise `equation(x, *others)`, in one pass if the back end can."""
        plain = (each.beside(x) if isinstance(each, PerRun) else each for each in others)
        return self.problem.backend.compute(equation, x, *plain)

    def scatter(self, members: int | None = None) -> Population:
        """A population drawn uniformly from the box."""
        return self.evaluate(self.in_box(self.random.uniform(members or self.population, self.dim)))

    def evaluate(self, x: Tensor, bar: Tensor | None = None) -> Population:
        """Confine the points `x`, which may be overwritten, and find their cost.

        `bar` is for trials that are dropped if they cost more: those may be given infinity.
        """
        if x.ndim != 3 or x.shape[0] != self.runs.shape[0] or x.shape[2] != self.dim:
            raise InputError(
                f"algorithm: search.evaluate takes points of shape ({len(self.runs)}, members, "
                f"{self.dim}), got {tuple(x.shape)}"
            )
        if not self.evaluations and (given := self.given) is not None:
            x = torch.cat([given, x[:, 1:]], dim=1)
        x = self.problem.confine(x)
        if bar is None:
            return self.record(x, self.problem.cost(x))
        return self.record(x, self.problem.cost_under(x, bar.maximum(self.leader.cost)))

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

    The state is a named tuple of tensors, each with the runs on its first axis.
    """

    State: ClassVar[Any] = Population
    smallest_population: ClassVar[int] = 1
    honours_goals: ClassVar[bool] = False  # whether it works toward goals, the site's targets too
    # The float constants that must be plain numbers, as for a shape. The others may be `PerRun`, so
    # that settings which differ in them share a batch. With None, no two settings do.
    shaping: ClassVar[tuple[str, ...] | None] = None

    @abstractmethod
    def start(self, search: Search) -> S:
        """The state before the first iteration."""

    @abstractmethod
    def step(self, state: S, search: Search) -> S:
        """One iteration of every run. It must not wait for the device."""

    def evaluations(self, population: int, iterations: int) -> int:
        """How many points one run evaluates."""
        return population * (iterations + 1)

    def objection(self, problem: Problem) -> str | None:
        """Why this algorithm cannot solve `problem`, if it cannot."""
        return problem.objection

    def problem_to_search(self, problem: Problem) -> Problem:
        """The problem that it searches when it is given `problem`: by default, that one."""
        return problem

    def waits_for_host(self, problem: Problem) -> str | None:
        """Why each step on `problem` would have to wait for the CPU, if it ran on a GPU."""
        return None

    def target(self, problem: Problem) -> float | None:
        """A cost at which a run stops early, if there is one."""
        return None

    def runs_that_stalled(self, state: S) -> Tensor | None:
        """Which runs, `(runs,)`, gain no more and so stop early, each by its own state alone."""
        return None
