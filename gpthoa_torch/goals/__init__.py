"""What a plan can be asked to meet. The key `goal.NAME` asks for the goal in `NAME.py`."""

from gpthoa_torch.goals.base import BaseGoal, Context
from gpthoa_torch.goals.reach_check import check_in_reach
from gpthoa_torch.kernels import host
from gpthoa_torch.world.fleet import radio_ranges


def _class_in(name: str) -> type[BaseGoal]:
    """The goal that a file of this folder defines. It loads only now, since goals need numba."""
    module = host.imported(f"{__name__}.{name}")
    (found,) = (
        each
        for each in vars(module).values()
        if isinstance(each, type)
        and issubclass(each, BaseGoal)
        and each.__module__ == module.__name__
    )
    return found


def goals_of(context: Context) -> list[BaseGoal]:
    """The goals that a job's keys ask for, in the order of the keys, and then the site's own."""
    deck, fleet = context.deck, context.fleet
    check_in_reach(deck.gateways, radio_ranges(fleet), deck, fleet, "gateway")
    values = vars(context.keys) | {
        "targets": deck.targets if len(deck.targets) else None,
        "mounts": None if fleet.fixed.all() else deck.mounts,
    }
    given = [
        (_class_in(name), value)
        for name, value in values.items()
        if value is not None and value is not False
    ]
    return [kind(value, context) for kind, value in given if kind.is_asked(value)]
