import pickle
import subprocess
import sys

import pytest
import torch

from gpthoa_torch import Fleet, InputError, Site, deploy, minimize
from tests.helpers import ROOT, rows


def sphere(x):
    return x.square().sum(-1)


def test_the_python_interface_needs_no_hydra():
    program = (
        "import sys, gpthoa_torch as g; g.deploy(g.Site(), g.Fleet([9]), iterations=1); "
        "sys.exit('hydra' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_every_algorithm_starts_from_the_same_drop_and_matching_only_shortens_moves():
    job = {"site": Site(50, 20), "fleet": Fleet([6, 4], [5, 5]), "runs": 3, "iterations": 10}
    matched, unmatched = (deploy(**job, relocation=rule) for rule in ("optimal", "identity"))
    assert torch.equal(matched.start, deploy(**job, algorithm="hoa").start)
    assert torch.equal(matched.metrics["cr"], unmatched.metrics["cr"])
    assert (matched.metrics["amd"] < unmatched.metrics["amd"]).all()


def test_sensors_stay_on_a_deck_whose_size_float32_rounds_up():
    layout = deploy(Site(10.1, 3.7, 0.3), Fleet([1], [30]), runs=4, iterations=1).layout
    assert (layout >= 0).all()
    assert layout.amax(dim=(0, 1)).tolist() <= [10.1, 3.7]


def test_an_objective_that_works_in_place_cannot_move_the_population():
    found = minimize(lambda x: x.sub_(1).square_().sum(-1), [-5] * 2, [5] * 2, iterations=100)
    torch.testing.assert_close(found.x, torch.ones_like(found.x), atol=0.1, rtol=0)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Fleet([float("nan")]), "radii"),
        (lambda: Fleet([3, 4], [1]), "counts"),
        (lambda: Fleet([]), "counts"),
        (lambda: Site(-1, 4), "length"),
        (lambda: Site(1e5, 1e5), "cell"),
        (lambda: deploy(Site(1, 1, 5), Fleet([1])), "cell"),
        (lambda: deploy(Site(), Fleet([1]), relocation="near"), "relocation"),
        (lambda: deploy(Site(), Fleet([1]), params={"colling": 1}), "params.colling"),
        (lambda: minimize(sphere, [1], [0]), "lower"),
        (lambda: minimize(sphere, [0, 0], [1, 1, 1]), "lower"),
        (lambda: minimize(sphere, [0], [1], seed=-1), "seed"),
        (lambda: minimize(sphere, [0], [1], "vf_gpthoa"), "algorithm"),
        (lambda: minimize(lambda x: x.sum(), [0], [1]), "objective"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(InputError, match=name):
        call()


def test_an_objective_may_use_autograd_and_results_are_ordinary_tensors():
    def slope(x):
        with torch.enable_grad():
            (gradient,) = torch.autograd.grad((x.requires_grad_() - 1).pow(2).sum(), x)
        return gradient.abs().sum(-1)

    best = minimize(slope, [-5, -5], 5, "de", population=20, iterations=80)
    assert best.x.sub_(1).abs().max() < 1e-3


def test_a_deployment_draws_and_writes_the_run_that_is_asked_for_even_after_pickling(tmp_path):
    fleet, vary = Fleet([6, 4], [3, 2]), {"scale": [0.3, 0.9]}
    found = pickle.loads(
        pickle.dumps(deploy(Site(40, 10), fleet, "de", runs=2, iterations=3, vary=vary))
    )
    assert found.best_run == found.metrics["cr_exact"].argmax()
    for run, row in ((None, found.best_run), (3, 3)):
        assert found.write_plan(tmp_path, run, overwrite=True).exists()
        written = [
            [float(each["to_x"]), float(each["to_y"])] for each in rows(tmp_path / "plan.csv")
        ]
        assert torch.allclose(torch.tensor(written).double(), found.layout[row], atol=1e-3)
        dots = found.draw(run).axes[0].collections[1].get_offsets()
        assert dots.tolist() == found.layout[row].tolist()
    assert found.draw()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="overwrite=True"):
        found.write_plan(tmp_path)
    with pytest.raises(InputError, match="run"):
        found.draw(4)
