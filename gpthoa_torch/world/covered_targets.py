"""The targets of a site as the thing to cover, in place of its grid. It needs numba, on the CPU."""

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.cpu.area.batches import AREA, CompiledArea
from gpthoa_torch.kernels.host.segments import index_segments
from gpthoa_torch.kernels.host.target_cover import TargetTable, pull_each, weight_seen
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.jit.compiling import in_parallel
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras

MICROSECONDS_A_SENSOR = 0.2


class CoveredTargets:
    """Measures and pushes layouts `(batch, sensors, axes)`, as `GridKernels` do on the grid."""

    def __init__(self, deck: Deck, fleet: Fleet) -> None:
        targets = deck.targets
        ends, owners = targets.stretches(fleet.radii.min())
        order = np.argsort(ends[:, 0, 0], kind="stable")
        ends, owners = ends[order].reshape(-1, 4), owners[order]
        self.total = float(targets.weights.sum())
        self.table = TargetTable(
            ends[:, 0].copy(),
            ends,
            deck.target_depths(fleet.depth)[owners],
            owners,
            targets.weights,
            (deck.area / self.total * targets.weights / np.bincount(owners))[owners],
            fleet.radii,
            np.radians(fleet.angles) / 2,
            index_segments(deck.barriers),
        )
        self.kernel = CompiledArea(
            Routine(AREA, weight_seen, self.table),
            len(fleet),
            2 + bool(cameras(fleet).any()),
            MICROSECONDS_A_SENSOR * len(fleet),
        )

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the targets that each layout sees to their depth."""
        return self.kernel(layouts.cpu()).area.to(layouts)

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        """The pull of the targets. Neighbours and edges do not push, as those lie anywhere."""
        poses = layouts.detach().cpu().double().contiguous().numpy()
        pulls, each = np.zeros_like(poses), self.kernel.microseconds
        in_parallel(pull_each, len(poses), each, self.table, float(law.reach), poses, pulls)
        strength = torch.as_tensor(law.attraction).to(layouts).view(-1, 1, 1)
        return strength * torch.from_numpy(pulls).to(layouts)
