"""One table and one report for a whole sweep, from whatever its jobs have written so far."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpthoa_torch.checks import build
from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.jobs.curves import write_curves
from gpthoa_torch.files.jobs.documents import SWEEP, TASK, code_warning, read_document
from gpthoa_torch.files.jobs.stored_runs import StoredRun, method_of, read_rows
from gpthoa_torch.files.jobs.sweep_jobs import SweptJob, read_jobs, swept_columns
from gpthoa_torch.files.jobs.task_file import load_task
from gpthoa_torch.files.writing import as_text, write_csv
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.plans.task import Task, with_fleet_of
from gpthoa_torch.reporting.csv_rows import LAST_COLUMNS
from gpthoa_torch.reporting.figures.look import USUAL, case_name, looking
from gpthoa_torch.reporting.figures.sensitivity import SettingResult, sensitivity
from gpthoa_torch.reporting.objective import objective_of
from gpthoa_torch.reporting.progress.console import show_headlines
from gpthoa_torch.reporting.report.page import Block, Heading, Note, write_report
from gpthoa_torch.reporting.report.tables import Table
from gpthoa_torch.reporting.studies import sections, varied
from gpthoa_torch.results import Outcome, Subject, by_case
from gpthoa_torch.settings import ReportSettings, is_under

# A swept key under these changes the problem, and so makes a case. Any other makes a setting.
PROBLEM = (
    *("site", "sensors", "sensing", "products", "goal", "fitness", "constraints", "moves"),
    *("experiment", "study", "cec", "pareto", "scaling", "bench"),
)
# The name of the case or the algorithm says what these say, and seeds are repeats.
SAID = ("sensors.totals", "algorithm", "seed")


class SweptRun(NamedTuple):
    job: SweptJob
    run: StoredRun


def collect(folder: Path, tuning_blocks: Sequence[Block] = ()) -> list[SweptJob]:
    """Write the sweep's tables and report, print its result, and return its jobs.

    The report opens with `tuning_blocks`, which only a tuning sweep has.
    """
    jobs = read_jobs(folder)
    swept = [*jobs[0].values] if jobs else []
    runs, notices = _write_tables(folder, jobs)
    states = [[str(job.number), *job.values.values(), job.state, job.message] for job in jobs]
    escaped = [[*row[:-1], as_text(row[-1])] for row in states]
    write_csv(folder / "jobs.csv", [["job", *swept, "state", "message"], *escaped])

    code = defaultdict[str, set[str]](set)
    for job in jobs:
        for module, digests in job.document.get("code", {}).items():
            code[module].update(digests)
    blocks: list[Block] = [
        Note(each, headline=True) for each in (code_warning(code), notices) if each
    ]
    if unfinished := [row for row in states if row[-2] != "finished"]:
        names = ["Job", *swept, "State", "Message"]
        caption, is_short = "Jobs that did not finish well", len(unfinished) <= varied.PRINTED_ROWS
        table = Table("jobs", caption, names, unfinished, len(names), headline=is_short)
        blocks += [Heading("Jobs to look at"), table]
    report = build(ReportSettings, runs[0].job.document["settings"]["report"]) if runs else USUAL
    with looking(report):
        blocks += _results(runs, swept, is_tuning=bool(tuning_blocks)) if runs else []
        show_headlines([*blocks, *tuning_blocks])
        subtitle = f"{len(jobs) - len(unfinished)} of {len(jobs)} jobs finished; {len(runs):,} runs"
        title = f"Sweep over {', '.join(swept) or 'one job'}"
        settings = {"arguments": read_document(folder / SWEEP)["arguments"]}
        write_report(folder, title, subtitle, [*tuning_blocks, *blocks], settings)
    return jobs


def _write_tables(folder: Path, jobs: Sequence[SweptJob]) -> tuple[list[SweptRun], str | None]:
    """Write `results.csv` and `curves.csv`. Return the runs in them, and any notice."""
    runs, rows, curves = list[SweptRun](), list[dict[str, str]](), []
    for job, labels in zip(jobs, swept_columns(jobs), strict=True):
        results = read_rows(job.folder / "results.csv") if job.folder and job.runs else []
        for row, run in zip(results, job.runs, strict=False):
            if row.get("cr") != "":  # The bench's spheres stay in their job's own report.
                runs.append(SweptRun(job, run))
                rows.append(labels | row)
                curves += [run.curves(labels)] if run.record else []
    header = [*dict.fromkeys(key for row in rows for key in row)] or ["job"]
    header = [key for key in header if key not in LAST_COLUMNS or all(key in row for row in rows)]
    write_csv(
        folder / "results.csv", [header, *([row.get(key, "") for key in header] for row in rows)]
    )
    return runs, write_curves(folder, curves)


def _results(runs: Sequence[SweptRun], swept: Sequence[str], is_tuning: bool) -> list[Block]:
    settings = runs[0].job.document["settings"]
    objective = objective_of(settings)
    own = [*dict.fromkeys(key for job, _ in runs for key in _own_keys(job))]
    problem = [key for key in swept if is_under(key, PROBLEM) and key not in SAID]
    tried = [key for key in swept if key not in (*problem, *SAID)]
    is_named = len({run.cells["case"] for _, run in runs}) > 1 and "sensors.totals" in swept
    is_named |= len({(job.number, run.cells["case"]) for job, run in runs}) > len(
        {job.number for job, _ in runs}
    )

    # By case, then by setting, then by draw, so that a job that was copied twice counts once.
    groups = defaultdict[Any, dict[Any, dict[Any, SweptRun]]](lambda: defaultdict(dict))
    for each in runs:
        job, cells = each.job, each.run.cells
        case = {"case": cells["case"]} if is_named or not problem else {}
        case |= {key: f"{key}={job.values[key]}" for key in problem}
        setting = {key: job.values[key] for key in tried}
        setting |= {key: cells[key] for key in job.document["settings"]["vary"] if cells.get(key)}
        draw = job.document["settings"]["seed"], int(cells["run"])
        groups[tuple(case.items())][method_of(cells), tuple(setting.items())].setdefault(draw, each)

    outcomes, points = [], []
    for named, group in groups.items():
        subject = _subject(
            ", ".join(words for _, words in named), _first(_first(group.values()).values())
        )
        words = {key: case_name(each) for key, each in named if key != "case" or is_named}
        for (method, values), draws in group.items():
            outcomes.append(_outcome(subject, method, dict(values), draws, own))
            swept_values = _first(draws.values()).job.values
            given = {key: swept_values[key] for key in problem} | dict(values)
            points.append(SettingResult(words, method, given, outcomes[-1].figures))

    keys = [*dict.fromkeys(key for point in points for key in point.values)]
    # A tuner's trials lie on no grid, so heat maps of them would be all gaps.
    metric = objective.key_in(outcomes[0].figures)
    plots = sensitivity(points, keys, metric, not is_tuning, own) if keys else []
    cases = by_case(outcomes)
    sizes = {case[0].subject.factors.get("sensors") for case in cases} - {None}
    if len(sizes) == len(cases) > 1:
        best = [each for case in varied.compared(cases, objective) for each in case]
        plots = (
            [Heading("Against the number of sensors"), *sections.against_sensors(best, own), *plots]
            if best
            else plots
        )
    return varied.settings_report(cases, objective, own, plots)


def _first(items: Iterable[Any]) -> Any:
    return next(iter(items))


def _own_keys(job: SweptJob) -> list[str]:
    settings = job.document["settings"]
    targets = ["cr_targets"] * (settings.get("cover") == "targets")
    return ["fitness"] * (settings["fitness"] is not None) + [*targets, *settings["metrics"]]


def _subject(name: str, first: SweptRun) -> Subject:
    """A case of the sweep, with its task if the job has stored one that its layouts are for."""
    job, cells = first.job, first.run.cells
    settings, layout = job.document["settings"], first.run.section("point").get("layout")
    if layout is None or not job.folder:
        return Subject(name, {})
    task: Task | None = None
    files = (job.folder / each for each in (TASK, f"task_{cells['case']}.json"))
    if settings["study"] != "scaling" and (file := next(filter(Path.exists, files), None)):
        with suppress(DamagedFile):
            task = load_task(file)
    if task and (settings["sensors"]["totals"] or len(task.fleet) != len(layout)):
        task = with_fleet_of(task, len(layout), settings["site"].get("grow"))
    return Subject(name, {"sensors": len(layout)}, task)


def _outcome(
    subject: Subject,
    method: str,
    setting: dict[str, str],
    draws: dict[tuple[int, int], SweptRun],
    own: Sequence[str],
) -> Outcome:
    """The runs of one setting, over all its seeds. Their `draw` is the seed and the number."""
    runs = [draws[each].run for each in sorted(draws)]
    keys = [key for key in (*METRICS, *own) if any(run.cells.get(key) for run in runs)]
    figures = {key: np.array([float(run.cells.get(key) or "nan") for run in runs]) for key in keys}
    points = {"draw": np.array(sorted(draws))}
    stored = [run.section("point") for run in runs]
    if all("layout" in each for each in stored):
        points |= {key: np.stack([each[key] for each in stored]) for key in ("start", "layout")}
    return Outcome(subject, method, figures, points, np.zeros(0, np.int64), {}, {}, setting=setting)
