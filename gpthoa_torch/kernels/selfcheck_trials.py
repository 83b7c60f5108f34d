"""The self-check of the fused kernels: a few trials and a push, beside the same in plain steps."""

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Draw, Expression, Lengths, Rows, Stream, take
from gpthoa_torch.kernels.equations.working_out import fused, worked_out
from gpthoa_torch.kernels.interface import Backend, ForceLaw, Scene
from gpthoa_torch.kernels.poses import lengths
from gpthoa_torch.kernels.trials import Enclosure, KeptPlanes, Trials

DISK = (18.0, 30.0, 25.0)  # x, y and radius: every sensor is confined to it, after its box


def _every_step(x: Tensor, other: Tensor, size: Tensor, u: Tensor, t: Tensor, a: float) -> Tensor:
    """An equation with each operation that can be fused."""
    pull = (other - x).clamp(-9, 9) / (1 + size.sqrt()) * (-u).exp()
    return x + torch.where((u < a) | (u >= 0.9) | (x == other), 40 * pull, t.abs().clamp(max=9))


def _nudged(x: Tensor, first: Tensor, u: Tensor) -> Tensor:
    """An equation that every device rounds alike, so that no cell's count is in doubt."""
    return x + (first - x) * 0.25 + (u - 0.5) * 30


def proposal(stream: Stream, position: Tensor, members: Tensor) -> Expression:
    """New points for some members, from every kind of operand."""
    shape = (members.shape[1], position.shape[2])
    draws = Draw(stream, 0, *shape), Draw(stream._replace(draw=5), 10, *shape)
    size = Lengths(take(position, members), 2)
    return Expression(_every_step, (Rows(position, members), position[:, :1], size, *draws, 0.5))


def contest(
    backend: Backend, scene: Scene, law: ForceLaw, stream: Stream, position: Tensor, members: Tensor
) -> Tensor:
    """The population, its leaders and the forces on `members`, after a trial for each of those.

    A back end with no fused kernels takes the plain steps.
    """
    runs, _, dim = position.shape
    grid, position, size = backend.grid(scene), position.clone(), scene.weights.shape
    cost = -grid.covered(position.view(-1, dim // 2, 2)).view(runs, -1)
    leader = position[:, :1].clone(), cost[:, :1].clone()
    points, u = Rows(position, members), Draw(stream, 0, members.shape[1], dim)
    moved = Expression(_nudged, (points, position[:, :1], u))
    box = (np.full((dim // 2, 2), end, np.float32) for end in (0, size))
    raster, pieces = np.zeros((1, 1, 1), np.int32), np.zeros(dim // 2, np.int32)
    enclosure = Enclosure(next(box), next(box), 1.0, raster, np.array([DISK], np.float32), pieces)
    kernels = backend.trials and backend.trials(grid, enclosure, -1.0)
    if kernels and (formula := fused(backend, moved)):
        planes, allowance = KeptPlanes(), cost.new_full(members.shape, 20)
        kernels.forces(points, None, law, planes)
        trials = Trials(formula, position, cost, members, allowance, "better", planes)
        leader = kernels.attempt(trials, leader)
        force = kernels.forces(points, None, law, planes)
    else:
        x = worked_out(backend, moved).view(-1, dim // 2, 2).clamp(min=0)
        x, disk = x.minimum(x.new_tensor(size)), x.new_tensor(DISK)
        offset = x - disk[:2]
        x = x - offset * (1 - disk[2] / lengths(offset)).clamp(min=0)
        score, x = -grid.covered(x).view(runs, -1), x.view(runs, -1, dim)
        score = score.where(score < take(cost, members) + 20, torch.inf)
        run, trial = score.isfinite().nonzero().unbind(1)
        own = run, members[run, trial]
        position[own], cost[own] = x[run, trial], score[run, trial]
        least, winner = torch.cat([leader[1], score], dim=1).min(dim=1, keepdim=True)
        leader = take(torch.cat([leader[0], x], dim=1), winner), least
        force = grid.forces(take(position, members).view(-1, dim // 2, 2), law)
    return torch.cat([each.flatten() for each in (position, cost, *leader, force)])
