"""A project file stands for a command line, and every job writes the one that repeats it."""

import json
import shutil
from pathlib import Path

import pytest

from tests.helpers import assert_refused, rows, timeless

PROJECT = """
experiment: exp1
title: "Brücke (2), it's: 1e3"
algorithm: [de, bold]
variants: {bold: {algorithm: de, scale: 9e-1}}
runs: 5
population: 8
iterations: 3
matching: {paper_amd: false}
site: {length: 30, width: 12, walls: [[[5, 0], [5, 6]]]}
sensors: {file: "my tables/s (1).csv"}
report: {html: false, labels: {bold: "DE, F = 0.9"}}
"""


def test_paths_are_from_the_file_the_command_line_wins_and_the_job_repeats(gpthoa):
    Path("work/my tables").mkdir(parents=True)
    Path("work/my tables/s (1).csv").write_text("x,y,radius\n6,5,8\n9,9,5\n")
    Path("work/p.yaml").write_text(PROJECT)
    code, out, err = gpthoa("project=work/p.yaml", "runs=2", "site.width=14", "hydra.run.dir=one")
    assert code == 0, err
    assert "DE, F = 0.9" in out
    settings = json.loads(Path("one/job.json").read_text())["settings"]
    assert (settings["runs"], settings["site"]["width"], settings["site"]["length"]) == (2, 14, 30)
    assert settings["title"] == "Brücke (2), it's: 1e3"
    assert settings["variants"]["bold"]["scale"] == 0.9
    shutil.rmtree("work")
    Path("one").rename("moved")
    assert gpthoa("project=moved/project.yaml", "hydra.run.dir=two")[0] == 0
    assert timeless("two/results.csv") == timeless("moved/results.csv")
    assert len(rows("two/results.csv")) == 4
    assert Path("two/project.yaml").read_text() == Path("moved/project.yaml").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "p.yaml"),
        ("runs: [1\nseed: 2", "p.yaml, line 2"),
        ("- runs", "p.yaml"),
        ("7", "p.yaml"),
        ("runs: 2\nruns: 3", "duplicate"),
        ("rnus: 2", "rnus"),
        ("site: {lenght: 2}", "site.lenght"),
        ("runs: many", "runs"),
        ("experiment: exp9", "exp9"),
        ("params: {dee: {scale: 1}}", "params.dee"),
        ("report: {style: none.mplstyle}", "report.style"),
    ],
)
def test_a_bad_project_is_refused_in_one_line(gpthoa, text, words):
    if text:
        Path("p.yaml").write_text(text)
    assert_refused(gpthoa("project=p.yaml"), words)
