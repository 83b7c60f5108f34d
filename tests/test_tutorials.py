"""Each tutorial, block by block as it is written, but with no spare copies of figures or logs."""

import re
import sys
from pathlib import Path

import numpy as np

from tests.helpers import ROOT, follow, rows


def follow_page(page, gpthoa, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    return follow((ROOT / "docs" / page).read_text(), gpthoa)


def test_the_engineers_tutorial_ends_in_a_package_and_a_repair(gpthoa, monkeypatch):
    printed = follow_page("tutorial-engineer.md", gpthoa, monkeypatch)
    assert all(words in printed for words in ("(GBP)", "moved by hand: N1", "2,340.0 m²"))
    assert all(Path(f"order/plan.{each}").exists() for each in ("pdf", "dxf", "kml", "xlsx"))
    first, edited, again = (rows(f"{each}/plan.csv") for each in ("order", "edited", "again"))
    assert first[0]["mount"] != edited[0]["mount"] == again[0]["mount"] == "LC01"
    costs = [float(rows(f"{each}/details.csv")[0]["cost"]) for each in ("order", "edited", "again")]
    assert costs[0] == costs[1] <= costs[2]
    assert all(row["goal_met"] == "1" and row["cr_bound"] for row in rows("repair/details.csv"))
    assert any(float(row["distance"]) for row in rows("repair/plan.csv"))


def test_the_researchers_tutorial_ends_in_a_table(gpthoa, monkeypatch):
    printed = follow_page("tutorial-researcher.md", gpthoa, monkeypatch)
    for module in ("few_at_a_time", "pushed", "lifetime"):
        del sys.modules[module]
    assert len(Path("lifetime.py").read_text().splitlines()) < 30
    assert re.search(r"Algorithm +Fitness +rounds +CR", printed)
    assert "Fitness" in Path("lifetime/tables/friedman.tex").read_text()
    pushed, few = np.reshape([float(row["cr"]) for row in rows("lifetime/results.csv")], (5, -1))[
        :2
    ]
    assert pushed.mean() > few.mean()
    assert "Reused 50 of 140 runs" in printed
    assert {row["sensors"] for row in rows("scales/results.csv")} == {"15", "45", "135", "405"}
    assert re.search(r"(?m)^1 +few +3\.0 +0\.3 ", printed)
    assert re.search(r"(?m)^few( & .*\\pm.*){6}", Path("paper/tables/means.tex").read_text())
    assert all(
        Path(f"paper/tables/{n}.tex").exists() for n in ("ranking", "tests", "effects", "shift")
    )


def test_the_page_on_ones_own_problem_runs(gpthoa, monkeypatch):
    printed = follow_page("your-own-problem.md", gpthoa, monkeypatch)
    del sys.modules["mine"]
    assert re.search(r"Case +Algorithm .*Fitness.*\n.*\nfitness.price=", printed)
