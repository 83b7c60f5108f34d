"""The results of a job as plain data: what each algorithm found on each case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.bounds.proofs import PriceMap
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet


@dataclass(frozen=True)
class Subject:
    """The description of a case that reports need: its name, and its deck and fleet if it has any.

    `factors` are the values that set it apart from the job's other cases, such as the number of
    sensors. `papers_bridge` says whether it is the paper's own scene. Where each run
    buys its own fleet, there is none here, and `plan_from` makes the plan of a run's `order`.
    """

    name: str
    factors: dict[str, float | str]
    deck: Deck | None = None
    fleet: Fleet | None = None
    papers_bridge: bool = False
    plan_from: Callable[[Floats], Plan] | None = None
    move_limit: float | None = None  # the longest move that its goals allow


@dataclass(frozen=True)
class Outcome:
    """The results of all runs of one algorithm, at one setting, on one case.

    `figures` has each run's final metrics, and `points` its solution. `curves` has the metrics of
    its best solution so far, sampled at the iterations `steps`.
    """

    subject: Subject
    name: str  # of the algorithm or variant
    figures: dict[str, Floats]  # (runs,)
    points: dict[str, Floats]  # (runs, ...): the poses `start` and `layout`, or `x` or `order`
    steps: NDArray[np.int64]  # (samples,): iterations
    curves: dict[str, Floats]  # (runs, samples)
    album: dict[int, Floats]  # the first run's leader at a few iterations
    standard_budget: tuple[int, int] | None  # population and iterations, if no constant was changed
    setting: Mapping[str, Any] = field(default_factory=dict)  # the constants that were varied
    number: int = 0  # of that setting
    prices: dict[int, PriceMap] = field(default_factory=dict)  # behind each run's bound

    @property
    def algorithm(self) -> str:
        """The algorithm's label in tables, with any varied constants: `de scale=0.5`."""
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.setting.items())])

    @property
    def runs(self) -> int:
        return len(next(iter(self.curves.values())))

    def figures_of(self, run: int) -> dict[str, Any]:
        """The final figures of one run."""
        return {key: values[run] for key, values in self.figures.items()}

    def plan(self, run: int) -> Plan:
        """The deployment plan of one run: the moves from the sensors' start to its layout."""
        if self.subject.plan_from:
            return self.subject.plan_from(self.points["order"][run])
        deck, fleet = self.subject.deck, self.subject.fleet
        assert deck and fleet
        return Plan(deck, fleet, self.points["start"][run], self.points["layout"][run])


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
        steps=steps,
        curves={
            key: np.concatenate(
                [part.curves[key][:, at] for part, at in zip(parts, samples, strict=True)]
            )
            for key in last.curves
        },
    )
