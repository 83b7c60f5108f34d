"""The evenly spread layouts that `area_ascent` screens before it climbs."""

import math

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.random import Random

GOLDEN = (math.sqrt(5) - 1) / 2
NO_ROOM = 1e-9  # of its area, for a fixed sensor


def even_layouts(count: int, random: Random, problem: AscentProblem) -> Tensor:
    """So many layouts for each run, each a Fibonacci lattice that the ground maps to its shape.

    The sensors go along the site in random order, each with room for its area.
    """
    ground, headings = problem.placement.ground, problem.placement.headings
    sensors = len(problem.fleet)
    order = random.uniform(count, sensors).argsort(dim=2, stable=True)
    areas = problem.sizes * (NO_ROOM + ~ground.fixed[:, 0])
    share = areas.take(order) / areas.sum()
    along = share.cumsum(dim=2) - share / 2
    index = torch.arange(sensors, device=order.device, dtype=share.dtype)
    across = (GOLDEN * index + random.uniform(count, 1)).frac()
    unit = torch.stack([along, across], dim=-1)
    x = ground.spread(unit.scatter(2, order[..., None].expand_as(unit), unit))
    if not headings:
        return x
    return torch.cat([x, headings.spread(random.uniform(count, sensors, 1).double())], dim=-1)
