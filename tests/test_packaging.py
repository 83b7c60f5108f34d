import os
import re
import subprocess
import sys
from importlib.metadata import version

import yaml

from gpthoa_torch.files.writing import FORMAT
from gpthoa_torch.version import VERSION
from tests.helpers import ROOT, SMALL, rows


def test_an_installed_wheel_runs_the_job_from_an_empty_folder(tmp_path):
    target, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "-q",
            "--no-deps",
            "--no-index",
            "--no-build-isolation",
            "--target",
            target,
            ROOT,
        ],
        check=True,
        capture_output=True,
    )
    assert (target / "gpthoa_torch/conf/config.yaml").exists()
    subprocess.run(
        [target / "bin/gpthoa", *SMALL, "backend=torch"],
        cwd=empty,
        env=os.environ | {"PYTHONPATH": str(target)},
        check=True,
    )
    (results,) = empty.glob("outputs/*/*/results.csv")
    assert len(rows(results)) == 3


def test_the_program_gives_the_installed_version(gpthoa):
    assert gpthoa("--version") == (0, f"gpthoa-torch {version('gpthoa-torch')}\n", "")


def test_the_changelog_and_the_citation_have_this_version():
    newest = re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text())[1]
    assert newest == yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == VERSION


def test_a_new_stored_format_comes_with_a_new_version():
    assert tuple(map(int, VERSION.split(".")[:2])) >= (0, FORMAT)
