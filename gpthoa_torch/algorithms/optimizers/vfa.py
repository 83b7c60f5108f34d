"""The virtual force algorithm (Zou and Chakrabarty, 2003).

Within a threshold distance two sensors repel with w_R / d, and past it they attract with
w_A (d - threshold). Ours are the threshold for mixed ranges, the end of the attraction's reach, the
edges in the role of obstacles, and a cap on a move that shrinks so that the sensors come to rest.
"""

from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor

from gpthoa_torch.algorithms.geometric_methods import ROOM, Mover
from gpthoa_torch.algorithms.search import Search
from gpthoa_torch.checks import NonNegative, Within
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.poses import PLACE, lengths
from gpthoa_torch.problems.grid_coverage import GridCoverage

Range = Annotated[float, Within(0, 100)]


@dataclass(frozen=True)
class VFA(Mover):
    """The virtual force algorithm: sensors move along the sum of attractions and repulsions."""

    spacing: Range
    reach: Range
    repulsion: NonNegative
    attraction: NonNegative
    margin: Range
    boundary: NonNegative
    max_step: NonNegative

    shaping = ("spacing", "reach", "repulsion", "attraction", "margin", "boundary", "max_step")

    def moves(self, poses: Tensor, radii: Tensor, search: Search[GridCoverage]) -> Tensor:
        mean, (x, y) = float(search.problem.fleet.radii.mean()), poses.unbind(-1)[:2]
        edges = ForceLaw(0, 0, self.margin, 0, 0, self.boundary)
        force = search.problem.forces(poses.flatten(2), edges)[..., PLACE].contiguous()
        rows = max(1, ROOM // (search.population * len(radii)))
        for first in range(0, len(radii), rows):
            own = slice(first, first + rows)
            dx, dy = x[..., None, :] - x[..., own, None], y[..., None, :] - y[..., own, None]
            d = (dx * dx + dy * dy).sqrt_().clamp_(min=1e-6 * mean)
            threshold = self.spacing * (radii[own, None] + radii)
            pull = self.attraction * (d - threshold) * (d < self.reach * threshold)
            size = torch.where(d < threshold, -self.repulsion * mean**2 / d, pull) / d
            force[..., own, :] += torch.stack([(size * dx).sum(-1), (size * dy).sum(-1)], dim=-1)
        cap = self.max_step * mean * (1 - search.progress)
        return force * (cap / lengths(force).clamp(min=1e-30)).clamp(max=1)
