"""Sensors stay where they stand unless moving is truly better: all of them, or one by one."""

import numpy as np
import torch

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE, at_places
from gpthoa_torch.plans.losses import after_failure, losses_of
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.ranking import INVALID, Rank, rank_of
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.footprints import scene_of

TINY_MOVE = 0.1  # metres
LITTLE_COVERAGE = 1e-6  # that may be given up to spare one, where no share is asked for
MOST_TRIED = 30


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
    ranks = []
    for run, plan in enumerate(plans):
        own = {key: each[run] for key, each in figures.items()} | {
            "longest_move": plan.distances.max()
        }
        if placement.task.after_failure:
            own |= after_failure(placement.task, own, losses_of(plan, placement.area))
        ranks.append(rank_of(plan, own))
    return ranks


def without_tiny_moves(placement: Placement, starts: Floats, layouts: Floats) -> Floats:
    """The layouts with no move that is too small to order, wherever the plan holds without it."""
    task, layouts = placement.task, layouts.copy()
    if task.fleet.positions is None or task.own.steering:
        return layouts

    def rank(run: int, layout: Floats) -> Rank:
        return _ranks(placement, starts[run : run + 1], layout[None])[0]

    for run, start in enumerate(starts):
        moves = np.hypot(*(layouts[run] - start)[:, PLACE].T)
        (tiny,) = ((moves > 0) & (moves < TINY_MOVE)).nonzero()
        tiny = tiny[task.deck.holds(start[tiny][:, PLACE])]
        before = rank(run, layouts[run]) if len(tiny) else INVALID
        # All at once, if that will do, and else the shortest few one by one.
        for chosen in (
            (tiny, *tiny[np.argsort(moves[tiny])][:MOST_TRIED, None]) if len(tiny) else ()
        ):
            trial = layouts[run].copy()
            trial[chosen, PLACE] = start[chosen][:, PLACE]
            after = rank(run, trial)
            allowed = 0.0 if task.coverage and before.is_met else LITTLE_COVERAGE
            if after.faults <= before.faults and after.shortfall <= before.shortfall + allowed:
                if task.coverage and before.missed <= task.may_miss < after.missed:
                    continue
                layouts[run] = trial
                if chosen is tiny:
                    break
    return layouts
