"""The kernels in numba, with SIMD and threads."""

from gpthoa_torch.kernels.cpu.area.disks import exact_area
from gpthoa_torch.kernels.cpu.fused_elementwise import compute
from gpthoa_torch.kernels.cpu.grid.disks import Grid
from gpthoa_torch.kernels.cpu.grid.footprints import FootprintGrid
from gpthoa_torch.kernels.cpu.grid.trials import FusedTrials
from gpthoa_torch.kernels.cpu.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend, GridKernels, Scene
from gpthoa_torch.kernels.trials import Enclosure


def _grid(scene: Scene) -> GridKernels:
    """The grid kernels for a scene: those for footprints if it has any, else for plain disks."""
    return FootprintGrid(scene, scene.sight) if scene.sight else Grid(scene)


def _trials(grid: GridKernels, enclosure: Enclosure, scale: float) -> FusedTrials | None:
    return FusedTrials(grid, enclosure, scale) if isinstance(grid, Grid) else None


def backend() -> Backend:
    """The numba back end. Each kernel is compiled, or loaded from disk, at its first use."""
    return Backend(
        "numba", "cpu", uniform, student, _grid, exact_area, compute, _trials, compiled=True
    )
