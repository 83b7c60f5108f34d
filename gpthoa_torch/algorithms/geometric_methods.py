"""Methods that move the sensors of one layout by geometry, and never look at its coverage."""

from abc import abstractmethod

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.kernels.poses import PLACE, at_places
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.grid_coverage import GridCoverage

ROOM = 2**20  # numbers in the largest tensor of one run's step, where a choice is left


class Mover(Algorithm[Population]):
    """An algorithm in which each member is one layout, moved step by step by a geometric rule.

    Each member is a start of its own, and the first is where the sensors stand.
    Every layout on the way is scored, and the best is kept. Cameras are moved but not turned.
    """

    @abstractmethod
    def moves(self, poses: Tensor, radii: Tensor, search: Search[GridCoverage]) -> Tensor:
        """How far each sensor moves in x and y, for poses `(runs, members, sensors, axes)`."""

    def start(self, search: Search[GridCoverage]) -> Population:
        problem = search.problem
        u = search.random.uniform(search.population, search.dim)
        poses, unit = (each.unflatten(2, (-1, problem.axes)) for each in (search.in_box(u), u))
        poses = at_places(
            poses, problem.placement.ground.spread(unit[..., PLACE].double()).to(u.dtype)
        )
        poses[:, 0] = problem.placement.drop(search.seed, search.runs)
        return search.evaluate(poses.flatten(2))

    def step(self, state: Population, search: Search[GridCoverage]) -> Population:
        if "radii" not in search.tables:
            search.tables["radii"] = torch.tensor(search.problem.fleet.radii).to(search.span)
        poses = state.position.unflatten(2, (-1, search.problem.axes))
        places = poses[..., PLACE] + self.moves(poses, search.tables["radii"], search)
        return search.evaluate(at_places(poses, places).flatten(2))

    def objection(self, problem: Problem) -> str | None:
        if not isinstance(problem, GridCoverage):
            return "it needs sensors on a site"
        return super().objection(problem)
