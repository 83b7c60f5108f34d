"""The paper's way to relocate: the matching of sensors to positions as a problem to search."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.routes import Routes
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.world.fleet import Fleet

KEY_RANGE = 100.0


def stable_order(keys: Tensor) -> Tensor:
    """What `keys.argsort(stable=True)` gives for float64 keys, but sooner on a CPU.

    NumPy sorts integers with SIMD, and the bits of a positive float sort as the float does. So each
    key's last bits make way for its index. The few rows in which those bits mattered are redone.
    """
    if not keys.is_cpu or keys.dtype != torch.float64:
        return keys.argsort(stable=True)
    count = keys.shape[-1]
    last_bits = 2 ** count.bit_length() - 1
    packed = keys.view(torch.int64) & ~last_bits | torch.arange(count)
    packed.numpy().sort()
    order = packed & last_bits
    ordered = keys.gather(-1, order)
    if (wrong := (ordered[..., 1:] < ordered[..., :-1]).any(-1)).any():
        order[wrong] = keys[wrong].argsort(stable=True)
    return order


class RandomKeys(Problem):
    """A matching as a point with a key for each position: sensors take those in order of key.

    The paper does not give its encoding; random keys are the usual one. The cost is the total
    distance in metres. Each run has its own `starts` and `layouts`, `(runs, sensors, 2)`.
    """

    def __init__(
        self, starts: Floats, layouts: Floats, fleet: Fleet, routes: Routes, backend: Backend
    ) -> None:
        self.backend, self.layouts = backend, layouts
        tensor = partial(torch.tensor, device=backend.device)
        kind = np.arange(len(fleet))
        for members in routes.groups(fleet, starts[0]):
            kind[members] = members[0]
        self.sensors = np.argsort(kind, kind="stable")
        self.offset = tensor(kind * 2 * KEY_RANGE)
        self.origins, self.targets = tensor(starts[:, self.sensors]), tensor(layouts)
        self.table = None  # (runs, sensors x positions), where the routes are not straight
        if not routes.straight:
            self.table = tensor(
                np.array(
                    list(map(routes.table, starts[:, self.sensors, PLACE], layouts[..., PLACE]))
                )
            ).flatten(1)
        self.lower = torch.zeros_like(self.offset)
        self.upper = torch.full_like(self.offset, KEY_RANGE)

    def _positions(self, keys: Tensor) -> Tensor:
        return stable_order(keys + self.offset)

    def cost(self, x: Tensor) -> Tensor:
        if self.table is not None:
            pairs = self._positions(x) + x.shape[2] * torch.arange(x.shape[2], device=x.device)
            return self.table.gather(1, pairs.flatten(1)).view_as(x).sum(-1)
        chosen = self._positions(x).flatten(1)
        dx, dy = (
            self.targets[..., axis].gather(1, chosen).view_as(x) - self.origins[:, None, :, axis]
            for axis in (0, 1)
        )
        return (dx * dx + dy * dy).sqrt().sum(-1)

    def matched(self, keys: Tensor) -> Floats:
        """The layouts as dealt out by one point for each run."""
        chosen = self._positions(keys).cpu().numpy()[:, np.argsort(self.sensors)]
        return np.take_along_axis(self.layouts, chosen[..., None], axis=1)
