"""The exact covered area as a function that autograd can differentiate."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras, checked_fleet
from gpthoa_torch.world.footprints import footprint_model
from gpthoa_torch.world.site import Site, deck_of


class _Area(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, layouts: Tensor, deck: Deck, fleet: Fleet) -> Tensor:
        backend = choose_backend("auto" if layouts.is_cpu else "torch", str(layouts.device))
        cover = backend.area(edges_of(deck.outline), fleet.radii, footprint_model(deck, fleet))(
            layouts
        )
        context.save_for_backward(cover.gradient)
        return cover.area

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer[:, None, None] * context.saved_tensors[0], None, None


def covered_area(site: Site, fleet: Fleet, layouts: Tensor) -> Tensor:
    """The exact area of `site` in range of `fleet`, in square metres.

    Autograd can differentiate it once.

    Args:
        site: The ground to cover. Its priorities are not counted.
        fleet: The sensors. Their own positions are not used.
        layouts: `(..., sensors, 2)`: x and y in metres. With cameras a heading follows, in degrees
            clockwise from the y axis.

    Returns:
        The area of each layout, `(...)`, in float64 and on the same device.

    Example:
        >>> import torch
        >>> layout = torch.tensor([[0.0, 5.0]], requires_grad=True)  # on the edge
        >>> covered_area(Site(10, 10), Fleet([2]), layout).backward()
        >>> layout.grad[0, 0].item()  # square metres for each metre inward
        4.0
    """
    deck, fleet = deck_of(site), checked_fleet(fleet)
    try:
        layouts = torch.as_tensor(layouts, dtype=torch.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"layouts: must be an array of numbers ({error})") from None
    axes = 2 + int(cameras(fleet).any())
    if layouts.shape[-2:] != (len(fleet), axes):
        raise InputError(
            f"layouts: must have shape (..., {len(fleet)}, {axes}), got {tuple(layouts.shape)}"
        )
    if not layouts.isfinite().all():  # On a GPU this waits, but a NaN would become an index.
        raise InputError("layouts: must be finite")
    turn = layouts.new_tensor(replace(deck.frame, origin=(0, 0)).inward(np.eye(2)))
    poses = (layouts[..., PLACE] - layouts.new_tensor(deck.frame.origin)) @ turn
    if axes == 3:
        heading = layouts[..., 2].deg2rad()
        x, y = (torch.stack([heading.sin(), heading.cos()], dim=-1) @ turn).unbind(-1)
        poses = torch.cat(
            [poses, (layouts.new_tensor(fleet.radii) * y.atan2(x))[..., None]], dim=-1
        )
    return _Area.apply(poses.reshape(-1, len(fleet), axes), deck, fleet).view(layouts.shape[:-2])
