"""One table and one report for a whole sweep, from whatever its jobs have written so far."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.jobs.documents import JOB, STATUS, SWEEP, of_sweep_jobs, read_document
from gpthoa_torch.files.writing import as_text, write_csv
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.csv_rows import KEYS, RESULT_COLUMNS
from gpthoa_torch.reporting.figures.sensitivity import SettingResult, sensitivity
from gpthoa_torch.reporting.progress.console import show_headlines
from gpthoa_torch.reporting.report.page import Block, Heading, write_report
from gpthoa_torch.reporting.report.tables import Table, mean_and_spread

PRINTED_ROWS = 60  # a longer table is not printed to the console


@dataclass
class SweptJob:
    """One job of a sweep as read from its folder: its swept values, state and `results.csv`."""

    number: int
    values: dict[str, str]  # of the swept keys
    state: str = "not started"
    message: str = ""
    rows: Sequence[dict[str, Any]] = ()
    own_keys: Sequence[str] = ()  # its columns that are the user's own figures

    def groups(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        """The job's rows of results, grouped by (case, algorithm)."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[row["case"], row["algorithm"]].append(row)
        return groups


def _read_results(path: Path, own_keys: Sequence[str]) -> list[dict[str, Any]]:
    """The rows of a job's `results.csv`, with the metrics as numbers and empty ones left out."""
    figures = (*RESULT_COLUMNS, *own_keys)
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        return [
            {key: value for key, value in row.items() if key not in figures}
            | {key: row[key] for key in KEYS}
            | {
                key: (int if key == "evaluations" else float)(row[key])
                for key in figures
                if row.get(key, "") != ""
            }
            for row in rows
            if row.get("cr") != ""  # The bench's spheres stay in their job's own report.
        ]
    except (ValueError, LookupError, TypeError, csv.Error):
        raise DamagedFile(f"{path}: is damaged; delete it and resume") from None


def read_jobs(folder: Path, sweep: dict[str, Any]) -> list[SweptJob]:
    """Every planned or started job of the sweep in `folder`, in order of number.

    `sweep` is the content of `sweep.json`. A job with a damaged file counts as failed.
    """

    def job(number: int, overrides: list[str]) -> SweptJob:
        """A job that has not started, with its swept values taken from its Hydra overrides."""
        given = {
            key.lstrip("+"): value for key, _, value in (each.partition("=") for each in overrides)
        }
        return SweptJob(number, {key: given.get(key, "") for key in sweep["swept"]})

    jobs = {number: job(number, overrides) for number, overrides in enumerate(sweep["jobs"])}
    for path in of_sweep_jobs(folder, STATUS):
        number = int(path.parent.name) if path.parent.name.isdigit() else len(jobs)
        try:
            status = read_document(path)
            number = status["number"]
            jobs[number] = own = job(number, status["overrides"])
            own.state, own.message = status["state"], status["message"]
            if (results := path.with_name("results.csv")).exists():
                settings = read_document(path.with_name(JOB))["settings"]
                own.own_keys = ["fitness"] * (settings["fitness"] is not None) + [
                    *settings["metrics"]
                ]
                own.rows = _read_results(results, own.own_keys)
            elif own.state == "finished":
                own.state, own.message = "unfinished", "its results.csv is missing"
        except DamagedFile as error:
            own = jobs.setdefault(number, job(number, []))
            own.state, own.message = "failed", str(error)
    return [jobs[number] for number in sorted(jobs)]


def collect(folder: Path, tuning_blocks: Sequence[Block] = ()) -> list[SweptJob]:
    """Write the sweep's `results.csv`, `jobs.csv` and `report.html`, and return its jobs.

    The report opens with `tuning_blocks`, which only a tuning sweep has.
    """
    sweep = read_document(folder / SWEEP)
    jobs = read_jobs(folder, sweep)
    swept = sweep["swept"]
    keys = [key for key in swept if key != "algorithm"]
    own_keys = [*dict.fromkeys(key for job in jobs for key in job.own_keys)]
    columns = [
        key for key in RESULT_COLUMNS if any(job.rows and key in job.rows[0] for job in jobs)
    ]
    columns += own_keys
    named = dict.fromkeys(key for job in jobs for row in job.rows[:1] for key in row)
    varied = [key for key in named if key not in (*KEYS, *columns)]
    renamed = [
        f"{key}_{'function' if key in own_keys else 'budget'}" if key in columns else key
        for key in keys
    ]
    own_keys = [*KEYS, *columns, *varied]
    header = ["job", *renamed, *own_keys]
    rows = [
        [job.number, *(job.values[key] for key in keys), *(row.get(key, "") for key in own_keys)]
        for job in jobs
        for row in job.rows
    ]
    write_csv(folder / "results.csv", [header, *rows])
    states = [[str(job.number), *job.values.values(), job.state, job.message] for job in jobs]
    escaped = [[*row[:-1], as_text(row[-1])] for row in states]
    write_csv(folder / "jobs.csv", [["job", *swept, "state", "message"], *escaped])

    blocks: list[Block] = []
    if unfinished := [row for row in states if row[-2] != "finished"]:
        names = ["Job", *swept, "State", "Message"]
        caption, is_short = "Jobs that did not finish well", len(unfinished) <= PRINTED_ROWS
        table = Table("jobs", caption, names, unfinished, len(names), headline=is_short)
        blocks += [Heading("Jobs to look at"), table]
    if rows:
        several = any(len({row["case"] for row in job.rows}) > 1 for job in jobs)
        points = [
            SettingResult(
                case,
                algorithm.partition(" ")[0],
                job.values | {key: own[0][key] for key in varied if own[0].get(key)},
                {key: _values(own, key) for key in columns},
            )
            for job in jobs
            for (case, algorithm), own in job.groups().items()
        ]
        # A tuner's trials lie on no grid, so heat maps of them would be all gaps.
        blocks += sensitivity(points, [*swept, *varied], several, not tuning_blocks, own_keys)
        shown = [key for key in columns if key != "ce"]
        blocks += [Heading("Results"), _summary(jobs, keys, shown)]
    show_headlines([*blocks, *tuning_blocks])
    subtitle = f"{len(jobs) - len(unfinished)} of {len(jobs)} jobs finished; {len(rows):,} runs"
    title = f"Sweep over {', '.join(swept) or 'one job'}"
    settings = {"arguments": sweep["arguments"]}
    write_report(folder, title, subtitle, [*tuning_blocks, *blocks], settings, ["png", "pdf"])
    return jobs


def _values(rows: Sequence[dict[str, Any]], key: str) -> Any:
    """The column `key` of some rows as an array, with NaN where a row lacks it."""
    return np.array([row.get(key, np.nan) for row in rows])


def _summary(jobs: Sequence[SweptJob], keys: list[str], columns: list[str]) -> Table:
    """A table of mean ± standard deviation of the metrics, for each job, case and algorithm."""
    rows = []
    for job in jobs:
        for names, group in job.groups().items():
            figures = [mean_and_spread(key, _values(group, key)) for key in columns]
            rows.append([str(job.number), *(job.values[key] for key in keys), *names, *figures])
    header = ["Job", *keys, "Case", "Algorithm", *(METRICS[key].label for key in columns)]
    caption, is_short = "Mean ± standard deviation of each job's runs", len(rows) <= PRINTED_ROWS
    return Table("summary", caption, header, rows, len(keys) + 3, headline=is_short)
