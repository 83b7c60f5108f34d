"""The strip that opens `plan.html`: what the plan gains, what it costs, and each goal's verdict."""

from html import escape

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import as_percent
from gpthoa_torch.world.products import money


def _card(label: str, value: str, remark: str = "", kind: str = "") -> str:
    label, value, remark = map(escape, (label, value, remark))
    return f'<li class="{kind}"><span>{label}</span><b>{value}</b><small>{remark}</small></li>'


def at_a_glance(plan: Plan, bound: str | None = None) -> str:
    """An HTML list of cards for one plan, given its bound in words."""
    fleet, figures = plan.fleet, plan.figures
    key = plan.task.coverage_key
    before, after = as_percent(figures[f"{key}_start"]), as_percent(figures[key])
    lost_by_radio = plan.task.has_radio and figures["cr_exact"] - figures["cr_delivered"] > 1e-7
    remark = (
        f"only {as_percent(figures['cr_delivered'])} is delivered, at {plan.radio_words}"
        if lost_by_radio
        else ""
    )
    moves, longest = plan.distances, int(plan.distances.argmax())
    cards = [_card("Coverage before", before), _card("Coverage after", after, remark)]
    if "fitness" in figures:
        cards.append(_card("Fitness", f"{figures['fitness']:.6g}"))
    if bill := plan.bill:
        relays = f", {bill.relays.sum()} only to relay" * bool(bill.relays.any())
        cards.append(
            _card("Cost", money(bill.cost, bill.currency), f"{bill.is_new.sum()} sensors{relays}")
        )
    else:
        movers = f"{(moves > 0).sum()} of {len(moves)} sensors move"
        cards.append(_card("Total move", f"{moves.sum():,.2f} m", movers))
        whose = f"sensor {fleet.ids[longest]}" if moves.any() else ""
        cards.append(_card("Longest move", f"{moves[longest]:,.2f} m", whose))
    for goal in plan.task.requirements:
        verdict = "met" if goal.met(plan, figures) else "missed"
        cards.append(_card(goal.asked, verdict, goal.reached(plan, figures), verdict))
    if not plan.task.after_failure:
        whose = f"of sensor {fleet.ids[plan.coverage_lost.argmax()]}"
        cards.append(_card("After the worst loss", as_percent(figures["cr_after_failure"]), whose))
    if plan.task.has_radio and plan.critical.any():
        remark = f"{plan.worst_loss}, at {plan.radio_words}"
        cards.append(_card("Critical sensors", str(plan.critical.sum()), remark))
    if plan.on_walls.any():
        cards.append(
            _card("Exactly on a wall", plan.listed(plan.on_walls), "taken to see both sides")
        )
    if bound:
        proved, _, achieved = bound.partition("; ")
        cards.append(_card("Bound", proved, achieved))
    return f'<ul id="glance">{"".join(cards)}</ul>'
