"""A bound that is false on purpose is never given."""

from pathlib import Path

import pytest

from gpthoa_torch import Fleet, Goal, Products, Site, deploy, purchase
from gpthoa_torch.bounds.fleets import FleetBounds
from gpthoa_torch.bounds.proofs import Proof
from tests.helpers import SMALL, rows

PAIR = Fleet([6, 6], positions=[[4, 5], [8, 5]])


@pytest.mark.parametrize(
    ("goal", "method", "false", "key"),
    [(Goal(0.8), "least_amd", 99, "amd_bound"), (None, "most_coverage", 0.1, "cr_bound")],
)
def test_deploy_withholds_it(monkeypatch, goal, method, false, key):
    monkeypatch.setattr(FleetBounds, method, lambda *given: [Proof(false)] * len(given[-1]))
    with pytest.warns(UserWarning, match=f"{key} is withheld"):
        found = deploy(Site(24, 10), PAIR, "area_ascent", goal=goal, iterations=40, bound=True)
    assert found.metrics[key].isnan().all()


@pytest.mark.parametrize("false", [1e6, float("nan")], ids=["too dear", "impossible"])
def test_purchase_withholds_it(monkeypatch, false):
    monkeypatch.setattr("gpthoa_torch.experiments.purchase_case.cost_bound", lambda *_: false)
    with pytest.warns(UserWarning, match="cost_bound is withheld"):
        found = purchase(Site(20, 8), Products([11], [100]), Goal(0.99), iterations=1)
    assert found.metrics["cost_bound"] != found.metrics["cost_bound"]


def test_a_job_withholds_from_every_algorithm_what_one_of_them_beats(gpthoa, monkeypatch):
    job = [*SMALL, "algorithm=[random,area_ascent]", "runs=1", "report.html=false"]
    assert gpthoa(*job, "hydra.run.dir=job")[0] == 0
    worse, better = (float(row["cr_exact"]) for row in rows("job/results.csv"))
    assert worse < better
    monkeypatch.setattr(FleetBounds, "most_coverage", lambda *_: [Proof((worse + better) / 2)])
    code, out, _ = gpthoa("resume=job", "bound=true", "report.html=true", "report.formats=[]")
    assert code == 0 and [row["cr_bound"] for row in rows("job/details.csv")] == ["", ""]
    for text in (out, Path("job/report.html").read_text()):
        assert "cr_bound is withheld" in text and "can cover more" not in text
