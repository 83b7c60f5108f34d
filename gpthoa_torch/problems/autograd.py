"""The exact covered area as a function that autograd can differentiate."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, checked_fleet
from gpthoa_torch.world.site import Site, deck_of


class _Area(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, layouts: Tensor, deck: Deck, fleet: Fleet) -> Tensor:
        backend = choose_backend("auto" if layouts.is_cpu else "torch", str(layouts.device))
        cover = backend.area(edges_of(deck.outline), fleet.radii)(layouts)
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
    deck, fleet = deck_of(site), checked_fleet(fleet)
    layouts = torch.as_tensor(layouts, dtype=torch.float64)
    if layouts.shape[-2:] != (len(fleet), 2):
        raise InputError(
            f"layouts: must have shape (..., {len(fleet)}, 2), got {tuple(layouts.shape)}"
        )
    if not layouts.isfinite().all():  # On a GPU this waits, but a NaN would become an index.
        raise InputError("layouts: must be finite")
    origin = deck.frame.origin
    layouts = (layouts - layouts.new_tensor(origin)) @ layouts.new_tensor(
        replace(deck.frame, origin=(0, 0)).inward(np.eye(2))
    )
    return _Area.apply(layouts.reshape(-1, len(fleet), 2), deck, fleet).view(layouts.shape[:-2])
