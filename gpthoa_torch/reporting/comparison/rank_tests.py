"""Rank tests among algorithms. Lower scores are better."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from gpthoa_torch.kernels.interface import Floats


def friedman(scores: Floats) -> tuple[Floats, float]:
    """Friedman's test of `(blocks, algorithms)` scores: each algorithm's mean rank, and p.

    p is NaN with fewer than three algorithms or two blocks, or if every block is a tie.
    """
    ranks = stats.rankdata(scores, axis=1)
    testable = scores.shape[1] > 2 and len(scores) > 1 and np.ptp(ranks, axis=1).any()
    p = float(stats.friedmanchisquare(*scores.T).pvalue) if testable else np.nan
    return ranks.mean(axis=0), p


def wilcoxon(a: Floats, b: Floats) -> tuple[float, bool]:
    """Wilcoxon's signed-rank test of paired scores: two-sided p, and whether `a` is the better."""
    differences = (a - b)[a != b]
    if len(differences) == 0:
        return 1.0, False
    favours_a = (np.sign(differences) * stats.rankdata(np.abs(differences))).sum() < 0
    return float(stats.wilcoxon(differences).pvalue), bool(favours_a)


def holm(p_values: Sequence[float]) -> Floats:
    """The p-values adjusted for multiple comparisons by Holm's step-down method, in their order."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def rank_tests(mean_ranks: Floats, blocks: int) -> list[float]:
    """Two-sided p-values of the first algorithm against each other one, from Friedman's ranks.

    This is the post-hoc z-test of Demšar (2006), with no correction for multiple comparisons.
    """
    k = len(mean_ranks)
    z = np.abs(mean_ranks[1:] - mean_ranks[0]) / np.sqrt(k * (k + 1) / (6 * blocks))
    return [float(p) for p in 2 * stats.norm.sf(z)]


def a12(a: Floats, b: Floats) -> float:
    """Vargha and Delaney's effect size: the chance that a score of `a` is below one of `b`.

    A tie counts as half.
    """
    return float(stats.mannwhitneyu(b, a, method="asymptotic").statistic) / (len(a) * len(b))
