"""Call a user's fitness, constraints and metrics on layouts, and try them before a search."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.plans.task import OwnFunctions
from gpthoa_torch.problems.function_checks import depends
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.layouts import Layouts, PoseBatch
from gpthoa_torch.world.own_functions import as_numbers, called, check_takes

LAST_AXES = "work along the last axes alone, as in layouts.positions[..., 0].mean(-1)"


def _values(function: Callable[[Any], Any], name: str, batch: PoseBatch) -> Tensor:
    """What a function gives, as `(runs, members)`; a constraint's get one more axis."""
    shape, is_constraint = batch.poses.shape[:2], name.startswith("constraints")
    values = as_numbers(called(function, name, Layouts(batch)), name, is_constraint).to(
        batch.starts
    )
    if is_constraint and shape in (values.shape, values.shape[:-1]):
        return values.reshape(*shape, -1)
    if values.shape != shape:
        several = ", or several along one more axis" * is_constraint
        raise InputError(
            f"{name}: must give one value for each layout of a batch {tuple(shape)}{several}, got "
            f"shape {tuple(values.shape)}; {LAST_AXES}"
        )
    return values


def _named(own: OwnFunctions) -> Iterator[tuple[Callable[[Any], Any], str]]:
    """Each function, with the name by which errors call it."""
    yield from [(own.fitness, "fitness")] if own.fitness is not None else []
    yield from ((each, f"constraints[{k}]") for k, each in enumerate(own.constraints))
    yield from ((each, f"metrics.{name}") for name, each in own.metrics.items())


def own_figures(own: OwnFunctions, batch: PoseBatch) -> dict[str, Tensor]:
    """The "fitness", the constraints' "violation" and each metric, as far as there are any.

    NaN is the worst value of the first two. The violation is the sum of the values above 0.
    """
    figures: dict[str, Tensor] = {}
    for function, name in _named(own):
        values = _values(function, name, batch)
        if name.startswith("constraints"):
            excess = values.nan_to_num(math.inf, math.inf).relu().sum(dim=-1)
            figures["violation"] = figures.get("violation", 0) + excess
        elif name == "fitness":
            figures[name] = values.nan_to_num(-math.inf, math.inf, -math.inf)
        else:
            figures[name.removeprefix("metrics.")] = values
    return figures


def try_own_functions(problem: GridCoverage) -> None:
    """Refuse a function that gives the wrong shape, or whose values depend on the batch.

    It leaves the global random streams be.
    """
    sensors, lower, upper = len(problem.fleet), problem.lower, problem.upper
    if not (functions := [*_named(problem.placement.task.own)]):
        return
    # No two axes are of one length, so that a sum along the wrong one shows.
    runs, members = [size for size in (4, 5, 7) if size != sensors][:2]
    problem = problem.for_runs(0, torch.arange(runs, device=lower.device))
    shares = torch.rand(2, runs, members, len(lower), generator=torch.Generator().manual_seed(0))
    x, others = (problem.confine(lower + each.to(lower) * (upper - lower)) for each in shares)
    is_even = (
        torch.arange(runs, device=x.device)[:, None].add(torch.arange(members, device=x.device)) % 2
        == 0
    )

    def at(function: Callable[[Any], Any], name: str, points: Tensor) -> Tensor:
        return _values(function, name, problem.batch_of(points))

    states = torch.get_rng_state(), np.random.get_state()
    for function, name in functions:
        check_takes(function, name, "the layouts")
        values, of_points = at(function, name, x), partial(at, function, name)
        for kept in (is_even, ~is_even):
            if depends(of_points, x, x.where(kept[..., None], others), kept, values):
                raise InputError(
                    f"{name}: its value for a layout changes with the other layouts of the batch; "
                    f"{LAST_AXES}"
                )
    torch.set_rng_state(states[0])
    np.random.set_state(states[1])
