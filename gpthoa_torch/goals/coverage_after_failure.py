"""`goal.coverage_after_failure`: a share stays covered when any one sensor is lost."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.cpu.area.batches import COLUMNS, call_area, summed
from gpthoa_torch.kernels.host.signatures import PROJECTION, VIOLATION
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import Y
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement, as_percent
from gpthoa_torch.plans.task import COVERED
from gpthoa_torch.world.covered_area import CoveredArea
from gpthoa_torch.world.covered_targets import CoveredTargets

PARKED = -1e6  # the y of a sensor that is lost
OVERSHOOT = 0.002  # of the largest loss: how far past the goal a step aims, as the area is curved
LONGEST_STEP = 0.1  # mean radii


class Failures(NamedTuple):
    """What is measured without each sensor: the plain coverage, and any weighted one."""

    measures: Any  # `AREA` routines that give a share
    least: float  # share that must remain
    most_lost: Array  # (measures, sensors): the most that each sensor could take with it
    fixed: Array
    mean_radius: float
    metres: float  # of violation, for all of the site


@inline
def _without(measure: int, layout: Array, lost: int, rows: Array) -> float:
    y, layout[lost, Y] = layout[lost, Y], PARKED
    share = call_area(measure, (layout, rows))
    layout[lost, Y] = y
    return float(share)


def _close_in(failures: Failures, layout: Array, origins: Array) -> None:
    """For each loss that leaves too little, move the others by a Newton step on what it leaves."""
    rows, axes = np.empty((len(layout), COLUMNS)), layout.shape[1]
    for number, measure in enumerate(failures.measures):
        most_lost = failures.most_lost[number]
        aim, whole = (
            failures.least + OVERSHOOT * most_lost.max(),
            call_area(measure, (layout, rows)),
        )
        for lost in range(len(layout) if whole >= failures.least else 0):
            if whole - most_lost[lost] >= aim:
                continue
            lacking, squares, steepest = aim - _without(measure, layout, lost, rows), 0.0, 0.0
            for k in range(len(layout)):
                for axis in range(axes):
                    rows[k, axis] *= not failures.fixed[k]
                    squares += rows[k, axis] ** 2
                    steepest = max(steepest, abs(rows[k, axis]))
            if lacking > 0 and squares > 0:
                step = min(lacking / squares, LONGEST_STEP * failures.mean_radius / steepest)
                for k in range(len(layout)):
                    for axis in range(axes):
                        layout[k, axis] += step * rows[k, axis]


def _add_worst_lack(failures: Failures, layout: Array, origins: Array, metres: Array) -> None:
    """Charge the sensor whose loss is the worst with what it leaves lacking."""
    rows, worst, most_lacking = np.empty((len(layout), COLUMNS)), 0, 0.0
    for number, measure in enumerate(failures.measures):
        most_lost, whole = failures.most_lost[number], call_area(measure, (layout, rows))
        for lost in range(len(layout)):
            lacking = failures.least - whole + most_lost[lost]
            # A layout that lacks coverage before any loss is not worth a closer look.
            if lacking > most_lacking and whole >= failures.least:
                lacking = failures.least - _without(measure, layout, lost, rows)
            if lacking > most_lacking:
                worst, most_lacking = lost, lacking
    metres[worst] += most_lacking * failures.metres


class CoverageAfterFailure(Requirement):
    """The others close in on the ground that a sensor covers alone, until its loss can be borne."""

    key = "goal.coverage_after_failure"
    ignored_by_bounds = "failures"

    def check(self) -> None:
        if self.task.fleet.sensing:
            raise InputError(f"{self.key}: goes by exact area, which needs sensing.model=boolean")

    @property
    def asked(self) -> str:
        return f"Cover {100 * self.value:g}% of {self.task.whole} if any one sensor fails"

    def _left(self, figures: Figures) -> float:
        return min(figures["cr_after_failure"], figures.get("cr_after_failure_weighted", math.inf))

    def reached(self, plan: Plan, figures: Figures) -> str:
        words = f"{as_percent(figures['cr_after_failure'], self.value)} after the worst loss"
        weighted = figures.get("cr_after_failure_weighted")
        return (
            words if weighted is None else f"{words}, weighted {as_percent(weighted, self.value)}"
        )

    def met(self, plan: Plan, figures: Figures) -> bool:
        return bool(self._left(figures) >= self.value - COVERED)

    def faults(self, plan: Plan, figures: Figures) -> tuple[float, int]:
        return 0.0 if self.met(plan, figures) else self.value - self._left(figures), 0

    @cached_property
    def _failures(self) -> Failures:
        deck, fleet = self.task.deck, self.task.fleet
        footprints = np.pi * fleet.radii**2 * fleet.angles / 360
        if self.task.cover == "targets":
            targets = CoveredTargets(deck, fleet)
            measures, most_lost = (
                [summed([targets.kernel], [1 / targets.total])],
                [0 * footprints + 1],
            )
        else:
            area: Any = CoveredArea(deck, fleet, choose_backend("numba", "cpu"))
            measures, most_lost = (
                [summed([area.on_site], [1 / area.total])],
                [footprints / area.total],
            )
            if zones := area.in_zones:
                factors = [each / area.weighted_total for each in (1, *(w - 1 for w in zones))]
                measures.append(summed([area.on_site, *zones.values()], factors))
                most_lost.append(footprints * max(1, *zones) / area.weighted_total)
        radius, routines = float(fleet.radii.mean()), [each.routine for each in measures]
        least = self.value - COVERED / 2
        return Failures(
            routines, least, np.array(most_lost), fleet.fixed, radius, deck.area / radius
        )

    def projection(self) -> Routine | None:
        has_gradient = self.task.cover == "area"
        return Routine(PROJECTION, _close_in, self._failures) if has_gradient else None

    def violation(self) -> Routine:
        return Routine(VIOLATION, _add_worst_lack, self._failures)
