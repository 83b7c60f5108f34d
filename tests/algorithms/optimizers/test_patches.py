import numpy as np
import pytest
import torch

from gpthoa_torch import Fleet, Site
from gpthoa_torch.algorithms.optimizers.area_ascent.patches import patches_of
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("size", [(600, 40), (190, 170)])
def test_a_patchs_loss_is_the_area_that_its_changes_alone_uncover(size, backend):
    fleet, rng = Fleet([10, 8, 6], [45] * 3), np.random.default_rng(0)
    problem = AscentProblem(
        placement_of(deck_of(Site(*size)), fleet, choose_backend(backend, "cpu"))
    )
    x = torch.tensor(rng.uniform(0, size, (1, 1, 135, 2)))
    patches = patches_of(x, problem, 1)
    both = patches.follow_incumbent(
        torch.cat([x, x + torch.tensor(rng.normal(0, 6, x.shape))], dim=1)
    )
    terms = problem.evaluate(both, problem.origins(x), None).terms
    losses = patches.losses(None, terms, torch.zeros(1, 1))[0, 1]
    assert (losses.abs() > 1).sum() > 2

    def area(layout):
        return float(problem.area.on_site(layout[0]).area)  # held to Shapely by the kernels' tests

    before = area(x)
    for loss, one in zip(losses, torch.eye(patches.count, dtype=torch.bool), strict=True):
        alone = torch.where(patches.spread(one[None, None]), both[:, 1:], x)
        assert float(loss) == pytest.approx(before - area(alone), abs=1e-6)
