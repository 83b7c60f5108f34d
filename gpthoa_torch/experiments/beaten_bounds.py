"""The last guard against a false proof: no bound is given that one of the job's own plans beats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.results import Outcome

ROUNDING = 1e-9
# Each bound's figure, and 1 if it is a floor or -1 if it is a ceiling.
BOUNDS = {
    "amd_bound": ("amd", 1),
    "cost_bound": ("cost", 1),
    "cr_bound": ("cr_exact", -1),
    "cr_bound_weighted": ("cr_exact_weighted", -1),
}


def _is_beaten(outcomes: Sequence[Outcome], key: str) -> bool:
    """Whether a run passes this bound, or that of another run from the same start."""
    task, (figure, sign) = outcomes[0].subject.task, BOUNDS[key]
    assert task
    figure = task.coverage_key if key == "cr_bound" else figure

    def stacked(name: str) -> Floats:
        """`(outcomes, runs)`"""
        return np.array([each.figures.get(name, np.full(each.runs, np.nan)) for each in outcomes])

    bounds = sign * stacked(key)
    if key == "cost_bound":  # NaN says that no purchase covers enough and sees the targets.
        bounds = np.nan_to_num(bounds, nan=np.inf)
        covers = np.array([task.covers_enough(each.figures) for each in outcomes])
        counts = covers & ((stacked("targets_missed") == 0) | (task.cover == "targets"))
    else:  # A run with neither kind of bound has broken the limit on moves, which they assume.
        counts = ~np.isnan(bounds) | ~np.isnan(stacked("amd_bound"))
    achieved = np.where(counts, sign * stacked(figure), np.inf)
    best = achieved.min(axis=0 if task.fleet.positions is None else None)
    return bool((best + ROUNDING < bounds).any())


def without_beaten_bounds(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes of one case, with every bound of a kind that is beaten `withheld`."""
    beaten = [key for key in BOUNDS if key in outcomes[0].figures and _is_beaten(outcomes, key)]
    if not beaten:
        return [*outcomes]
    return [
        replace(
            each,
            figures=each.figures | {key: np.full(each.runs, np.nan) for key in beaten},
            prices={},
            withheld=tuple(beaten),
        )
        for each in outcomes
    ]
