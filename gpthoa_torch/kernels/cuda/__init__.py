"""The kernels in Triton, for CUDA. With `TRITON_INTERPRET=1` they run on CPU tensors.

The exact area has no Triton kernel: it takes the torch path on the same device.
"""

from functools import partial

from gpthoa_torch.kernels.cuda.grid.disks import Grid
from gpthoa_torch.kernels.cuda.grid.footprints import FootprintGrid
from gpthoa_torch.kernels.cuda.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend, GridKernels, Scene
from gpthoa_torch.kernels.portable.area.disks import exact_area


def _grid(scene: Scene, device: str) -> GridKernels:
    """The grid kernels for a scene: those for footprints if it has any, else for plain disks."""
    return FootprintGrid(scene, scene.sight, device) if scene.sight else Grid(scene, device)


def backend(device: str) -> Backend:
    """The Triton back end on a device. Each kernel is compiled at its first launch."""
    return Backend(
        "triton",
        device,
        uniform,
        student,
        partial(_grid, device=device),
        partial(exact_area, device=device),
    )
