"""The exact covered area of a site, and its place in autograd."""

import math
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.boundary import edges_of
from gpthoa_torch.problems.coverage import check_pair
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.site import Site


class _Area(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, layouts: Tensor, site: Site, fleet: Fleet) -> Tensor:
        backend = choose_backend("auto" if layouts.is_cpu else "torch", str(layouts.device))
        cover = backend.area(edges_of(site._outline), fleet.radii)(layouts)
        context.save_for_backward(cover.gradient)
        return cover.area

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer[:, None, None] * context.saved_tensors[0], None, None


def covered_area(site: Site, fleet: Fleet, layouts: Tensor) -> Tensor:
    """The exact area of `site` in range of `fleet`, in square metres.

    Maps `(..., sensors, 2)` to float64 `(...)` on the same device. It is differentiable once.
    """
    check_pair(site, fleet)
    layouts = torch.as_tensor(layouts, dtype=torch.float64)
    if layouts.shape[-2:] != (len(fleet), 2):
        raise InputError(
            f"layouts: must have shape (..., {len(fleet)}, 2), got {tuple(layouts.shape)}"
        )
    if layouts.is_cpu and not layouts.isfinite().all():
        raise InputError("layouts: must be finite")
    (x, y) = (layouts - layouts.new_tensor(site._frame.origin)).unbind(-1)
    cos = math.cos(site._frame.angle)
    sin = math.sin(site._frame.angle)
    layouts = torch.stack([cos * x + sin * y, cos * y - sin * x], dim=-1)
    return _Area.apply(layouts.reshape(-1, len(fleet), 2), site, fleet).view(layouts.shape[:-2])
