"""The kernels in numba, with SIMD and threads."""

from gpthoa_torch.kernels.cpu.area import exact_area
from gpthoa_torch.kernels.cpu.fusing import clamp, compute
from gpthoa_torch.kernels.cpu.grid import Grid
from gpthoa_torch.kernels.cpu.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend


def backend() -> Backend:
    return Backend("numba", "cpu", uniform, student, Grid, exact_area, compute, clamp)
