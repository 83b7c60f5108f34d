"""The paper's figures of merit for a batch of layouts."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.problems.grid_coverage import GridCoverage


class GridMetrics:
    """CR, CE and OR on the given back end, in the precision of the layouts."""

    def __init__(self, problem: GridCoverage, backend: Backend) -> None:
        scene = problem.scene
        self.grid = backend.grid(replace(scene, weights=np.sign(scene.weights)))
        self.weighted = backend.grid(scene) if problem.deck.priority else None
        self.weight = problem.weight
        self.cells = np.count_nonzero(problem.scene.weights)
        self.density = problem.fleet.disk_area / problem.fleet.depth / problem.deck.area

    def __call__(self, layouts: Tensor) -> dict[str, Floats]:
        coverage = self.grid.covered(layouts).cpu().double().numpy() / self.cells
        figures = {
            "cr": coverage,  # Eq. (3)
            "ce": coverage / self.density,  # Eq. (4)
            "or": self.grid.overlapped(layouts).cpu().double().numpy() / self.cells,  # Eq. (7)
        }
        if self.weighted:
            figures["cr_weighted"] = np.minimum(
                self.weighted.covered(layouts).cpu().double().numpy() / self.weight, 1
            )
        return figures
