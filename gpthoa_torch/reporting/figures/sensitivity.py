"""Sensitivity plots: metrics against each varied key, and a heat map for each pair of keys."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures import charts, mpl
from gpthoa_torch.reporting.figures.look import display_name
from gpthoa_torch.reporting.figures.style import line_styles
from gpthoa_torch.reporting.report.page import Block, Heading, Picture

PLOTTED = ("cr", "ce", "or", "amd", "best", "cost")
MAX_PAIRS = 6
MAX_DOTS = 300  # in a panel; with more, only their mean and range are drawn


class SettingResult(NamedTuple):
    """The runs of one algorithm on one case at one setting, which is a data point of the plots.

    `values` has the value of each varied key, and `figures` each metric's value in every run.
    """

    case: Mapping[str, str]  # what sets its problem apart, which no line pools over
    algorithm: str
    values: Mapping[str, str]
    figures: Mapping[str, Floats]


def sensitivity(
    points: Sequence[SettingResult],
    keys: Sequence[str],
    metric: str,
    pairs: bool = True,
    own: Sequence[str] = (),
) -> list[Block]:
    """The report's "Sensitivity" section: a figure of the metrics against each of `keys`.

    With `pairs`, it adds heat maps for the pairs of keys across which `metric` varies most.
    `own` are the user's own figures.
    """
    metrics = [
        key
        for key in dict.fromkeys([metric, *own, *PLOTTED])
        if any(key in point.figures for point in points)
    ]
    caption = "Against {}: the mean over the other settings and runs, and around it each one's own"
    blocks: list[Block] = [Heading("Sensitivity")]
    for key in keys:
        if any(key in point.values for point in points):
            name, draw = (
                key.replace("/", "_"),
                partial(_line_plots, _series(points, key), key, metrics),
            )
            blocks.append(Picture(f"sensitivity_{name}", caption.format(key), draw))
    series = _series(points)
    maps = [
        (name, each, pair)
        for name, each in series.items()
        for pair in itertools.combinations(keys, 2)
        if all(len(_labels(each, key)) > 1 for key in pair)
    ]
    if maps and pairs:
        maps.sort(key=lambda each: -np.nanstd(_means(each[1], each[2], metric)))
        which = "each pair of keys"
        if len(maps) > MAX_PAIRS:
            which = f"the {MAX_PAIRS} pairs of keys that matter most"
        caption = (
            f"{METRICS[metric].label} for {which}, as the mean over the other settings and runs"
        )
        draw = partial(_heat_maps, maps[:MAX_PAIRS], metric, len(series) > 1)
        blocks.append(Picture("pairs", caption, draw))
    return blocks


def _series(points: Sequence[SettingResult], along: str = "") -> dict[str, list[SettingResult]]:
    """The points of each algorithm on each problem, by name. The key `along` may vary in one."""
    series = defaultdict(list)
    for point in points:
        problem = [words for key, words in point.case.items() if key != along]
        series[" ".join([point.algorithm, *(f"({each})" for each in problem)])].append(point)
    return series


def _as_numbers(labels: Sequence[str]) -> dict[str, float] | None:
    """Each label mapped to the number that it spells, or None if any is not a number."""
    try:
        return {label: float(label) for label in labels}
    except ValueError:
        return None


def _labels(points: Sequence[SettingResult], key: str) -> list[str]:
    """The distinct values that `key` takes among `points`, sorted if they are all numbers."""
    labels = list(dict.fromkeys(point.values[key] for point in points if key in point.values))
    return sorted(labels, key=float) if _as_numbers(labels) else labels


def _run_values(point: SettingResult, metric: str) -> Floats:
    """Each run's value of `metric`, in the unit shown; a single NaN if the point lacks it."""
    return METRICS[metric].scale * point.figures.get(metric, np.full(1, np.nan))


def _line_plots(
    series: Mapping[str, list[SettingResult]], key: str, metrics: list[str]
) -> mpl.Figure:
    """A figure with a panel for each metric against `key`, and a line of means for each series."""
    labels = _labels([point for own in series.values() for point in own], key)
    numeric = _as_numbers(labels)
    places = numeric or {label: float(k) for k, label in enumerate(labels)}
    series = {name: own for name, own in series.items() if key in own[0].values}
    styles = line_styles(list(series))
    figure, panels = charts.grid(
        len(metrics), {display_name(name): style for name, style in styles.items()}
    )
    for axes, metric in zip(panels, metrics, strict=True):
        for name, own in series.items():
            runs = [_run_values(point, metric) for point in own]
            colour = styles[name]["color"]
            x = np.array([places[point.values[key]] for point in own])
            y = np.array([each.mean() for each in runs])
            along = np.unique(x)
            groups = [y[x == value] for value in along]
            if len(own) > MAX_DOTS:
                low, high = ([end(group) for group in groups] for end in (np.min, np.max))
                axes.fill_between(along, low, high, color=colour, alpha=0.18, linewidth=0)
            else:
                errors = [each.std() / max(len(each) - 1, 1) ** 0.5 for each in runs]
                axes.errorbar(x, y, errors, fmt=".", color=colour, alpha=0.35, elinewidth=0.8)
            means = [group.mean() for group in groups]
            axes.plot(along, means, markevery=1 + len(along) // 25, **styles[name])
        axes.set(xlabel=key, ylabel=METRICS[metric].label)
        if numeric and charts.spans_decades([*places.values()]):
            axes.set_xscale("log")
        if not numeric or len(labels) <= 6:
            axes.minorticks_off()
            texts = [label[-20:] for label in labels]
            axes.set_xticks(list(places.values()), texts, parse_math=False)
    return figure


def _means(points: Sequence[SettingResult], pair: tuple[str, str], metric: str) -> Floats:
    """The mean of `metric` at each combination of two keys' values, or NaN where nothing ran.

    Rows are the values of the second key in `pair`, and columns those of the first.
    """
    columns, rows = ({label: k for k, label in enumerate(_labels(points, key))} for key in pair)
    sums = np.zeros((2, len(rows), len(columns)))
    for point in points:
        column, row = columns[point.values[pair[0]]], rows[point.values[pair[1]]]
        sums[:, row, column] += (_run_values(point, metric).mean(), 1)
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)


def _heat_maps(
    maps: Sequence[tuple[str, list[SettingResult], tuple[str, str]]], metric: str, titled: bool
) -> mpl.Figure:
    """A figure with a heat map of `metric` for each (series name, points, pair of keys) given."""
    figure, panels = charts.grid(len(maps), {})
    colours = "viridis" if METRICS[metric].higher_is_better else "viridis_r"
    for axes, (name, points, pair) in zip(panels, maps, strict=True):
        means = _means(points, pair, metric)
        image = axes.imshow(means, colours, origin="lower", aspect="auto", interpolation="nearest")
        scale = figure.colorbar(image, ax=axes, pad=0.03, fraction=0.2).ax
        scale.tick_params(labelsize=7)
        scale.set_title(METRICS[metric].label, fontsize=7)
        axes.grid(False)
        for axis, key in zip((axes.xaxis, axes.yaxis), pair, strict=True):
            labels = _labels(points, key)
            shown = range(0, len(labels), -(-len(labels) // 5))
            axis.set_ticks(shown, [labels[k][-8:] for k in shown], parse_math=False, fontsize=8)
            axis.set_label_text(key.rpartition(".")[2] if key.startswith("params.") else key)
        if titled:
            axes.set_title(display_name(name), fontsize="small", y=1.0)
    return figure
