"""The manual's examples run, and its references are whole."""

import re
import shlex

import pytest
import yaml

import gpthoa_torch
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.settings import flatten
from tests.helpers import NO_COPIES, ROOT, follow

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
README = PAGES[0].read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "command", re.findall(r"(?m)(?:^|`)(gpthoa [^-`][^`\n]*|gpthoa --multi.*)", README)
)
def test_the_readmes_commands_run(gpthoa, tmp_path, command):
    """On a smaller budget."""
    keys = shlex.split(command, comments=True)[1:]
    budget = "iterations=150" if "goal" in command else "iterations=2"
    code, *_ = gpthoa(*keys, "runs=2", budget, "matching.iterations=5", *NO_COPIES)
    assert code == 0 and list(tmp_path.glob("outputs/*/*/report.html"))


@pytest.mark.parametrize(
    ("page", "smaller", "words"),
    [
        ("real-sites", "runs=1", "1 obstacle, 1 gateway, 1 target"),
        ("plans", "runs=1", "Cameras that turn"),
        ("drawings", "runs=1", "2,340.0 m²"),
        ("purchase", "iterations=1", "What to buy"),
        ("requirements", "runs=1", "What to buy"),
        ("quick-start", "iterations=3", "AMD"),
        ("method", "iterations=3", "AMD"),
        ("sweeps", "iterations=3", "repulsion"),
        ("studies", "iterations=3", "Reused 40 of 90"),
        ("bench", "evaluations=200", "bold"),
    ],
)
def test_a_page_opens_with_an_example_that_runs(gpthoa, page, smaller, words):
    opening = (ROOT / f"docs/{page}.md").read_text().partition("\n## ")[0]
    assert words in follow(opening, gpthoa, smaller, "report.html=false")


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{k}")
        for page in PAGES
        if not page.name.startswith(("tutorial", "your-own"))  # They have a test of their own.
        for k, code in enumerate(blocks(page, "python"))
    ],
)
def test_the_python_examples_run(code, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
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
