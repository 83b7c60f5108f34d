"""The exact area of a site that a fleet covers, plain and weighted by its priority zones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.interface import AreaTerms, Backend, Floats
from gpthoa_torch.kernels.mixed_depths import area_on
from gpthoa_torch.kernels.poses import Y
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.footprints import footprint_model
from gpthoa_torch.world.zones import split_by_depth

SOME_ARC = 1e-9  # metres of free boundary that count as reaching into a zone
WHOLE = 1 - 1e-12  # a share above this is 1 but for rounding


class WeightedTerms(NamedTuple):
    """The `AreaTerms` of layouts on the whole site, and what the priority zones make of them."""

    plain: AreaTerms
    area: Tensor  # weighted, as are the next two
    gradient: Tensor
    share: Tensor
    weight: Tensor | None  # (..., sensors, 1): the most of any zone at a sensor's free arcs, or 1


class CoveredArea:
    """Measures float64 layouts `(..., sensors, axes)` in the deck's frame."""

    def __init__(self, deck: Deck, fleet: Fleet, backend: Backend) -> None:
        self.device, self.largest_radius = backend.device, float(fleet.radii.max())
        model = footprint_model(deck, fleet)

        def kernel_of(ground: shapely.Geometry) -> Callable[[Tensor], AreaTerms]:
            parts = split_by_depth(ground, deck.depths, fleet.depth)
            edges = {depth: edges_of(part) for depth, part in parts.items()}
            return area_on(backend, edges, fleet.radii, model)

        self.on_site = kernel_of(deck.outline)
        self.in_zones = {weight: kernel_of(region) for weight, region in deck.priority.items()}
        self.total = deck.area
        self.weighted_total = deck.area + sum(
            (weight - 1) * region.area for weight, region in deck.priority.items()
        )

    def terms(self, x: Tensor) -> WeightedTerms:
        """The area of each layout, with its gradient and what else a search needs."""
        layouts, batch = x.flatten(0, -3), x.shape[:-2]
        plain, *zones = (
            AreaTerms(*(part.unflatten(0, batch) for part in kernel(layouts)))
            for kernel in (self.on_site, *self.in_zones.values())
        )
        area, gradient, share = plain.area, plain.gradient, plain.share
        if not zones:
            return WeightedTerms(plain, area, gradient, share, None)
        heaviest = torch.ones_like(plain.exposed)
        for weight, zone in zip(self.in_zones, zones, strict=True):
            area = area + (weight - 1) * zone.area
            gradient = gradient + (weight - 1) * zone.gradient
            share = share + (weight - 1) * zone.share
            heaviest = heaviest.maximum((zone.exposed > SOME_ARC) * weight)
        return WeightedTerms(plain, area, gradient, share, heaviest[..., None])

    def only(self, x: Tensor, on: Tensor) -> Tensor:
        """Layouts in which the sensors that are not `on`, `(..., sensors)`, cover nothing.

        Those are parked beside the site, each out of the others' reach.
        """
        slots = torch.arange(1, x.shape[-2] + 1, device=x.device, dtype=x.dtype)
        parked = x.clone()
        parked[..., Y] = torch.where(on, x[..., Y], -3 * self.largest_radius * slots)
        return parked

    def shares(self, layouts: Floats, on: NDArray[np.bool_] | None = None) -> dict[str, Floats]:
        """`cr_exact` and, with priority zones, `cr_exact_weighted`, of the sensors `on`."""
        x = torch.tensor(layouts, device=self.device)
        terms = self.terms(x if on is None else self.only(x, torch.tensor(on, device=self.device)))
        shares = {"cr_exact": terms.plain.area / self.total}
        if self.in_zones:
            shares["cr_exact_weighted"] = terms.area / self.weighted_total
        return {
            key: share.clamp(min=0).masked_fill(share > WHOLE, 1).cpu().numpy()
            for key, share in shares.items()
        }
