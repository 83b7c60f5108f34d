"""The strip that opens `plan.html`: what the plan gains, what it costs, and each goal's verdict."""

from html import escape

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.products import money


def _percent(share: float) -> str:
    """A share to two decimals, or to as many as tell it from 100%."""
    decimals = next((k for k in (2, 3, 4, 5) if round(100 * share, k) < 100), 2)
    return f"{share:.{decimals}%}"


def _card(label: str, value: str, remark: str = "", kind: str = "") -> str:
    label, value, remark = map(escape, (label, value, remark))
    return f'<li class="{kind}"><span>{label}</span><b>{value}</b><small>{remark}</small></li>'


def at_a_glance(plan: Plan, bound: str | None = None) -> str:
    """An HTML list of cards for one plan, given its bound in words."""
    fleet, figures = plan.fleet, plan.figures
    key = plan.task.coverage_key
    before, after = _percent(figures[f"{key}_start"]), _percent(figures[key])
    lost_by_radio = figures["cr_exact"] - figures["cr_delivered"] > 1e-7
    remark = f"only {_percent(figures['cr_delivered'])} is delivered" if lost_by_radio else ""
    moves, longest = plan.distances, int(plan.distances.argmax())
    cards = [_card("Coverage before", before), _card("Coverage after", after, remark)]
    if "fitness" in figures:
        cards.append(_card("Fitness", f"{figures['fitness']:.6g}"))
    if bill := plan.bill:
        relays = f", {bill.relays.sum()} only to relay" * bool(bill.relays.any())
        cards.append(_card("Cost", money(bill.cost), f"{(~fleet.fixed).sum()} sensors{relays}"))
    else:
        movers = f"{(moves > 0).sum()} of {len(moves)} sensors move"
        cards.append(_card("Total move", f"{moves.sum():,.2f} m", movers))
        whose = f"sensor {fleet.ids[longest]}" if moves.any() else ""
        cards.append(_card("Longest move", f"{moves[longest]:,.2f} m", whose))
    for goal in plan.task.requirements:
        verdict = "met" if goal.met(plan, figures) else "missed"
        cards.append(_card(goal.asked, verdict, goal.reached(plan, figures), verdict))
    if plan.critical.any():
        cards.append(_card("Critical sensors", str(plan.critical.sum()), plan.worst_loss))
    if plan.on_walls.any():
        cards.append(
            _card("Exactly on a wall", plan.listed(plan.on_walls), "taken to see both sides")
        )
    if bound:
        proved, _, achieved = bound.partition("; ")
        cards.append(_card("Bound", proved, achieved))
    return f'<ul id="glance">{"".join(cards)}</ul>'
