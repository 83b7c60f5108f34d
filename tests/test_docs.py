"""The manual's examples run, and its references are whole."""

import re
import shlex

import pytest
import yaml

import gpthoa_torch
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.settings import flatten
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "command",
    [
        line
        for block in blocks(PAGES[0], "sh")
        for line in block.splitlines()
        if line.startswith("gpthoa")
    ],
)
def test_the_readmes_commands_run(gpthoa, tmp_path, monkeypatch, command):
    """On a smaller budget."""
    budget = ["iterations=150" if re.search("goal|cameras", command) else "iterations=10"]
    if "bound" in command:
        monkeypatch.setattr("gpthoa_torch.bounds.ascent.STEPS", 10)
    if "bench" in command:
        budget = ["evaluations=200", "bench.scenes=[sparse,cameras]"]
    assert (
        gpthoa(
            *shlex.split(command, comments=True)[1:],
            "runs=2",
            *budget,
            "matching.iterations=5",
            "report.formats=[]",
            "log.tensorboard=false",
        )[0]
        == 0
    )
    assert list(tmp_path.glob("outputs/*/*/report.html"))


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{k}")
        for page in PAGES
        if not page.name.startswith(("tutorial", "your-own"))  # They have a test of their own.
        for k, code in enumerate(blocks(page, "python"))
    ],
)
def test_the_python_examples_run(code, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.algorithms.ALGORITHMS", dict(ALGORITHMS))
    exec(code, {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
                for title in re.findall(r"(?m)^#+ (.*)", target.read_text())
            ]


def test_the_manual_names_every_key_experiment_algorithm_and_public_name(gpthoa):
    defaults = yaml.safe_load((ROOT / "conf/config.yaml").read_text())
    experiments = [path.stem for path in (ROOT / "conf/experiment").iterdir()]
    reference, start = (
        (ROOT / "docs" / name).read_text() for name in ("configuration.md", "api.md")
    )
    assert [
        name
        for name in [*flatten(defaults), *experiments, *ALGORITHMS]
        if f"`{name}`" not in reference
    ] == ["defaults"]
    assert [
        name
        for name in gpthoa_torch.__all__
        if f"`{name}" not in start or not getattr(gpthoa_torch, name)
    ] == []
    help_text = gpthoa("--help")[1]
    assert [name for name in [*experiments, *ALGORITHMS] if name not in help_text] == []
