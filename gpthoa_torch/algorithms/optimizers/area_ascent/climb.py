"""The climb of `area_ascent`: a few projected steps of Nesterov's method, for every climber.

The area's curvature has no unit and is about the same on every site, so a step needs no line
search. This is the climb in tensors, for any device. `compiled_climb` does the same on the CPU.
"""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.patches import Patches
from gpthoa_torch.kernels.poses import PLACE, at_places, lengths
from gpthoa_torch.problems.exact_coverage import ExactCoverage, SensorTerms, Totals


class Slope(NamedTuple):
    """What stays the same for all the steps of one climb."""

    origins: Tensor  # as `ExactCoverage.origins` gives them
    price: Tensor  # (runs, 1): the square metres that a metre of movement must gain
    step_size: Tensor  # (runs, 1)
    momentum: Tensor  # (runs, 1)
    patches: Patches


class Climb(NamedTuple):
    """Where the climbers end, and what they measured on the way."""

    position: Tensor  # (runs, climbers, sensors, axes)
    velocity: Tensor
    trail: Tensor  # (runs, steps, climbers, sensors, axes): the layouts that were measured
    totals: Totals  # (runs, steps, climbers)
    halfway: SensorTerms  # at step `steps // 2`, counted from 1
    last: SensorTerms


def _plus_product(x: Tensor, factor: Tensor, y: Tensor) -> Tensor:
    """x + factor * y, in one launch on a GPU. On the CPU that would round by place in the batch."""
    return x + factor * y if x.is_cpu else torch.addcmul(x, factor, y)


def climb(
    position: Tensor, velocity: Tensor, steps: int, slope: Slope, problem: ExactCoverage
) -> Climb:
    """Take so many steps up the area. Any price draws each sensor back along its route."""
    trail, totals = [], []
    momentum = slope.momentum[..., None, None]
    for number in range(1, steps + 1):
        ahead, listed = problem.project(_plus_product(position, momentum, velocity), slope.origins)
        ahead = slope.patches.follow_incumbent(ahead)
        evaluation = problem.evaluate(ahead, slope.origins, listed)
        step = slope.step_size[..., None, None]
        if evaluation.weight is not None:  # Heavier ground has a steeper gradient.
            step = step / evaluation.weight
        x = _plus_product(ahead, step, evaluation.gradient)
        if evaluation.bend is not None:  # The proximal step of the price: soft thresholding.
            leg = x[..., PLACE] - evaluation.bend
            kept = 1 - step * slope.price[..., None, None] / lengths(leg).clamp(min=1e-300)
            x = at_places(x, evaluation.bend + leg * kept.clamp(min=0))
        x = problem.settle(x, slope.origins)
        position, velocity = x, x - position
        trail.append(ahead)
        totals.append(evaluation.totals)
        if number == steps // 2:
            halfway = evaluation.terms
    by_step = Totals(*(torch.stack(parts, dim=1) for parts in zip(*totals, strict=True)))
    return Climb(position, velocity, torch.stack(trail, dim=1), by_step, halfway, evaluation.terms)


def climber_for(problem: ExactCoverage) -> Callable[..., Climb]:
    """The fastest form of `climb` that the problem's back end has. Only numba's needs numba."""
    if not problem.backend.compiled:
        return climb
    return import_module(f"{__package__}.compiled_climb").climb
