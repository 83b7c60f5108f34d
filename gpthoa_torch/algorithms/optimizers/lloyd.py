"""Lloyd's method (1982) for sensors of limited range (Cortés, Martínez and Bullo, 2005).

Each sensor goes to the centroid of its cell. For mixed ranges the cells are those of the power
diagram (Pimenta et al., 2008): a point belongs to the sensor with the least d² - r². Centroids
are summed over a lattice with the site's weights, shifted in each iteration so that none sticks.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor

from gpthoa_torch.algorithms.geometric_methods import ROOM, Mover
from gpthoa_torch.algorithms.search import Search
from gpthoa_torch.checks import Within
from gpthoa_torch.kernels.portable.grid.disks import raster_lookup
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.grid_coverage import GridCoverage


@dataclass(frozen=True)
class Lloyd(Mover):
    """Lloyd's method: each sensor moves to the centroid of its range-limited power cell."""

    reach: Annotated[float, Within(1, 10)]
    samples: Annotated[int, Within(1, 50)]

    shaping = ("reach",)

    def moves(self, poses: Tensor, radii: Tensor, search: Search[GridCoverage]) -> Tensor:
        deck, longest = search.problem.deck, float(search.problem.fleet.radii.max())
        pitch = max(min(longest, deck.width) / self.samples, deck.cell)
        # The lattice has a rim of points that are off the site, on which all beyond it fall.
        shape = [math.ceil(side / pitch) + 2 for side in (deck.length, deck.width)]
        origin = (search.random.uniform(1, 1, 2) - 1) * pitch
        weights = self._weights(origin, pitch, shape, search)
        window = min(math.ceil(2 * self.reach * longest / pitch), 2 * max(shape))
        steps = torch.arange(window, device=poses.device)

        def to_centroids(places: Tensor) -> Tensor:
            """The offset from each sensor to the weighted centroid of its power cell."""
            at = (places - origin) / pitch
            index = (at - window / 2).ceil().long()[..., None] + steps
            dx, dy = ((index - at[..., None]) * pitch).unbind(-2)
            i, j = (
                each.clamp(0, size - 1) for each, size in zip(index.unbind(-2), shape, strict=True)
            )
            power = (dx * dx - radii[:, None] ** 2)[..., None] + (dy * dy)[..., None, :]
            point, flat = (i[..., None] * shape[1] + j[..., None, :]).flatten(2), power.flatten(2)
            least = flat.new_full(
                (*flat.shape[:2], weights.shape[2]), (self.reach**2 - 1) * longest**2
            )
            owned = flat <= least.scatter_reduce_(2, point, flat, "amin").gather(2, point)
            mass = (weights.expand_as(least).gather(2, point) * owned).view_as(power)
            moments = [(mass * d).flatten(-2).sum(-1) for d in (dx[..., None], dy[..., None, :])]
            return torch.stack(moments, dim=-1) / mass.flatten(-2).sum(-1, keepdim=True).clamp(
                min=1e-9
            )

        members = max(1, ROOM // max(math.prod(shape), len(radii) * window**2))
        return torch.cat(
            [to_centroids(each) for each in poses[..., PLACE].split(members, 1)], dim=1
        )

    @staticmethod
    def _weights(
        origin: Tensor, pitch: float, shape: list[int], search: Search[GridCoverage]
    ) -> Tensor:
        """The site's weight at each point of the sampling lattice, as `(runs, 1, points)`."""
        deck = search.problem.deck
        if "weights" not in search.tables:
            bordered = torch.nn.functional.pad(torch.tensor(deck.weights), (1, 1, 1, 1))
            search.tables["weights"] = bordered.to(origin.device)
        axes = (torch.arange(size, device=origin.device) for size in shape)
        points = origin + pitch * torch.stack(torch.meshgrid(*axes, indexing="ij"), -1).flatten(
            0, 1
        )
        return raster_lookup(search.tables["weights"], deck.cell, points + deck.cell)

    def objection(self, problem: Problem) -> str | None:
        if isinstance(problem, GridCoverage) and problem.placement.task.cover == "targets":
            return "it spreads sensors over the area, and cannot go by cover=targets; use vfa"
        return super().objection(problem)
