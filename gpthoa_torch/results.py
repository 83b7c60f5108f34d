"""The results of a job as plain data: what each algorithm found on each case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan, PriceMap, bill_of
from gpthoa_torch.plans.ranking import rank_of
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet


@dataclass(frozen=True)
class Subject:
    """The description of a case that reports need: its name and, on a site, its task.

    `factors` are the values that set it apart from the job's other cases, such as the number of
    sensors. `papers_bridge` says whether it is the paper's own scene.
    """

    name: str
    factors: dict[str, float | str]
    task: Task | None = None
    papers_bridge: bool = False

    @property
    def deck(self) -> Deck | None:
        return self.task.deck if self.task else None

    @property
    def fleet(self) -> Fleet | None:
        """The fleet that all its runs place. In a purchase each has its own."""
        return self.task.fleet if self.task and not self.task.products else None


@dataclass(frozen=True)
class Outcome:
    """The results of all runs of one algorithm, at one setting, on one case.

    `figures` has each run's final metrics, and `points` its solution. `curves` has the metrics of
    its best solution so far, sampled at the iterations `steps`.
    """

    subject: Subject
    name: str  # of the algorithm or variant
    figures: dict[str, Floats]  # (runs,)
    points: dict[str, Floats]  # (runs, ...): the poses `start` and `layout`, or `x`
    steps: NDArray[np.int64]  # (samples,): iterations
    curves: dict[str, Floats]  # (runs, samples)
    album: dict[int, Floats]  # the first run's leader at a few iterations
    standard_budget: tuple[int, int] | None = None  # population and iterations, at its defaults
    setting: Mapping[str, Any] = field(default_factory=dict)  # the constants that were varied
    number: int = 0  # of that setting
    prices: dict[int, PriceMap] = field(default_factory=dict)  # behind each run's bound
    withheld: tuple[str, ...] = ()  # the bounds that are left out, since a plan beats them
    bought: Sequence[Plan] = ()  # each run's plan, where each buys a fleet of its own

    @property
    def algorithm(self) -> str:
        """The algorithm's label in tables, with any varied constants: `de scale=0.5`."""
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.setting.items())])

    @property
    def own_keys(self) -> list[str]:
        """The figures of a problem of the user's own: any "fitness", the targets, the metrics."""
        task = self.subject.task
        keys = [*["cr_targets"] * (task.cover == "targets"), *task.own.metrics] if task else []
        return [key for key in ("fitness", *keys) if key in self.figures or key in self.curves]

    @property
    def runs(self) -> int:
        return len(next(iter((self.curves or self.figures).values())))

    def figures_of(self, run: int) -> dict[str, Any]:
        """The final figures of one run."""
        return {key: values[run] for key, values in self.figures.items()}

    def plan(self, run: int) -> Plan:
        """The plan of one run, with its figures and bounds."""
        if run not in self._plans:
            task, points = self.subject.task, self.points
            assert task
            plan = (
                self.bought[run]
                if self.bought
                else Plan(task, points["start"][run], points["layout"][run])
            )
            if not plan.bill and (items := task.fleet.bought_as):
                plan = replace(plan, bill=bill_of(plan, items))
            self._plans[run] = replace(
                plan, figures=self.figures_of(run), price_map=self.prices.get(run)
            )
        return self._plans[run]

    @cached_property
    def _plans(self) -> dict[int, Plan]:
        """Those made so far, which keep the holes and routes that they have worked out."""
        return {}


def best_run(outcomes: Sequence[Outcome], among_misses: bool = False) -> tuple[Outcome, int]:
    """The outcome and the number of the run with the best plan for one task.

    With `among_misses` it is the best of those that miss a requirement, if any does.
    """
    runs = [(each, run) for each in outcomes for run in range(each.runs)]
    met = np.concatenate([each.figures.get("goal_met", np.ones(each.runs)) for each in outcomes])

    def rank(entry: tuple[Outcome, int]) -> tuple[float, ...]:
        plan = entry[0].plan(entry[1])
        return rank_of(plan, plan.figures)

    return min([*compress(runs, met != among_misses)] or runs, key=rank)


def by_case(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """The outcomes grouped by case. Those of one case must already be adjacent."""
    return [list(case) for _, case in groupby(outcomes, lambda outcome: outcome.subject.name)]


def by_setting(parts: Sequence[Outcome]) -> list[Outcome]:
    """One outcome for each setting of `vary`, joined from the partial outcomes of the batches."""
    ordered = sorted(parts, key=lambda part: part.number)
    return [join(list(own)) for _, own in groupby(ordered, lambda part: part.number)]


def join(parts: Sequence[Outcome]) -> Outcome:
    """One outcome with all the runs of consecutive batches.

    The curves of a batch that ended early are extended at their last value.
    """
    steps = np.unique(np.concatenate([part.steps for part in parts]))
    samples = [np.searchsorted(part.steps, steps, side="right") - 1 for part in parts]
    last = parts[-1]
    return replace(
        parts[0],
        figures={
            # Runs that an earlier release finished may lack a figure.
            key: np.concatenate(
                [part.figures.get(key, np.full(part.runs, np.nan)) for part in parts]
            )
            for key in last.figures
        },
        points={key: np.concatenate([part.points[key] for part in parts]) for key in last.points},
        bought=[plan for part in parts for plan in part.bought],
        steps=steps,
        curves={
            key: np.concatenate(
                [
                    part.curves[key][:, at]
                    if key in part.curves
                    else np.full((part.runs, len(at)), np.nan)
                    for part, at in zip(parts, samples, strict=True)
                ]
            )
            for key in last.curves
        },
    )
