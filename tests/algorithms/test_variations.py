import numpy as np
import pytest
import torch

from gpthoa_torch import Fleet, Goal, InputError, Site, deploy, minimize
from gpthoa_torch.algorithms import ALGORITHMS, make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of

SITE, FLEET = Site(61, 23), Fleet([8, 5], [4, 5])
JOB = {"runs": 2, "population": 21, "iterations": 12, "device": "cpu"}


def floats_of(name):
    constants = vars(make_algorithm(name))
    return {
        key: value
        for key, value in constants.items()
        if isinstance(value, float) and key not in ALGORITHMS[name].shaping
    }


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("kernels", ["numba", "torch"])
def test_runs_that_differ_in_every_constant_are_each_as_they_are_alone(name, kernels):
    goal = Goal(0.7) if name == "area_ascent" else None
    problem = GridCoverage(placement_of(deck_of(SITE), FLEET, choose_backend(kernels, "cpu"), goal))
    settings = [
        make_algorithm(name, {key: value * factor for key, value in floats_of(name).items()})
        for factor in (1, 0.73, 0.9)
    ]
    engines = [
        Engine(settings, problem, 0, [4] * 3, 21, 8),
        *(Engine(each, problem, 0, [4], 21, 8) for each in settings),
    ]
    for engine in engines:
        engine.advance(9)
    together, *alone = (engine.state[0] for engine in engines)
    assert torch.equal(together, torch.cat(alone))
    assert not floats_of(name) or not torch.equal(alone[0], alone[1])


def test_constants_vary_on_every_back_end(backend):
    problem = GridCoverage(placement_of(deck_of(Site(30, 10)), Fleet([5], [3]), backend))
    settings = [
        make_algorithm("vf_gpthoa", {"repulsion": k, "reach": k, "late_freedom": 3 * k})
        for k in (1, 2)
    ]
    engines = [
        Engine(settings, problem, 0, [0, 0], 2, 1),
        Engine(settings[1], problem, 0, [0], 2, 1),
    ]
    for engine in engines:
        engine.advance(2)
    torch.testing.assert_close(engines[0].state.position[1:], engines[1].state.position)


def test_deploy_gives_the_runs_of_each_setting_in_turn_whatever_batches_they_need():
    found = deploy(
        SITE,
        FLEET,
        vary={"boundary": [0.5, 2], "keep_push": [True, False], "pushed_share": [0.5, 0.1]},
        batch=3,
        **JOB,
    )
    assert found.varied["keep_push"] == ([True] * 4 + [False] * 4) * 2
    for row in range(0, 16, 2):
        alone = deploy(
            SITE, FLEET, params={key: values[row] for key, values in found.varied.items()}, **JOB
        )
        assert torch.equal(found.layout[row : row + 2], alone.layout)
        assert torch.equal(found.history["cr"][row : row + 2], alone.history["cr"])


def test_settings_stay_with_their_runs_when_others_stop_early():
    job = {
        "site": Site(60, 30),
        "fleet": Fleet([10, 8, 6], [5, 5, 5]),
        "algorithm": "area_ascent",
        "runs": 2,
        "iterations": 40,
    }
    found = deploy(**job, vary={"step_size": [0.06, 0.002]})
    assert len(set(found.metrics["evaluations"].tolist())) > 1
    assert torch.equal(found.layout[2:], deploy(**job, params={"step_size": 0.002}).layout)


def test_minimize_varies_too():
    job = (lambda x: x.square().sum(-1), [-5] * 3, [5] * 3, "de")
    found = minimize(*job, vary={"scale": np.array([0.4, 0.7])}, **JOB)
    assert found.varied == {"scale": [0.4, 0.4, 0.7, 0.7]}
    assert torch.equal(found.x[2:], minimize(*job, params={"scale": 0.7}, **JOB).x)
    with pytest.raises(InputError, match=r"vary\.cooling: unknown"):
        minimize(*job, vary={"cooling": [1]})
