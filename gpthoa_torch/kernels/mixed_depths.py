"""A site whose ground needs different depths, as the sum of one kernel for each depth."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from torch import Tensor

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import (
    AreaTerms,
    Backend,
    Floats,
    FootprintModel,
    ForceLaw,
    GridKernels,
    Scene,
)


class _SummedGrid:
    """The `GridKernels` of a scene with `depths`. Each part weighs the cells of one depth."""

    def __init__(self, backend: Backend, scene: Scene) -> None:
        assert scene.sight and scene.depths is not None
        depths, cells = np.unique(scene.depths[scene.weights > 0], return_counts=True)
        self.parts = [
            backend.grid(
                replace(
                    scene,
                    weights=scene.weights * (scene.depths == depth),
                    sight=scene.sight._replace(depth=depth),
                    depths=None,
                )
            )
            for depth in depths[np.argsort(-cells, kind="stable")].tolist()
        ]

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        first, *others = (part.covered(layouts) for part in self.parts)
        return sum(others, first)

    def overlapped(self, layouts: Tensor) -> Tensor:
        first, *others = (part.overlapped(layouts) for part in self.parts)
        return sum(others, first)

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        """Neighbours and edges push as on the commonest ground, and all uncovered ground pulls."""
        pull = law._replace(repulsion=0.0, boundary=0.0)
        pulls = (part.forces(layouts, pull) for part in self.parts[1:])
        return sum(pulls, self.parts[0].forces(layouts, law))


def grid_on(backend: Backend, scene: Scene) -> GridKernels:
    """The grid kernels of a scene, whether or not its cells all have one depth."""
    return backend.grid(scene) if scene.depths is None else _SummedGrid(backend, scene)


def area_on(
    backend: Backend, edges: Mapping[int, Floats], radii: Floats, sight: FootprintModel | None
) -> Callable[[Tensor], AreaTerms]:
    """The area kernel of some ground, given the edges of its part of each depth."""
    if len(edges) == 1:
        ((depth, own),) = edges.items()
        return backend.area(own, radii, sight and sight._replace(depth=depth))
    assert sight
    compiled = host.imported("gpthoa_torch.kernels.cpu.area.footprints")
    on_cpu = host.imported("gpthoa_torch.kernels.cpu.area.batches").summed(
        [compiled.footprint_area(own, radii, sight._replace(depth=k)) for k, own in edges.items()]
    )
    if backend.device == "cpu":
        return on_cpu
    return lambda layouts: AreaTerms(*(part.to(backend.device) for part in on_cpu(layouts.cpu())))
