"""A case is a task or a function, with the way that its leaders are measured and bounded."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.bounds.fleets import FleetBounds
from gpthoa_torch.experiments.beaten_bounds import without_beaten_bounds
from gpthoa_torch.experiments.keep_current_layout import no_worse
from gpthoa_torch.experiments.proving import ProofStore, with_fleet_bounds
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.metrics.catalogue import measure
from gpthoa_torch.metrics.final_layouts import FinalLayouts
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.own_problem import own_figures
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.problems.ranked_coverage import problem_of
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.world.fleet import interchangeable

SUMMING_ERROR = 1e-13  # relative, of a sum over the sensors in another order


def _changes(leaders: Floats) -> tuple[list[int], NDArray[np.int64]]:
    """Which of `(runs, samples, dim)` leaders differ from the one before, by their flat places.

    Beside them is, for every leader, its place in that list. Most need no measuring again.
    """
    is_new = np.ones(leaders.shape[:2], bool)
    is_new[:, 1:] = (leaders[:, 1:] != leaders[:, :-1]).any(axis=2)
    return np.flatnonzero(is_new).tolist(), is_new.cumsum() - 1


class Case(ABC):
    subject: Subject
    backend: Backend
    # The figures that may have a curve.
    curves: tuple[str, ...] = (
        "cr",
        "cr_weighted",
        "cr_exact",
        "cr_targets",
        "ce",
        "or",
        "amd",
        "best",
        "evaluations",
        "fitness",
        "violation",
    )

    @abstractmethod
    def trace(self, leaders: Population, runs: Sequence[int], samples: Sequence[int]) -> Arrays:
        """Curves, `(runs, samples)`, from leaders `(runs, samples, dim)` during the search."""

    @abstractmethod
    def assess(
        self, leader: Population, runs: Sequence[int], algorithm: str
    ) -> tuple[Arrays, Arrays]:
        """The final figures and points of each run."""

    def with_plans(self, outcome: Outcome) -> Outcome:
        """An outcome of this case, with any plans that are not just its points."""
        return outcome

    def completed(self, figures: Arrays, points: Arrays) -> Arrays:
        """The figures of runs that an earlier release finished, with those that it lacked."""
        return figures

    @property
    def unbounded(self) -> str | None:
        """Why `bound=true` can prove nothing of this case, if it cannot."""
        return "it is for sensors on a site"

    def is_bounded(self, asked: bool) -> bool:
        """Whether it gets any bound, given whether `bound=true` has `asked` for them."""
        return asked and not self.unbounded

    def with_bounds(self, outcome: Outcome, store: ProofStore, asked: bool) -> Outcome:
        """An outcome with each run's bounds, for a case that `is_bounded`."""
        return outcome

    def proved(
        self,
        outcomes: Sequence[Outcome],
        asked: bool,
        folder: Path | None = None,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> list[Outcome]:
        """All the outcomes of this case with their bounds, less any that one of them beats."""
        if not (self.subject.deck and self.is_bounded(asked)):
            return [*outcomes]
        store = ProofStore(self.subject.deck, folder, on_progress)
        return without_beaten_bounds([self.with_bounds(each, store, asked) for each in outcomes])


class ProblemCase(Case):
    """A case that any algorithm can search."""

    def __init__(self, subject: Subject, problem: Problem) -> None:
        self.subject, self.problem, self.backend = subject, problem, problem.backend

    def on(self, backend: Backend) -> "ProblemCase":
        """The same case on another back end, where it can move."""
        return self

    def random_point(self) -> torch.Tensor:
        """`(1, dim)`: a uniform point of the problem's box, which is the same at every call."""
        lower, upper = self.problem.lower, self.problem.upper
        shares = torch.rand(1, len(lower), generator=torch.Generator().manual_seed(0))
        return lower + shares.to(lower.device) * (upper - lower)


class FunctionCase(ProblemCase):
    """A plain function, whose leaders are measured by their value."""

    def trace(self, leaders: Population, runs: Sequence[int], samples: Sequence[int]) -> Arrays:
        return {"best": leaders.cost.cpu().numpy()}

    def assess(
        self, leader: Population, runs: Sequence[int], algorithm: str
    ) -> tuple[Arrays, Arrays]:
        return {"best": leader.cost.cpu().numpy()}, {"x": leader.position.cpu().numpy()}


class CoverageCase(ProblemCase):
    """A fleet on a site, whose leaders are matched to the sensors and measured as plans."""

    problem: GridCoverage

    def __init__(self, name: str, factors: dict[str, float | str], relocator: Relocator) -> None:
        self.placement, self.relocator, self.seed = relocator.placement, relocator, relocator.seed
        problem = problem_of(self.placement)
        super().__init__(
            Subject(name, factors, self.placement.task, problem.is_the_papers), problem
        )
        self.curves = (*self.curves, *self.placement.task.own.metrics)
        # One matching costs many iterations of a large fleet, so those get AMD, and with it the
        # exact area, at fewer samples.
        self.stride = max(1, max(map(len, interchangeable(problem.fleet)), default=0) ** 2 // 40**2)

    def _for(self, runs: Sequence[int]) -> GridCoverage:
        return self.problem.for_runs(self.seed, torch.tensor(runs, device=self.backend.device))

    def trace(self, leaders: Population, runs: Sequence[int], samples: Sequence[int]) -> Arrays:
        problem, own, x = self._for(runs), self.placement.task.own, leaders.position
        shape, held = x.shape[:2], x.cpu().numpy()
        rows, spread = _changes(held)
        poses = x.flatten(0, 1)[rows].view(len(rows), len(problem.fleet), problem.axes)
        curves = {key: each[spread].reshape(shape) for key, each in problem.metrics(poses).items()}
        if self.placement.task.cover == "targets":
            curves["cr_targets"] = problem.batch_of(x).share_of_targets().cpu().numpy()
        for key, each in own_figures(own, problem.batch_of(x)).items():
            curves[key] = each.cpu().numpy()
        curves |= {key: np.full(shape, np.nan) for key in ("amd", "cr_exact")}
        if chosen := [k for k, sample in enumerate(samples) if (sample + 1) % self.stride == 0]:
            rows, spread = _changes(held[:, chosen])
            own_runs = [runs[row // len(chosen)] for row in rows]
            for key, values in self._matched_figures(
                x[:, chosen].flatten(0, 1)[rows], own_runs
            ).items():
                curves[key][:, chosen] = values[spread].reshape(len(runs), -1)
        return curves

    def _matched_figures(self, points: torch.Tensor, runs: Sequence[int]) -> Arrays:
        """The AMD and the exact coverage of some points, each from one of the `runs`."""
        problem = self._for(runs)
        starts, layouts = problem.starts[:, 0].cpu().numpy(), problem.final_layouts(points)
        matched = self.relocator.quickly(starts, layouts)
        stays = self._is_harmed(starts, layouts, matched)[:, None, None]
        moves = self.placement.routes.lengths(starts, np.where(stays, layouts, matched))
        return {
            "amd": moves.mean(axis=1),
            "cr_exact": self.placement.area.shares(layouts)["cr_exact"],
        }

    @cached_property
    def covered_at_random(self) -> float:
        """The grid coverage of a layout that is drawn uniformly from the search's box."""
        poses = self.random_point().view(1, len(self.problem.fleet), self.problem.axes)
        return float(self._for([0]).metrics(poses)["cr"][0])

    def _is_harmed(self, starts: Floats, layouts: Floats, matched: Floats) -> NDArray[np.bool_]:
        """In which runs matching lowers the user's fitness, or adds to their violation.

        Those may tell apart sensors that are of one type.
        """
        harmed = np.zeros(len(layouts), bool)
        if self.placement.task.own.steering:
            before, after = (
                FinalLayouts(self.problem, starts, each, {}).own for each in (layouts, matched)
            )
            for key, sign in (("fitness", -1), ("violation", 1)):
                if key in before:
                    is_same = np.isclose(after[key], before[key], rtol=SUMMING_ERROR, atol=0)
                    harmed |= (sign * after[key] > sign * before[key]) & ~is_same
        return harmed

    def assess(
        self, leader: Population, runs: Sequence[int], algorithm: str
    ) -> tuple[Arrays, Arrays]:
        starts = self.placement.starts(self.seed, runs)
        found = no_worse(self.placement, starts, self._for(runs).final_layouts(leader.position))
        is_harmed = partial(self._is_harmed, starts, found)
        layouts, figures = self.relocator.thoroughly(starts, found, runs, algorithm, is_harmed)
        final = FinalLayouts(self.problem, starts, layouts, figures)
        return measure(final), {"start": starts, "layout": layouts}

    def on(self, backend: Backend) -> ProblemCase:
        relocator = replace(self.relocator, placement=Placement(self.placement.task, backend))
        moved = CoverageCase(self.subject.name, self.subject.factors, relocator)
        moved.subject = self.subject
        return moved

    def completed(self, figures: Arrays, points: Arrays) -> Arrays:
        return measure(FinalLayouts(self.problem, points["start"], points["layout"], figures))

    @property
    def unbounded(self) -> str | None:
        if self.placement.task.cover == "targets":
            return "under cover=targets, only a purchase has a bound"
        if self.placement.fleet.sensing:
            return "probabilistic sensing is judged on grid points, and the bound holds for areas"
        return None

    @cached_property
    def bounds(self) -> FleetBounds:
        return FleetBounds(self.placement.task, self.backend.device)

    def with_bounds(self, outcome: Outcome, store: ProofStore, asked: bool) -> Outcome:
        return with_fleet_bounds(outcome, self.bounds, store)
