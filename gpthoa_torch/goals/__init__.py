"""The requirements that goals and sites make. The key `goal.NAME` asks for that in `NAME.py`."""

from dataclasses import replace

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.reach_check import check_in_reach
from gpthoa_torch.kernels import host
from gpthoa_torch.limits import MAX_SENSORS, check_depth
from gpthoa_torch.plans.requirement import Requirement
from gpthoa_torch.plans.task import Task
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.sight import radio_ranges


def _class_in(name: str) -> type[Requirement]:
    """The requirement that a file of this folder defines. It loads only now, as it needs numba."""
    module = host.imported(f"{__name__}.{name}")
    (found,) = (
        each
        for each in vars(module).values()
        if isinstance(each, type)
        and issubclass(each, Requirement)
        and each.__module__ == module.__name__
    )
    return found


def _check_cover(task: Task) -> None:
    if task.cover == "targets" and not len(task.deck.targets):
        raise InputError("cover: is targets, but the site has none; give site.targets")
    if task.fleet.sensing and task.cover == "targets":
        raise InputError("cover: targets are seen or not, which needs sensing.model=boolean")
    if task.fleet.sensing:
        check_depth(max(task.deck.depths, default=1), MAX_SENSORS, True, "priority depth")


def with_goal(task: Task, goal: Goal | None = None, movement_is_free: bool = False) -> Task:
    """The task with the requirements of a goal, in the order of its keys, and then of its site.

    A coverage is to be reached at the least cost or, unless that is free, with the least movement.
    A fitness takes the place of either.
    Raises `InputError` for a requirement that makes no sense there.
    """
    deck, fleet, goal = task.deck, task.fleet, goal or Goal()
    _check_cover(task)
    places_some = task.products or not (task.as_given or fleet.fixed.all())
    values = vars(goal) | {
        "min_spacing": goal.min_spacing or None,
        "targets": deck.targets if len(deck.targets) and task.cover == "area" else None,
        "mounts": deck.mounts if places_some else None,
        "constraints": task.own.constraints or None,
    }
    asked = tuple(
        _class_in(name)(value)
        for name, value in values.items()
        if value is not None and value is not False
    )
    task = replace(task, asked=asked, objective="cost" if task.products else "coverage")
    if goal.coverage and not (task.products or movement_is_free):
        task = replace(task, objective="movement")
    if task.own.fitness is not None:
        task = replace(task, objective="fitness")
    check_in_reach(task, deck.gateways, radio_ranges(fleet), "gateway")
    for requirement in task.requirements:
        requirement.check()
    return task
