"""The paper's figures of merit for a batch of layouts."""

import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.problems.coverage import CoverageProblem


class GridMetrics:
    """CR, CE and OR on the given back end, in the precision of the layouts."""

    def __init__(self, problem: CoverageProblem, backend: Backend) -> None:
        self.grid = backend.grid(problem.scene)
        self.cells = np.count_nonzero(problem.scene.weights)
        self.density = problem.fleet.disk_area / problem.site.area

    def __call__(self, layouts: Tensor) -> dict[str, Floats]:
        coverage = self.grid.covered(layouts).cpu().double().numpy() / self.cells
        return {
            "cr": coverage,  # Eq. (3)
            "ce": coverage / self.density,  # Eq. (4)
            "or": self.grid.overlapped(layouts).cpu().double().numpy() / self.cells,  # Eq. (7)
        }
