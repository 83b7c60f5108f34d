import re
from pathlib import Path

import pytest

from gpthoa_torch import Fleet, Site, deploy
from gpthoa_torch.algorithms import ALGORITHMS
from tests.helpers import assert_refused, rows

QUICK = [
    "runs=2",
    "population=8",
    "iterations=4",
    "matching.iterations=3",
    "report.formats=[]",
    "hydra.run.dir=job",
]


def test_exp1_reports_six_algorithms_and_amd_both_ways(gpthoa):
    assert gpthoa("experiment=exp1", *QUICK, "report.formats=[pdf,svg]")[0] == 0
    details = rows("job/details.csv")
    assert {row["algorithm"] for row in details} == {"vf_gpthoa", "de", "ma", "gwo", "ssa", "hoa"}
    for row in details:
        assert (
            row["amd_paper"]
            == row["amd_gpthoa" if row["algorithm"] == "vf_gpthoa" else "amd_identity"]
        )
        assert float(row["amd_optimal"]) <= float(row["amd_paper"])
    page = Path("job/report.html").read_text()
    assert set(re.findall(r'(?:src|href)="(#|\w+)', page)) == {"#", "data"}
    assert "Wilcoxon" in page and "Friedman" in page
    assert "Tables 5 and 6" not in page  # The budget is not the paper's.
    assert Path("job/figures/convergence.pdf").read_bytes().startswith(b"%PDF")
    assert r"\begin{tabular}" in Path("job/tables/summary.tex").read_text()


def test_the_papers_values_stand_beside_ours_at_the_papers_settings(gpthoa):
    gpthoa("algorithm=hoa", "runs=1", "report.formats=[]", "hydra.run.dir=job")
    assert "86.33 ± 1.65" in Path("job/report.html").read_text()


def test_exp2_has_the_papers_five_fleets(gpthoa):
    assert gpthoa("experiment=exp2", "algorithm=de", *QUICK)[0] == 0
    layouts = [row for row in rows("job/layouts.csv") if row["run"] == "0"]
    for total in (45, 51, 57, 63, 69):
        radii = [float(row["radius"]) for row in layouts if row["case"] == f"{total}_sensors"]
        assert radii == [radius for radius in (10, 8, 6) for _ in range(total // 3)]


def test_cec2022_has_best_in_place_of_coverage(gpthoa):
    assert gpthoa("experiment=cec2022", "cec.functions=[3,9]", "cec.dims=10", *QUICK)[0] == 0
    results = rows("job/results.csv")
    assert list(results[0])[:6] == ["case", "algorithm", "run", "best", "evaluations", "seconds"]
    assert len(results) == 2 * 4 * 2
    assert all(float(row["best"]) > {"F3_D10": 600, "F9_D10": 2300}[row["case"]] for row in results)
    assert "SSOA (reconstruction)" in Path("job/tables/values_D10.tex").read_text()


def test_every_variant_of_the_ablation_changes_the_result(gpthoa):
    assert (
        gpthoa("experiment=ablation", *QUICK, "runs=1", "iterations=150", "log.tensorboard=false")[
            0
        ]
        == 0
    )
    assert len({row["amd"] for row in rows("job/results.csv")}) == 15


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_budget_in_evaluations_is_kept_and_nearly_spent(name):
    spent = (
        deploy(Site(50, 20), Fleet([5], [16]), name, population=20, evaluations=1000)
        .metrics["evaluations"]
        .item()
    )
    assert 1000 - 50 < spent <= 1000


def test_the_searched_matching_keeps_types_and_reports_its_gap():
    job = {"site": Site(50, 20), "fleet": Fleet([6, 4, 6, 4, 4, 6, 4]), "runs": 3, "iterations": 5}
    searched, optimal = (deploy(**job, relocation=rule) for rule in ("gpthoa", "optimal"))
    # With 144 matchings in all, the search finds the best.
    assert searched.layout.equal(optimal.layout)
    large = deploy(Site(), Fleet([8], [40]), iterations=5, relocation="gpthoa").metrics
    assert large["amd_gap"] == large["amd"] - large["amd_optimal"] > 0
    assert large["amd"] < large["amd_identity"]


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["experiment=cec2022", "algorithm=vf_gpthoa"], "vf_gpthoa"),
        (["experiment=cec2022", "cec.dims=[30]"], "cec.dims"),
        (["algorithm=de", "population=3"], "population"),
        (["evaluations=5"], "evaluations"),
        (["+variants.mine={algorithm:de,size:1}", "algorithm=mine"], "variants.mine.size"),
    ],
)
def test_what_cannot_run_is_refused_before_anything_runs(gpthoa, overrides, named):
    assert_refused(gpthoa(*overrides), named)
