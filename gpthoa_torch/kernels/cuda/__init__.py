"""The kernels in Triton, for CUDA. With `TRITON_INTERPRET=1` they run on CPU tensors.

The exact area of footprints has no Triton kernel: it is worked out on the CPU.
"""

from functools import partial

from triton import knobs

from gpthoa_torch.kernels.cuda.area.disks import Area
from gpthoa_torch.kernels.cuda.fused_elementwise import Equations
from gpthoa_torch.kernels.cuda.grid.disks import Grid
from gpthoa_torch.kernels.cuda.grid.footprints import FootprintGrid
from gpthoa_torch.kernels.cuda.grid.trials import FusedTrials, can_fuse
from gpthoa_torch.kernels.cuda.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend, GridKernels, Scene
from gpthoa_torch.kernels.machine.first_compile import about_to_compile
from gpthoa_torch.kernels.portable.area.disks import exact_area
from gpthoa_torch.kernels.trials import Enclosure


def _grid(scene: Scene, device: str) -> GridKernels:
    """The grid kernels for a scene: those for footprints if it has any, else for plain disks."""
    return FootprintGrid(scene, scene.sight, device) if scene.sight else Grid(scene, device)


def _trials(grid: GridKernels, enclosure: Enclosure, scale: float) -> FusedTrials | None:
    return (
        FusedTrials(grid, enclosure, scale) if isinstance(grid, Grid) and can_fuse(grid) else None
    )


def _after_loading(*, cache_hit: bool, **_: object) -> None:
    """Triton's listener. It hears of a kernel afterwards, but one that was new has company."""
    if not cache_hit:
        about_to_compile()


def backend(device: str) -> Backend:
    """The Triton back end on a device. Each kernel is compiled at its first launch."""
    knobs.compilation.listener = knobs.compilation.listener or _after_loading
    return Backend(
        "triton",
        device,
        uniform,
        student,
        partial(_grid, device=device),
        partial(exact_area, device=device, of_disks=Area),
        Equations(device),
        _trials,
    )
