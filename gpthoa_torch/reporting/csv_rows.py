"""The rows of `results.csv`, `details.csv` and `layouts.csv`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpthoa_torch.files.jobs.curves import RunCurves
from gpthoa_torch.files.jobs.stored_runs import KEYS
from gpthoa_torch.files.plans.plan_file import in_metres
from gpthoa_torch.files.writing import as_text
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.fleet import cameras
from gpthoa_torch.world.headings import degrees_of

Row = Sequence[Any]
RESULT_COLUMNS = ("cr", "ce", "or", "amd", "cr_exact", "best", "evaluations", "seconds", "cost")
LAST_COLUMNS = ("sensors", "method", "cpu_seconds")  # of `results.csv`, after any varied constants


def result_rows(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """The header and rows of `results.csv`: each run's main metrics and varied constants."""
    varied = list(dict.fromkeys(name for outcome in outcomes for name in outcome.setting))
    keys = {key for outcome in outcomes for key in outcome.figures}
    columns = [key for key in RESULT_COLUMNS if key in keys] + outcomes[0].own_keys
    header, *rows = _figure_rows(outcomes, columns, varied)
    # A constant or a metric of the user's keeps its column, even under one of these names.
    last = [key for key in LAST_COLUMNS if key not in header]
    last = [key for key in last if key != "sensors" or outcomes[0].subject.deck]
    if any(np.isnan(each.figures.get("cpu_seconds", np.nan)).any() for each in outcomes):
        last = []  # An earlier release began this job, and its table keeps that one's columns.
    yield (*header, *last)
    runs = ((outcome, run) for outcome in outcomes for run in range(outcome.runs))
    for row, (outcome, run) in zip(rows, runs, strict=True):
        fleet = outcome.bought[run].fleet if outcome.bought else outcome.subject.fleet
        cells: dict[str, Any] = {"sensors": len(fleet) if fleet else "", "method": outcome.name}
        if last:
            cells["cpu_seconds"] = float(outcome.figures["cpu_seconds"][run])
        yield (*row, *map(cells.get, last))


def curves_of(outcomes: Sequence[Outcome]) -> list[RunCurves]:
    """The curves of every run, for `curves.csv`."""
    return [
        RunCurves(
            dict(zip(KEYS, (outcome.subject.name, outcome.algorithm, run), strict=True)),
            outcome.steps,
            {key: values[run] for key, values in outcome.curves.items()},
            outcome.figures["stopped_at"][run] if "stopped_at" in outcome.figures else math.nan,
        )
        for outcome in outcomes
        for run in range(outcome.runs)
    ]


def detail_rows(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """The header and rows of `details.csv`: each run's metrics that `results.csv` leaves out.

    A purchase's cost is in both: there for sweeps, and here beside its bound.
    """
    keys = dict.fromkeys(key for outcome in outcomes for key in outcome.figures)
    elsewhere = {*RESULT_COLUMNS, "cpu_seconds", *outcomes[0].own_keys} - {"cost"}
    columns = [key for key in keys if key not in elsewhere]
    return _figure_rows(outcomes, columns)


def _figure_rows(
    outcomes: Sequence[Outcome], columns: list[str], varied: Sequence[str] = ()
) -> Iterator[Row]:
    """A header, then a row for each run with the metrics `columns` and the constants `varied`.

    A metric that a run lacks, or that is NaN, is an empty cell.
    """
    yield (*KEYS, *columns, *varied)
    for outcome in outcomes:
        blank = [math.nan] * outcome.runs
        values = [
            outcome.figures[key].tolist() if key in outcome.figures else blank for key in columns
        ]
        for run in range(outcome.runs):
            cells = ["" if math.isnan(column[run]) else column[run] for column in values]
            constants = [outcome.setting.get(name, "") for name in varied]
            yield (outcome.subject.name, outcome.algorithm, run, *cells, *constants)


def layout_rows(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """The header and rows of `layouts.csv`: where each sensor starts and ends in each run.

    Positions are in metres. Longitude and latitude are added if a site has a map projection, and
    angle and heading if a fleet has cameras, and the product in a purchase.
    """
    mapped = any(each.subject.deck and each.subject.deck.projection for each in outcomes)
    plans = [[*map(outcome.plan, range(outcome.runs))] for outcome in outcomes]
    facing = any(plan.poses.shape[1] > 2 for own in plans for plan in own)
    bought = any(outcome.bought for outcome in outcomes)
    optional = ["lon", "lat"] * mapped + ["angle", "heading"] * facing + ["product"] * bought
    yield (*KEYS, "sensor", "radius", "start_x", "start_y", "x", "y", *optional)
    for outcome, own in zip(outcomes, plans, strict=True):
        for run, plan in enumerate(own):
            deck, fleet, ends = plan.deck, plan.fleet, (plan.first_poses, plan.poses)
            ids = [as_text(name) for name in fleet.ids]
            start, layout = (in_metres(deck, fleet, ends[0], points) for points in ends)
            columns = [fleet.radii, *start.T, *layout.T]
            if projection := deck.projection:
                columns += [*projection.from_metres(layout, projection.degrees).T]
            elif mapped:
                columns += [np.full(len(fleet), "")] * 2
            if facing:
                headings = (
                    degrees_of(deck, fleet, ends[1]) if cameras(fleet).any() else fleet.angles
                )
                columns += [fleet.angles, np.where(cameras(fleet), headings.astype(object), "")]
            if plan.bill:
                columns += [np.array([*map(as_text, plan.bill.products)], object)]
            for sensor in zip(ids, *(column.tolist() for column in columns), strict=True):
                yield (outcome.subject.name, outcome.algorithm, run, *sensor)
