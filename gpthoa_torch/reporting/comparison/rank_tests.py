"""Rank tests among algorithms. Lower scores are better."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from gpthoa_torch.kernels.interface import Floats


def friedman(scores: Floats) -> tuple[Floats, float]:
    """The mean rank of each column of `(blocks, algorithms)`, and p; NaN where it is undefined."""
    ranks = stats.rankdata(scores, axis=1)
    testable = scores.shape[1] > 2 and len(scores) > 1 and np.ptp(ranks, axis=1).any()
    return ranks.mean(axis=0), float(
        stats.friedmanchisquare(*scores.T).pvalue
    ) if testable else np.nan


def wilcoxon(a: Floats, b: Floats) -> tuple[float, bool]:
    """The two-sided signed-rank p-value of paired scores, and whether the ranks favour `a`."""
    differences = (a - b)[a != b]
    if len(differences) == 0:
        return 1.0, False
    favours_a = (np.sign(differences) * stats.rankdata(np.abs(differences))).sum() < 0
    return float(stats.wilcoxon(differences).pvalue), bool(favours_a)


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def rank_tests(mean_ranks: Floats, blocks: int) -> list[float]:
    """Two-sided p of the first of Friedman's mean ranks against each other one (Demšar, 2006)."""
    k = len(mean_ranks)
    z = np.abs(mean_ranks[1:] - mean_ranks[0]) / np.sqrt(k * (k + 1) / (6 * blocks))
    return [float(p) for p in 2 * stats.norm.sf(z)]


def a12(a: Floats, b: Floats) -> float:
    """Vargha and Delaney's chance that a score of `a` beats one of `b`, with ties as half."""
    return float(stats.mannwhitneyu(b, a, method="asymptotic").statistic) / (len(a) * len(b))
