"""SIGTERM ends a job in any phase, with its finished runs saved."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gpthoa_torch import process
from tests.helpers import ROOT, rows

JOB = [
    *("experiment=purchase", "site.length=30", "site.width=8", "site.mounts=[[[8,4]],[[22,4]]]"),
    *("products.radii=[9]", "products.prices=[100]", "goal.coverage=0.9", "iterations=1"),
    *("report.formats=[]", "log.tensorboard=false", "hydra.run.dir=job"),
]


@pytest.mark.parametrize(
    "phase",
    [
        "experiments.purchase_case.PurchaseCase.assess",
        "purchasing.relaxation.linprog",
        "experiments.job.write_plan_tables",
        "experiments.job.write_report",
    ],
)
def test_a_phase_that_would_never_end_is_interrupted(gpthoa, monkeypatch, phase):
    def endless(*_, **__):
        signal.raise_signal(signal.SIGTERM)
        time.sleep(600)

    with monkeypatch.context() as patched:
        patched.setattr(process, "GRACE", 0.3)
        patched.setattr(process, "LAST_GRACE", 600)
        patched.setattr("gpthoa_torch.experiments.runner.GRACE", 0)
        patched.setattr(f"gpthoa_torch.{phase}", endless)
        code, _, err = gpthoa(*JOB)
    assert code == 143 and "stopped and saved" in err
    assert Path("job/results.csv").exists() != phase.endswith("assess")
    monkeypatch.setattr("gpthoa_torch.purchasing.runs.PurchaseRuns._step", None)  # Nothing is lost.
    assert gpthoa("resume=job", "report.html=false")[0] == 0
    assert [row["cost_bound"] for row in rows("job/details.csv")] == ["200.0"] * 2


DEAF = """
import hashlib, os, threading
from pathlib import Path
from gpthoa_torch import process
process.GRACE = process.LAST_GRACE = 0.1
with process.Stopper() as stopper, stopper.enforced(Path("job")):
    threading.Timer(0.2, os.kill, (os.getpid(), 15)).start()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
"""


def test_compiled_code_that_hears_no_signal_is_ended_too():
    done = subprocess.run([sys.executable, "-c", DEAF], cwd=ROOT, capture_output=True, timeout=120)
    assert done.returncode == 143 and b"resume=job" in done.stderr


TWICE = """
import os, threading, time
from pathlib import Path
from gpthoa_torch import process
process.GRACE = 600
with process.Stopper() as stopper, stopper.enforced(Path("job")):
    for delay in (0.1, 0.3):
        threading.Timer(delay, os.kill, (os.getpid(), 2)).start()
    time.sleep(600)
"""


def test_a_second_ctrl_c_does_not_wait_for_the_grace():
    done = subprocess.run([sys.executable, "-c", TWICE], cwd=ROOT, capture_output=True, timeout=120)
    assert b"KeyboardInterrupt" in done.stderr
