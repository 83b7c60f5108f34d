"""The kernels in numba, with SIMD and threads."""

from gpthoa_torch.kernels.cpu.area.disks import exact_area
from gpthoa_torch.kernels.cpu.fused_arithmetic import clamp, compute
from gpthoa_torch.kernels.cpu.grid.disks import Grid
from gpthoa_torch.kernels.cpu.grid.footprints import FootprintGrid
from gpthoa_torch.kernels.cpu.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend, GridKernels, Scene


def _grid(scene: Scene) -> GridKernels:
    return FootprintGrid(scene, scene.sight) if scene.sight else Grid(scene)


def backend() -> Backend:
    return Backend("numba", "cpu", uniform, student, _grid, exact_area, compute, clamp)
