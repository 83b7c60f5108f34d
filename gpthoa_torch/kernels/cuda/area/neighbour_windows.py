"""Sort a large fleet so that each sensor's neighbours lie in at most three windows of the order.

The order is by band and then by x, as if the bands lay end to end. Nothing waits for the device.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.neighbour_bins import ROUNDING_ALLOWANCE, bands_around
from gpthoa_torch.kernels.poses import X

BLOCK = 256  # sensors in each program


@triton.jit
def _sort_keys(
    keys: tl.tensor,
    ends: tl.tensor,
    points: tl.tensor,
    sizes: tl.tensor,
    count: tl.tensor,
    BANDS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Write each sensor's key, and the least and greatest key of a neighbour in each band."""
    at = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    real = at < count
    length, reach = tl.load(sizes), tl.load(sizes + 1)
    bands_per_metre, last_band = tl.load(sizes + 2), tl.load(sizes + 3)
    x = tl.load(points + 2 * at, mask=real, other=0)
    y = tl.load(points + 2 * at + 1, mask=real, other=0)
    band = tl.minimum(tl.maximum(tl.floor(y * bands_per_metre), 0.0), last_band)
    pitch = length + 3 * reach
    key = tl.minimum(tl.maximum(x, 0.0), length) + band * pitch
    tl.store(keys + at, key, mask=real)
    for k in tl.static_range(BANDS):
        middle = key + (k - BANDS // 2) * pitch
        tl.store(ends + 2 * (at * BANDS + k), middle - reach, mask=real)
        tl.store(ends + 2 * (at * BANDS + k) + 1, middle + reach, mask=real)


class NeighbourWindows:
    """Finds, for layouts of disks on a polygon, where to look for those that may overlap."""

    def __init__(self, edges: Floats, radii: Floats, device: str) -> None:
        bands, reach = bands_around(edges, radii), 2 * radii.max() * ROUNDING_ALLOWANCE
        self.searched_bands = 3 if bands.number > 1 else 1
        sizes = [max(edges[..., X].max(), 0), reach, bands.per_metre, bands.number - 1]
        self.sizes = torch.tensor(sizes, dtype=torch.float64, device=device)

    def __call__(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The sensors in sorted order, and for each the first place and the stop of its windows."""
        batch, sensors, _ = points.shape
        keys = points.new_empty(batch, sensors)
        ends = points.new_empty(batch, sensors * 2 * self.searched_bands)
        arguments = (keys, ends, points, self.sizes, keys.numel())
        programs = triton.cdiv(keys.numel(), BLOCK)
        launch(_sort_keys, programs, *arguments, BANDS=self.searched_bands, BLOCK=BLOCK)
        keys, order = keys.sort(dim=1, stable=True)
        return order, torch.searchsorted(keys, ends, out_int32=True)
