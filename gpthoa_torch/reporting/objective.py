"""A job's objective: the one figure by which its report ranks and tests, and a tuner optimizes."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from gpthoa_torch.errors import DamagedFile, InputError
from gpthoa_torch.files.jobs.stored_runs import run_rows
from gpthoa_torch.metrics.catalogue import METRICS

FUNCTION_METRICS = ("best", "evaluations", "seconds", "cpu_seconds")


@dataclass(frozen=True)
class Objective:
    """The metric, by its name in `METRICS`, by which algorithms and settings are compared."""

    name: str
    is_default: bool = False  # A coverage that nobody has named is weighted by any priorities.

    def key_in(self, figures: Container[str]) -> str:
        """The figure that stands for it among these."""
        weighted = f"{self.name}_weighted"
        return weighted if self.is_default and weighted in figures else self.name

    @property
    def direction(self) -> str:
        return "maximize" if METRICS[self.name].higher_is_better else "minimize"

    @property
    def worst(self) -> float:
        """The infinite value that a failed job reports, so that any finished job beats it."""
        return -math.inf if METRICS[self.name].higher_is_better else math.inf

    def cost(self, value: float) -> float:
        """A value of the metric, negated if need be so that lower is better."""
        return -value if METRICS[self.name].higher_is_better else value

    def shown(self, value: float) -> str:
        """A value of the metric as text, in the unit and precision that tables use."""
        metric = METRICS[self.name]
        return format(metric.scale * value, metric.format)

    def mean_in(self, job: Path) -> float | None:
        """The metric's mean over the runs in the folder `job`, or None if they lack it.

        If any run meets the job's goal, only those that do are counted. Otherwise a setting could
        gain by moving too little to meet the goal.
        """
        try:
            runs = [run for run in run_rows(job) if run.get(self.name)]
            met = [run for run in runs if self.name != "goal_met" and run.get("goal_met")]
            counted = [run for run in met if float(run["goal_met"])] or runs
            values = [float(run[self.key_in(run)] or run[self.name]) for run in counted]
            return fmean(values) if values else None
        except ValueError:
            raise DamagedFile(f"{job}: its tables are damaged; resume that job") from None


def objective_of(settings: Mapping[Any, Any]) -> Objective:
    """The objective that a job's settings name, or else the default for its study and goal.

    It takes an unchecked mapping, since a job whose settings are refused must report a value too.
    """
    if settings["study"] == "cec2022":
        default = "best"
        known = list(FUNCTION_METRICS)
    else:
        price = "cost" if settings["study"] == "purchase" else "amd"
        covered = "cr_exact" if settings["sensing"]["model"] == "boolean" else "cr"
        covered = "cr_targets" if settings.get("cover") == "targets" else covered
        default = covered if settings["goal"].get("coverage") is None else price
        default = default if settings["fitness"] is None else "fitness"
        known = [name for name in (*METRICS, *settings["metrics"]) if name != "best"]
    name = default if settings["objective"] is None else settings["objective"]
    if name not in known:
        raise InputError(f"objective: this job has no {name!r}; choose from {', '.join(known)}")
    return Objective(name, settings["objective"] is None)
