"""`start_from=current`: the sensors stay where they stand unless a layout is truly better."""

import numpy as np
import torch

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE, at_places
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.ranking import Rank, rank_of
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.footprints import scene_of


def no_worse(placement: Placement, starts: Floats, layouts: Floats) -> Floats:
    """Each run's layout or, if that is no better, its start moved onto allowed ground.

    The grid and float32 may both mislead a search, so the two are ranked in float64. Where the
    search has ranked by more than coverage, it has compared the two itself.
    """
    if placement.task.start_from == "scratch" or placement.task.is_ranked:
        return layouts
    poses = torch.tensor(starts, device=placement.backend.device)
    places = placement.ground.home_of(poses[..., PLACE]).expand(len(poses), -1, -1)
    homes = at_places(poses, places).cpu().numpy()
    ranks = zip(_ranks(placement, starts, homes), _ranks(placement, starts, layouts), strict=True)
    stay = np.array([home <= moved for home, moved in ranks])
    return np.where(stay[:, None, None], homes, layouts)


def _ranks(placement: Placement, starts: Floats, layouts: Floats) -> list[Rank]:
    """The rank of each layout. Probabilistic sensing is measured on the grid in float64."""
    figures = placement.area.shares(layouts)
    if placement.fleet.sensing:
        scene = scene_of(placement.deck, placement.fleet)
        covered = portable.backend("cpu").grid(scene).covered(torch.tensor(layouts)).numpy()
        figures["cr"] = covered / scene.weights.sum(dtype=float)
    figures["amd"] = placement.routes.lengths(starts, layouts).mean(axis=1)
    plans = [Plan(placement.task, *ends) for ends in zip(starts, layouts, strict=True)]
    if placement.task.cover == "targets":
        figures["cr_targets"] = np.array([plan.share_of_targets for plan in plans])
    return [
        rank_of(plan, {key: each[run] for key, each in figures.items()})
        for run, plan in enumerate(plans)
    ]
