"""Running the program, and reading what it wrote."""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from gpthoa_torch.goals import with_goal
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.placement import Placement

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = [sys.executable, str(ROOT / "scripts" / "run.py")]
SMALL = [
    "runs=3",
    "population=12",
    "iterations=25",
    "site.length=60",
    "site.width=20",
    "sensors.radii=[8,5]",
    "sensors.counts=[4,5]",
]
NO_COPIES = "report.formats=[]", "log.tensorboard=false"


def follow(text, gpthoa, *more_keys):
    """Save, run or type each block of a page in turn, and return all that the commands print."""
    printed = ""
    for file, language, code in re.findall(r"(?s)(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", text):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, {"__name__": "__main__"})
        else:
            for line in code.replace("\\\n", "").splitlines():
                status, out, err = gpthoa(*shlex.split(line)[1:], *NO_COPIES, *more_keys)
                assert status == 0, err
                printed += out + err
    return printed


def run_program(*arguments, cwd, **environment):
    return subprocess.run(
        [*PROGRAM, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def rows(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def timeless(path):
    return [
        {key: value for key, value in row.items() if "seconds" not in key} for row in rows(path)
    ]


def events(folder):
    return EventAccumulator(
        str(folder), size_guidance={"scalars": 0, "images": 0}, purge_orphaned_data=False
    ).Reload()


def assert_refused(result, *words):
    code, _, err = result
    assert code == 2
    assert len(err.splitlines()) == 1, err
    assert all(word in err for word in words), err


def placement_of(deck, fleet, backend, goal=None):
    return Placement(with_goal(Task(deck, fleet), goal), backend)
