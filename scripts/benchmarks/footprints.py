"""A grid evaluation with sectors, depth and walls, against plain disks and a dense yardstick."""

import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch import Fleet, Site
from gpthoa_torch.kernels.interface import Backend, FootprintModel, Scene
from gpthoa_torch.world.footprints import scene_of
from gpthoa_torch.world.site import deck_of
from scripts.benchmarks.measuring import seconds

LAYOUTS = 2000  # 20 runs of 100 hikers
ROUNDS = 7
WALLS = np.array(
    [[(x, 20), (x + 30, 20)] for x in range(5, 200, 40)]
    + [[(x, y), (x, y + 12)] for x in range(40, 200, 40) for y in (0, 28)],
    np.float64,
)


def bridges(count: int, cameras: bool = False, depth: int = 1, walls: bool = False) -> Scene:
    """So many of the paper's bridges, end to end."""
    fleet = Fleet([15], [60 * count]) if cameras else Fleet([10, 8, 6], [20 * count] * 3)
    angles = np.full(60 * count, np.pi / 2 if cameras else 2 * np.pi)
    ends = np.concatenate([WALLS + np.array([200 * k, 0]) for k in range(count)])
    sight = FootprintModel(angles, ends if walls else ends[:0], depth)
    return replace(scene_of(deck_of(Site(200 * count, 40)), fleet), sight=sight)


def drops(scene: Scene, device: str) -> Tensor:
    size = [*np.multiply(scene.weights.shape, scene.cell), 2 * np.pi * scene.radii.max()]
    axes = 3 if scene.sight and scene.sight.directional else 2
    layouts = np.random.default_rng(0).uniform(0, size[:axes], (LAYOUTS, len(scene.radii), axes))
    return torch.tensor(layouts, dtype=torch.float32, device=device)


def dense(scene: Scene, sight: FootprintModel, device: str) -> Callable[[Tensor], Tensor]:
    """The yardstick: every sensor against every cell and every wall."""
    tensor = partial(torch.tensor, dtype=torch.float32, device=device)
    xs, ys = ((tensor(range(size)) + 0.5) * scene.cell for size in scene.weights.shape)
    radii, half = (tensor(each)[:, None, None] for each in (scene.radii, sight.angles / 2))

    def covered(layouts: Tensor) -> Tensor:
        x, y, *arc = layouts[..., None, None].unbind(2)
        dx, dy = xs[:, None] - x, ys - y
        seen = dx**2 <= radii**2 - dy**2
        if arc:
            right, left = arc[0] / radii - half, arc[0] / radii + half
            one, other = right.cos() * dy >= right.sin() * dx, left.cos() * dy <= left.sin() * dx
            seen &= one & other if sight.angles.max() <= np.pi else one | other
        for (x0, y0), (x1, y1) in sight.walls.tolist():
            ax, ay, bx, by = x0 - x, y0 - y, x1 - x, y1 - y
            sign = (ax * by - ay * bx).sign()
            seen &= (
                (sign * ax * dy < sign * ay * dx)
                | (sign * bx * dy > sign * by * dx)
                | (sign * (x1 - x0) * (dy - ay) >= sign * (y1 - y0) * (dx - ax))
            )
        return (seen.sum(1, dtype=torch.int16) >= sight.depth).sum((1, 2))

    return covered


def ratio(backend: Backend, scene: Scene, base: Scene) -> tuple[float, float]:
    """Seconds for a layout, and their ratio to `base`. The two take turns."""
    ours, theirs = (
        partial(backend.grid(each).covered, drops(each, backend.device)) for each in (scene, base)
    )
    pairs = [(seconds(ours, 0.05), seconds(theirs, 0.05)) for _ in range(ROUNDS)]
    return (
        statistics.median(a for a, _ in pairs) / LAYOUTS,
        statistics.median(a / b for a, b in pairs),
    )


def run(backend: Backend) -> None:
    plain = replace(bridges(1), sight=None)
    for label, scene in {
        "60 cameras of 15 m and 90 degrees": bridges(1, cameras=True),
        "depth 2": bridges(1, depth=2),
        "the test walls": bridges(1, walls=True),
        "all three": bridges(1, True, 2, True),
    }.items():
        assert scene.sight
        yardstick, layouts = dense(scene, scene.sight, backend.device), drops(scene, backend.device)
        if (backend.grid(scene).covered(layouts[:8]) - yardstick(layouts[:8])).abs().max() > 2:
            raise RuntimeError(f"{label}: {backend.name} and the yardstick count different cells")
        sizes = (1, 4, 20) if backend.device == "cpu" else (100, 500)
        theirs = min(seconds(partial(yardstick, layouts[:size]), 0.1) / size for size in sizes)
        ours, times = ratio(backend, scene, plain)
        print(
            f"{label:34} {ours * 1e6:6.2f} us a layout, {times:4.1f}x plain disks; "
            f"yardstick {theirs * 1e6:6,.0f} us: {theirs / ours:5,.0f}x",
            flush=True,
        )
    ours, times = ratio(backend, bridges(10, walls=True), bridges(1, walls=True))
    print(
        f"{'10x the deck, sensors and walls':34} {ours * 1e6:6.2f} us a layout, {times:4.1f}x one"
    )
