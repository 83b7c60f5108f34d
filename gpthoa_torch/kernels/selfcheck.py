"""Compare a back end with the portable one, on the device that it is about to use."""

import timeit
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels import portable, selfcheck_trials
from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.equations.working_out import worked_out
from gpthoa_torch.kernels.interface import (
    Backend,
    Border,
    Floats,
    FootprintModel,
    ForceLaw,
    Scene,
)
from gpthoa_torch.kernels.lookup.sensing_table import tabulated


def disagreement(backend: Backend) -> str | None:
    """The name of the first kernel that differs from torch's on a small scene, or None."""
    reference = portable.backend(backend.device)
    stream = Stream(2**40 + 7, torch.tensor([0, 5, 9], device=backend.device), 3, 2)
    radii = np.array([0.3, 4.1, 4.1, 9.7, 9.7, 14.2, 21.3])
    weights = np.ones((37, 70), np.float32)
    weights[:5], weights[20:24, 30:66] = 2, 0
    border = Border(
        40.0, np.array([[0, 1]], np.int32), np.array([[0, 1, 0], [0, -1, 70]], np.float32)
    )
    scene = Scene(1.0, weights, radii, border)
    size = torch.tensor(weights.shape, device=backend.device)
    layouts = reference.uniform(stream, 2 * len(radii)).view(3, -1, 2) * size
    law = ForceLaw(0.866, 1.3, 0.5, 1.0, 1.0, 1.0)
    crowd = replace(scene, radii=np.full(150, 1.7))  # enough to be put in bands
    crowded = reference.uniform(stream, 300).view(3, -1, 2)[:1] * size
    walls = np.array([[[3, 30], [33, 41]], [[18, 5], [18, 66]], [[0, 64], [30, 64]]], np.float64)
    sight = FootprintModel(np.radians([360, 90, 180, 300, 360, 45, 200]), walls)
    deep = replace(scene, sight=sight._replace(depth=2))
    probabilistic = replace(scene, fading=tabulated(lambda d, r: 1 - (d / r) ** 3, radii, 0.8))
    probabilistic_footprints = replace(probabilistic, sight=sight)
    aimed = torch.cat([layouts, 99 * reference.uniform(stream, len(radii)).unsqueeze(2)], 2)

    def early_rejection(backend: Backend) -> Tensor:
        """How far three trials fall short: one ties, one loses by a cell and one by far.

        All losers give the same value, since a back end may reject them without a score.
        """
        grid = backend.grid(scene)
        margins = torch.tensor([0, 1, 900], device=backend.device)
        needed = reference.grid(scene).covered(layouts) + margins
        vars(grid)["worth_probing"] = 0
        return (grid.covered(layouts, needed) - needed).clamp(min=-0.5)

    shell = np.array([[0, 0], [37, 0], [37, 70], [20, 41], [0, 70]], np.float64)
    edges = np.stack([shell, np.roll(shell, -1, axis=0)], axis=1)

    def area(backend: Backend, radii: Floats, layouts: Tensor) -> Tensor:
        """Every number that the exact area gives for these layouts, on a notched polygon."""
        terms = backend.area(edges, radii)(layouts.double())
        return torch.cat([part.flatten() for part in terms])

    population = (reference.uniform(stream, 6 * len(radii)).view(3, 3, -1, 2) * size).flatten(2)
    members = torch.tensor([[2, 0], [1, 2], [0, 1]], device=backend.device)
    trials = (stream, population, members)

    # Each kernel by its name, with the difference that rounding may cause.
    checks = {
        "uniform": (lambda b: b.uniform(stream, 150), 0.0),
        "student": (lambda b: b.student(stream, 150, 2) + b.student(stream, 150, 10), 1e-2),
        "covered": (lambda b: b.grid(scene).covered(layouts), 0.0),
        "probabilistic sensing": (lambda b: b.grid(probabilistic).covered(layouts), 2.0),
        "early rejection": (early_rejection, 0.0),
        "bands": (lambda b: b.grid(crowd).forces(crowded, law._replace(attraction=0.0)), 1e-2),
        "exact area": (lambda b: area(b, radii, layouts), 1e-7),
        "exact area in bands": (lambda b: area(b, crowd.radii, crowded), 1e-7),
        "overlapped": (lambda b: b.grid(scene).overlapped(layouts), 0.0),
        "forces": (lambda b: b.grid(scene).forces(layouts, law), 1e-2),
        "equations": (lambda b: worked_out(b, selfcheck_trials.proposal(*trials)), 1e-2),
        "trials": (lambda b: selfcheck_trials.contest(b, scene, law, *trials), 5e-2),
        "footprints": (lambda b: b.grid(deep).covered(aimed), 1.0),
        "probabilistic footprints": (
            lambda b: b.grid(probabilistic_footprints).covered(aimed),
            2.0,
        ),
    }
    for name, (kernel, tolerance) in checks.items():
        if not torch.allclose(kernel(backend), kernel(reference), rtol=0, atol=tolerance):
            return name
    return None


def seconds_for_a_batch(backend: Backend) -> float:
    """The least of three timings of a step like the main job's: coverage, and then forces."""
    border = Border(200.0, np.zeros((1, 1), np.int32), np.array([[0, 1, 0]], np.float32))
    grid = backend.grid(Scene(1.0, np.ones((200, 40), np.float32), np.full(60, 8.0), border))
    shares = backend.uniform(Stream(0, torch.arange(2000, device=backend.device), 0, 0), 120)
    layouts = shares.view(-1, 60, 2) * shares.new_tensor([200, 40])

    def step() -> None:
        forces = grid.forces(layouts[:400], ForceLaw(0.866, 1.3, 0.5, 1.0, 1.0, 1.0))
        float(grid.covered(layouts).sum() + forces.sum())

    return min(timeit.repeat(step, number=1, repeat=3))
