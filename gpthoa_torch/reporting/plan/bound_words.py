"""What the bounds say of a plan, in words. Each bound is rounded so that it stays true."""

import math
from collections.abc import Sequence

from gpthoa_torch.goals.base import Figures
from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.products import BoughtFleet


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


def within_the_limit(subject: Subject) -> str:
    """The words that qualify "no plan", if the case limits the moves."""
    return "" if subject.move_limit is None else f" with moves up to {subject.move_limit:g} m"


def _beside_its_bound(
    subject: Subject, figures: Figures, plans: str, verb_ending: str
) -> str | None:
    """The bound in `figures`, and then what "this one" or "these" `plans` achieve."""
    least, amd = figures.get("amd_bound", math.nan), figures.get("amd", 0)
    if not math.isnan(least):
        if not amd:
            return f"no plan can move less than {plans}, where nothing moves"
        if least < 0.01 <= amd:
            return (
                f"no floor under the mean move was proved; {plans} move{verb_ending} {amd:,.2f} m"
            )
        floor = f"no plan{within_the_limit(subject)} can move less than {at_least(least)} m"
        return f"{floor} on average; {plans} move{verb_ending} {amd:,.2f}"
    most, covered, kind = _coverage_bound(figures)
    if math.isnan(most):
        return None
    achieved = f"{plans} cover{verb_ending} {covered:.{2 if covered < 0.999 else 4}%}"
    if most >= 1:
        return f"no bound rules out 100%{kind}; {achieved}"
    which = (
        "purchase within the budget" if "cost" in figures else f"plan{within_the_limit(subject)}"
    )
    return f"no {which} can cover more than {at_most(most)}{kind}; {achieved}"


def verdict_on(outcome: Outcome, run: int) -> str | None:
    """A sentence that sets one run's plan beside its bound; None if it has none."""
    words = _beside_its_bound(outcome.subject, outcome.figures_of(run), "this one", "s")
    return words and words[0].upper() + words[1:]


def _over_the_runs(outcome: Outcome) -> str | None:
    """A clause that sets the mean of an outcome's runs beside the mean of their bounds."""
    means = {key: each.mean() for key, each in outcome.figures.items()}
    return _beside_its_bound(outcome.subject, means, "these", "")


def _left_aside(deck: Deck, fleet: Fleet, goal: Goal) -> list[str]:
    """The parts of a task that the bounds do not know, and that so make them weaker."""
    moves_count = goal.coverage is not None or goal.max_move is not None
    is_convex = deck.allowed.area > (1 - 1e-9) * deck.allowed.convex_hull.area
    parts = {
        "detours": moves_count
        and deck.routed
        and not isinstance(fleet, BoughtFleet)
        and (not is_convex or len(deck.walls)),
        "shadows": len(deck.opaque),
        "fields of view": (cameras(fleet) & ~fleet.fixed).any(),
        "ground that too few sensors see": fleet.depth > 1,
        "the radio": goal.connected or goal.survive_failure,
        "spacing": goal.min_spacing,
        "targets": len(deck.targets),
        "the room on posts": deck.mounts and deck.mounts.of_kind("post"),
    }
    return [name for name, applies in parts.items() if applies]


def bound_notes(
    outcomes: Sequence[Outcome], best: tuple[Outcome, int] | None, goal: Goal
) -> list[Block]:
    """The notes on the job's plan, if it has one, and on its random drops, if they are few."""
    lines = [verdict_on(*best)] if best else []
    for outcome in outcomes if len(outcomes) <= 8 else ():
        is_dropped = outcome.subject.fleet and outcome.subject.fleet.positions is None
        if (not best or (is_dropped and outcome.runs > 1)) and (words := _over_the_runs(outcome)):
            runs = f"{outcome.runs} runs" if outcome.runs > 1 else "the run"
            lines.append(f"Over {runs} of {outcome.algorithm} on {outcome.subject.name}, {words}")
    scene = best[0].plan(best[1]) if best else outcomes[0].subject
    if (
        any(lines)
        and scene.deck
        and scene.fleet
        and (aside := _left_aside(scene.deck, scene.fleet, goal))
    ):
        lines.append(f"The bound holds, but is looser for ignoring {', '.join(aside)}")
    if best and not lines[0] and "cr_bound" in best[0].figures:
        lines.append("The plan has no bound, since it breaks goal.max_move")
    return [Note(f"{line}.", headline=True) for line in lines if line]
