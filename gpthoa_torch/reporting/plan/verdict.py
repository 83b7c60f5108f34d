"""What was asked and whether it was met, and the warnings that belong beside the headline."""

from collections.abc import Mapping, Sequence

import numpy as np

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.reporting.report.tables import Table
from gpthoa_torch.results import Outcome, best_run


def reason_missed(plan: Plan) -> str | None:
    """Why a plan misses a requirement, from the first that has something to say."""
    for each in plan.task.requirements:
        if reason := each.reason_missed(plan, plan.figures):
            return f"it is impossible, with {reason}" if each.is_impossible(plan) else reason
    return None


def on_walls_words(plan: Plan) -> str | None:
    """The warning that sensors stand exactly on a wall, if any do."""
    if not (len(plan.deck.walls) and plan.on_walls.any()):
        return None
    return (
        f"Sensors exactly on a wall: {plan.listed(plan.on_walls)}. Such a sensor is taken to see "
        "both sides; give it a place 1 mm off the wall if it sees only one"
    )


def asked_and_met(outcomes: Sequence[Outcome], best: tuple[Outcome, int]) -> list[Block]:
    """A table of each requirement and what the plan `best` achieves, and how many runs meet all."""
    outcome, run = best
    plan, figures = outcome.plan(run), outcome.figures_of(run)
    if not plan.task.asked:
        return []
    rows = [
        [each.asked, each.reached(plan, figures), "met" if each.met(plan, figures) else "NOT MET"]
        for each in plan.task.requirements
    ]
    met = np.concatenate(
        [each.figures["goal_met"] for each in outcomes if each.subject is outcome.subject]
    )
    caption = "What was asked, and what the plan achieves"
    if len(met) > 1:
        caption += f". {met.sum()} of {len(met)} runs meet it all"
    header = ["Asked", "Achieved", "Verdict"]
    return [Table("goals", caption, header, rows, labels=3, headline=True)]


def _setback(outcome: Outcome, named: bool) -> str | None:
    """A warning if some runs cover less than their sensors did where they stood."""
    task = outcome.subject.task
    if task is None or task.products or task.objective == "fitness":
        return None
    key = task.coverage_key
    before, after = outcome.figures[f"{key}_start"], outcome.figures[key]
    if not (worse := after < before - 1e-9).any():
        return None
    whose = f"{outcome.algorithm} on {outcome.subject.name}" if named else "The plan"
    which = "" if worse.all() else f" in {worse.sum()} of {len(worse)} runs"
    return (
        f"{whose} covers less than the sensors do where they stand{which}: "
        f"{after[worse].mean():.4%} against {before[worse].mean():.4%}. "
        "start_from=current lets them stay, unless a goal or the ground makes them move."
    )


def cautions(outcomes: Sequence[Outcome]) -> list[Block]:
    """Warnings of lost coverage, undelivered readings, missed targets and sensors on walls."""
    if (task := outcomes[0].subject.task) is None:
        return []
    deck, is_given = task.deck, not task.products
    notes = [text for outcome in outcomes if (text := _setback(outcome, len(outcomes) > 1))][:3]
    worst = max(
        outcomes, key=lambda each: (each.figures["cr_exact"] - each.figures["cr_delivered"]).mean()
    )
    # A purchase is its best run alone.
    runs = [*range(worst.runs)] if is_given else [best_run(outcomes)[1]]
    claimed, delivered = (worst.figures[key][runs].mean() for key in ("cr_exact", "cr_delivered"))
    if task.has_radio and claimed - delivered > 1e-7 and (is_given or not task.needs_radio):
        whose = f"{worst.algorithm} on {worst.subject.name}" if len(outcomes) > 1 else "The fleet"
        digits = 2 if claimed - delivered > 1e-4 else 5
        mean = " on average" * (len(runs) > 1)
        cure = " goal.connected=true asks that all do."
        receiver = "a gateway" if len(deck.gateways) else "the largest radio network"
        notes.append(
            f"{whose} covers {claimed:.{digits}%}{mean}, but delivers only {delivered:.{digits}%}: "
            f"some sensors cannot reach {receiver}, at {worst.plan(runs[0]).radio_words}."
            f"{'' if task.needs_radio else cure}"
        )
    worst = max(outcomes, key=lambda each: each.figures["targets_missed"].mean())
    if (
        is_given
        and task.cover == "area"
        and not (task.as_given or task.is_ranked)
        and (missed := worst.figures["targets_missed"].mean())
    ):
        notes.append(
            f"{worst.algorithm} misses {missed:.3g} of the {len(deck.targets)} targets. With "
            "no goal or fitness, only algorithm=area_ascent aims for them, or any under "
            "cover=targets."
        )
    if text := on_walls_words(outcomes[0].plan(0)):
        notes.append(f"{text}.")
    return [Note(text, headline=True) for text in notes]


def early_stops(outcomes: Sequence[Outcome], caps: Mapping[str, int]) -> list[Block]:
    """For each algorithm, a note of when its runs stopped, if any did before its cap."""
    notes: list[Block] = []
    for name, cap in caps.items():
        own = [each.figures for each in outcomes if each.name == name]
        stops = np.array([stop for figures in own for stop in figures.get("stopped_at", ())])
        if len(early := stops[stops < cap]):
            first, last = f"{early.min():,.0f}", f"{early.max():,.0f}"
            when = f"at iteration {first}" if first == last else f"at iterations {first} to {last}"
            text = (
                f"{len(early)} of {len(stops)} runs of {name} stopped early, {when} of {cap:,}: "
                "they had stalled, or had nothing left to gain."
            )
            notes.append(Note(text, headline=True))
    return notes
