"""What the bounds say of a plan, in words. Each bound is rounded so that it stays true."""

import math
from collections.abc import Sequence

import numpy as np

from gpthoa_torch.goals.base import Figures
from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.results import Outcome


def at_least(metres: float) -> str:
    """A lower bound on a length, rounded down to centimetres."""
    return f"{math.floor(100 * metres) / 100:,.2f}"


def at_most(share: float, below: float = 1.0) -> str:
    """An upper bound on a share, rounded up, with the digits to show that it is `below` another."""
    for digits in range(2, 9):
        if (rounded := math.ceil(share * 10 ** (digits + 2)) / 10 ** (digits + 2)) < below:
            return f"{rounded:.{digits}%}"
    return f"{math.ceil(share * 1e4) / 1e4:.2%}"


def _coverage_bound(figures: Figures) -> tuple[float, float, str]:
    """The bound on the coverage that the search maximized, that coverage, and its kind."""
    if "cr_bound_weighted" in figures:
        return figures["cr_bound_weighted"], figures["cr_exact_weighted"], " by weight"
    return figures.get("cr_bound", math.nan), figures.get("cr_exact", math.nan), ""


def verdict_on(figures: Figures) -> str | None:
    """A sentence that sets one plan beside its bound; None if it has none."""
    if not math.isnan(least := figures.get("amd_bound", math.nan)):
        if least < 0.01 <= figures["amd"]:
            return (
                f"No floor under the mean move was proved; this plan moves {figures['amd']:.2f} m"
            )
        return (
            f"No plan can move less than {at_least(least)} m on average; this one moves "
            f"{figures['amd']:,.2f}"
        )
    most, covered, kind = _coverage_bound(figures)
    if math.isnan(most):
        return None
    if most >= 1:
        return f"Nothing was found that rules out 100%{kind}; this plan covers {covered:.4%}"
    which = "purchase within the budget" if "cost" in figures else "plan"
    return f"No {which} can cover more than {at_most(most)}{kind}; this one covers {covered:.2%}"


def _over_the_runs(outcome: Outcome) -> str | None:
    """A sentence that sets the mean of an outcome's runs beside the mean of their bounds."""
    figures = outcome.figures
    if np.isfinite(figures.get("amd_bound", math.nan)).all():
        return (
            f"no plans can move less than {at_least(figures['amd_bound'].mean())} m on average; "
            f"these move {figures['amd'].mean():,.2f}"
        )
    most, covered, kind = _coverage_bound({key: each.mean() for key, each in figures.items()})
    if math.isnan(most):
        return None
    if most >= 1:
        return f"nothing was found that rules out 100%{kind}; these cover {covered:.4%}"
    return f"no plans can cover more than {at_most(most)}{kind}; these cover {covered:.2%}"


def bound_notes(
    outcomes: Sequence[Outcome], best: tuple[Outcome, int] | None, left_aside: Sequence[str]
) -> list[Block]:
    """The notes on the job's plan, if it has one, and on its random drops, if they are few."""
    lines = [verdict_on(best[0].figures_of(best[1]))] if best else []
    for outcome in outcomes if len(outcomes) <= 8 else ():
        is_dropped = outcome.subject.fleet and outcome.subject.fleet.positions is None
        if (not best or (is_dropped and outcome.runs > 1)) and (words := _over_the_runs(outcome)):
            runs = f"{outcome.runs} runs" if outcome.runs > 1 else "the run"
            lines.append(f"Over {runs} of {outcome.algorithm} on {outcome.subject.name}, {words}")
    if any(lines) and left_aside:
        lines.append(f"The bound holds, but is looser for ignoring {', '.join(left_aside)}")
    return [Note(f"{line}.", headline=True) for line in lines if line]
