"""The kernels in plain torch: any device, float32 or float64."""

from functools import partial

from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.kernels.portable.area.disks import exact_area
from gpthoa_torch.kernels.portable.grid.disks import Grid
from gpthoa_torch.kernels.portable.philox import student, uniform


def backend(device: str) -> Backend:
    """The torch back end on a device. It compiles nothing, and is the reference for the others."""
    return Backend(
        "torch",
        device,
        uniform,
        student,
        partial(Grid, device=device),
        partial(exact_area, device=device),
    )
