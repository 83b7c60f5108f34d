"""`start_from=current`: the sensors stay where they stand unless a layout is truly better."""

import numpy as np
import torch

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE, at_places
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.footprints import scene_of

ROUNDING = 1e-12  # of the site


def no_worse(placement: Placement, starts: Floats, layouts: Floats) -> Floats:
    """Each run's layout or, if that is no better, its start moved onto allowed ground.

    The grid and float32 may both mislead a search, so the two are compared in float64. Under a
    binding goal the layouts stand, since the search has ranked them by that goal's own rule.
    """
    if placement.start_from == "scratch" or placement.binding_keys:
        return layouts
    deck, fleet = placement.deck, placement.fleet
    poses = torch.tensor(starts, device=placement.backend.device)
    places = placement.ground.home_of(poses[..., PLACE]).expand(len(poses), -1, -1)
    homes = at_places(poses, places).cpu().numpy()
    stay = _coverage(placement, homes) >= _coverage(placement, layouts) - ROUNDING
    for run in np.flatnonzero(stay) if len(deck.targets) else ():
        at_home, moved = (Plan(deck, fleet, starts[run], each[run]) for each in (homes, layouts))
        stay[run] = at_home.missed_targets.sum() <= moved.missed_targets.sum()
    return np.where(stay[:, None, None], homes, layouts)


def _coverage(placement: Placement, layouts: Floats) -> Floats:
    """The weighted coverage: exact, or for probabilistic sensing on the grid in float64."""
    if placement.fleet.sensing:
        grid = portable.backend("cpu").grid(scene_of(placement.deck, placement.fleet))
        return grid.covered(torch.tensor(layouts)).numpy()
    shares = placement.area.shares(layouts)
    return shares.get("cr_exact_weighted", shares["cr_exact"])
