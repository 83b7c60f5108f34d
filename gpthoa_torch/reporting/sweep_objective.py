"""The one number by which a sweeper judges a job. It is read from the job's tables."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from gpthoa_torch.errors import DamagedFile, InputError
from gpthoa_torch.metrics.catalogue import METRICS

OF_FUNCTIONS = ("best", "evaluations", "seconds")


@dataclass(frozen=True)
class Objective:
    name: str

    @property
    def direction(self) -> str:
        return "maximize" if METRICS[self.name].higher_is_better else "minimize"

    @property
    def worst(self) -> float:
        return -math.inf if METRICS[self.name].higher_is_better else math.inf

    def cost(self, figure: float) -> float:
        return -figure if METRICS[self.name].higher_is_better else figure

    def shown(self, figure: float) -> str:
        metric = METRICS[self.name]
        return format(metric.scale * figure, metric.format)

    def mean_in(self, job: Path) -> float | None:
        """The mean over the job's runs, or None if they have no such figure.

        A job with a table of sensors succeeds if one run does. The others are left out, or a
        setting would gain by moving too little to meet the goal.
        """
        try:
            runs = [run for run in _runs(job) if run.get(self.name)]
            met = [run for run in runs if self.name != "goal_met" and run.get("goal_met")]
            counted = [run for run in met if float(run["goal_met"])] or runs
            return fmean(float(run[self.name]) for run in counted) if counted else None
        except (ValueError, csv.Error):
            raise DamagedFile(f"{job}: its tables are damaged; resume that job") from None


def _runs(job: Path) -> list[dict[str, str]]:
    tables = [
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (job / "results.csv", job / "details.csv")
        if path.exists()
    ]
    return [
        {key: value for row in rows for key, value in row.items()}
        for rows in zip(*tables, strict=True)
    ]


def objective_of(settings: Mapping[Any, Any]) -> Objective:
    """It takes plain settings, since a job whose settings are refused has an objective too."""
    if settings["study"] == "cec2022":
        default, known = "best", list(OF_FUNCTIONS)
    else:
        default = "cr_exact" if settings["goal"].get("coverage") is None else "amd"
        known = [name for name in METRICS if name != "best"]
    name = default if settings["objective"] is None else settings["objective"]
    if name not in known:
        raise InputError(f"objective: this job has no {name!r}; choose from {', '.join(known)}")
    return Objective(name)
