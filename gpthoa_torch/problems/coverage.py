"""Coverage of a site as a problem. A point is a layout, flattened: x0, y0, x1, y1, ..."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Backend, Floats, ForceLaw, Scene, Stream
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.site import Site

DROP = 2**31 - 1  # the iteration of the drop's random numbers, which no search reaches


class CoverageProblem(Problem):
    def __init__(self, site: Site, fleet: Fleet, backend: Backend) -> None:
        self.site, self.fleet, self.backend = site, fleet, backend
        self.scene = Scene(site.cell, site._weights, fleet.radii, site._border)
        self.grid = backend.grid(self.scene)
        self.weight = float(site._weights.sum(dtype=np.float64))
        self.size = np.array([site.length, site.width])
        self.upper = torch.tensor(
            np.tile(self.size, len(fleet)), dtype=torch.float32, device=backend.device
        )
        self.lower = torch.zeros_like(self.upper)

    @property
    def is_the_papers(self) -> bool:
        deck = (self.site.length, self.site.width, self.site.cell) == (200, 40, 1)
        return deck and sorted(self.fleet.radii) == [6] * 20 + [8] * 20 + [10] * 20

    def cost(self, x: Tensor) -> Tensor:
        """Minus the coverage rate of Eq. (3), in percent."""
        covered = self.grid.covered(x.reshape(-1, len(self.fleet), 2))
        return covered.view(x.shape[:-1]) * (-100 / self.weight)

    def forces(self, x: Tensor, law: ForceLaw) -> Tensor:
        """From `(..., dim)` to the force on each sensor, `(..., sensors, 2)`."""
        return self.grid.forces(x.reshape(-1, len(self.fleet), 2), law).view(*x.shape[:-1], -1, 2)

    def starts(self, seed: int, runs: Sequence[int]) -> Floats:
        """Where the sensors of each run begin: a uniform drop, the same for every algorithm."""
        stream = Stream(seed, torch.tensor(runs), DROP, 0)
        u = portable.uniform(stream, 2 * len(self.fleet)).double().numpy()
        return u.reshape(len(runs), -1, 2) * self.size

    def layouts(self, x: Tensor) -> Floats:
        """Points as float64 layouts, free of float32's rounding past the edge."""
        return np.minimum(x.cpu().double().numpy().reshape(len(x), -1, 2), self.size)
