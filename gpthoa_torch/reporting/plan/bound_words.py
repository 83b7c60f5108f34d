"""What the bounds say of a plan, in words. Each bound is rounded so that it stays true."""

import math
from collections.abc import Sequence

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.fleet import cameras

PROVED = 1e-6  # the share within which a plan has reached its bound


def at_least(metres: float) -> str:
    """A lower bound on a length, rounded down to centimetres."""
    return f"{math.floor(100 * metres) / 100:,.2f}"


def at_most(share: float, below: float = 1.0) -> str:
    """An upper bound on a share, rounded up, with the digits to show that it is `below` another."""
    for digits in range(2, 9):
        if (rounded := math.ceil(share * 10 ** (digits + 2)) / 10 ** (digits + 2)) < below:
            return f"{rounded:.{digits}%}"
    return f"{math.ceil(share * 1e4) / 1e4:.2%}"


def _coverage_bound(task: Task, figures: Figures) -> tuple[float, float, str]:
    """The bound on the coverage that the search maximized, that coverage, and its kind."""
    if "cr_bound_weighted" in figures:
        return figures["cr_bound_weighted"], figures["cr_exact_weighted"], " by weight"
    covered, kind = (
        figures.get(task.coverage_key, math.nan),
        " of the targets" * (task.cover == "targets"),
    )
    return figures.get("cr_bound", math.nan), covered, kind


def within_the_limit(task: Task) -> str:
    """The words that qualify "no plan", if the task limits the moves."""
    return "" if task.move_limit is None else f" with moves up to {task.move_limit:g} m"


def _beside_its_bound(task: Task, figures: Figures, plans: str, verb_ending: str) -> str | None:
    """The bound in `figures`, and then what "this one" or "these" `plans` achieve."""
    least, amd = figures.get("amd_bound", math.nan), figures.get("amd", 0)
    if not math.isnan(least):
        if not amd:
            return f"no plan can move less than {plans}, where nothing moves"
        if least < 0.01 <= amd:
            return (
                f"no floor under the mean move was proved; {plans} move{verb_ending} {amd:,.2f} m"
            )
        floor = f"no plan{within_the_limit(task)} can move less than {at_least(least)} m"
        return f"{floor} on average; {plans} move{verb_ending} {amd:,.2f}"
    most, covered, kind = _coverage_bound(task, figures)
    if math.isnan(most):
        return None
    achieved = f"{plans} cover{verb_ending} {covered:.{2 if covered < 0.999 else 4}%}"
    if most - covered < PROVED and task.cover == "targets":
        return f"{achieved}{kind}, and it is proved that no more can be"
    if most >= 1:
        return f"no bound rules out 100%{kind}; {achieved}"
    which = "purchase within the budget" if "cost" in figures else f"plan{within_the_limit(task)}"
    return f"no {which} can cover more than {at_most(most)}{kind}; {achieved}"


def verdict_on(plan: Plan) -> str | None:
    """A sentence that sets a plan beside its bound; None if it has none."""
    words = _beside_its_bound(plan.task, plan.figures, "this one", "s")
    return words and words[0].upper() + words[1:]


def _over_the_runs(outcome: Outcome) -> str | None:
    """A clause that sets the mean of an outcome's runs beside the mean of their bounds."""
    means = {key: each.mean() for key, each in outcome.figures.items()}
    task = outcome.subject.task
    return _beside_its_bound(task, means, "these", "") if task else None


def _left_aside(plan: Plan) -> list[str]:
    """The parts of a plan's task that the bounds do not know, and that so make them weaker."""
    task, deck, fleet = plan.task, plan.deck, plan.fleet
    is_convex = deck.allowed.area > (1 - 1e-9) * deck.allowed.convex_hull.area
    parts = {
        "detours": task.limits_movement and deck.routed and (not is_convex or len(deck.walls)),
        "shadows": len(deck.opaque),
        "fields of view": (cameras(fleet) & ~fleet.fixed).any(),
        "ground that too few sensors see": task.depths[-1] > 1 and task.cover == "area",
    }
    ignored = dict.fromkeys(each.ignored_by_bounds for each in task.requirements)
    return [*(name for name, applies in parts.items() if applies), *filter(None, ignored)]


def withheld_words(bound: str) -> str:
    """The warning for a bound that a plan beats."""
    return f"{bound} is withheld, since a plan beats it. Please report this fault"


def withheld_notes(outcomes: Sequence[Outcome]) -> list[Block]:
    bounds = dict.fromkeys(bound for outcome in outcomes for bound in outcome.withheld)
    return [Note(f"Warning: {withheld_words(bound)}.", headline=True) for bound in bounds]


def bound_notes(outcomes: Sequence[Outcome], best: tuple[Outcome, int] | None) -> list[Block]:
    """The notes on the job's plan, if it has one, and on its random drops, if they are few."""
    lines = [verdict_on(best[0].plan(best[1]))] if best else []
    for outcome in outcomes if len(outcomes) <= 8 else ():
        is_dropped = outcome.subject.fleet and outcome.subject.fleet.positions is None
        if (not best or (is_dropped and outcome.runs > 1)) and (words := _over_the_runs(outcome)):
            runs = f"{outcome.runs} runs" if outcome.runs > 1 else "the run"
            lines.append(f"Over {runs} of {outcome.algorithm} on {outcome.subject.name}, {words}")
    outcome, run = best or (outcomes[0], 0)
    if any(lines) and (aside := _left_aside(outcome.plan(run))):
        lines.append(f"The bound holds, but is looser for ignoring {', '.join(aside)}")
    if best and not lines[0] and "cr_bound" in outcome.figures and not outcome.withheld:
        lines.append("The plan has no bound, since it breaks goal.max_move")
    return [Note(f"{line}.", headline=True) for line in lines if line]
