"""What the loss of each sensor would cost in coverage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import torch
from scipy.spatial import KDTree

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.requirement import Figures
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.covered_area import CoveredArea
from gpthoa_torch.world.sensing import chances
from gpthoa_torch.world.sight import seen_by

if TYPE_CHECKING:
    from gpthoa_torch.plans.plan import Plan

Losses = dict[str, Floats]  # by the name of a coverage's figure: the share that each sensor takes

FEW = 150  # sensors, up to which each is taken away on its own
AT_ONCE = 2**18  # sensors in the layouts that are measured together
MOST_ROUNDS = 400  # of taking sensors away; a larger crowd is measured on the grid
CERTAIN = 1e-12  # the least chance of a miss that is told from none


def losses_of(plan: Plan, area: CoveredArea) -> Losses:
    """The losses of the coverage that counts in a plan's task, plain and weighted."""
    if plan.task.cover == "targets":
        weights = plan.deck.targets.weights
        return {"cr_targets": plan.sightings.vital.sign().T @ (weights / weights.sum())}
    rounds = _rounds(plan)
    if plan.fleet.sensing or rounds.max() >= MOST_ROUNDS:
        return _on_the_grid(plan)
    return _by_area(plan, area, rounds)


def after_failure(task: Task, figures: Figures, losses: Losses) -> dict[str, float]:
    """`cr_after_failure` and, with priorities, the same by weight: what the worst loss leaves."""
    return {
        "cr_after_failure" + key.removeprefix(task.coverage_key): max(
            figures[key] - lost.max(), 0.0
        )
        for key, lost in losses.items()
    }


def _rounds(plan: Plan) -> np.ndarray:
    """A round for each sensor. Those of one round are too far apart to have a common neighbour."""
    if len(plan.fleet) <= FEW:
        return np.arange(len(plan.fleet))
    boxes = (plan.layout // (4.001 * plan.fleet.radii.max())).astype(np.int64)
    box = np.unique(boxes, axis=0, return_inverse=True)[1]
    order = np.argsort(box, kind="stable")
    place_in_box = (np.arange(len(box)) - np.searchsorted(box[order], box[order]))[order.argsort()]
    return np.unique(4 * place_in_box + (boxes % 2) @ [1, 2], return_inverse=True)[1]


def _by_area(plan: Plan, area: CoveredArea, rounds: np.ndarray) -> Losses:
    """Take the sensors away round by round. A loss shows in the terms of its neighbours alone."""
    count, poses = len(rounds), torch.tensor(plan.poses, device=area.device)
    on = torch.tensor(rounds != np.arange(-1, rounds.max() + 1)[:, None], device=area.device)
    parts = [
        area.terms(area.only(poses.expand(len(part), -1, -1), part))
        for part in on.split(max(1, AT_ONCE // count))
    ]
    shares = {"cr_exact": torch.cat([each.plain.share for each in parts]) / area.total}
    if area.in_zones:
        shares["cr_exact_weighted"] = (
            torch.cat([each.share for each in parts]) / area.weighted_total
        )
    tree = KDTree(plan.poses[:, PLACE])
    pairs = tree.sparse_distance_matrix(tree, 2.0004 * area.largest_radius, output_type="ndarray")
    lost, near, losses = pairs["i"], pairs["j"], {}
    for key, by_round in shares.items():
        terms = by_round.cpu().numpy()  # The first row is that of the whole fleet.
        changes = terms[0, near] - terms[1 + rounds[lost], near]
        losses[key] = np.bincount(lost, changes, count).round(12).clip(min=0) + 0.0
    return losses


def _on_the_grid(plan: Plan) -> Losses:
    """The losses by the grid's cells, on which probabilistic sensing is judged anyway."""
    deck, fleet = plan.deck, plan.fleet
    points, weights = (np.argwhere(deck.weights) + 0.5) * deck.cell, deck.weights[deck.weights > 0]
    sensor, cell = seen_by(deck, plan.views, points).nonzero()
    strengths, needed = np.ones(len(cell)), deck.depths_at(points, fleet.depth)[cell]
    if fleet.sensing:  # The chances of a miss multiply, so their logarithms add up.
        apart = np.hypot(*(points[cell] - plan.layout[sensor]).T)
        misses = 1 - chances(fleet.sensing, apart, fleet.radii[sensor])
        strengths, needed = -np.log(misses.clip(min=CERTAIN)), -np.log(1 - fleet.sensing.threshold)
    spare = np.bincount(cell, strengths)[cell] - needed
    is_lost, key = (spare >= 0) & (spare < strengths), plan.task.coverage_key
    losses = {key: np.bincount(sensor, is_lost, len(fleet)) / len(points)}
    if deck.priority:
        weight = np.bincount(sensor, is_lost * weights[cell], len(fleet))
        losses[f"{key}_weighted"] = weight / weights.sum(dtype=float)
    return losses
