"""The notice, the helpers and the lock, with kernels that compile in a moment."""

import os
import subprocess
import sys

import pytest

from gpthoa_torch.kernels.machine.first_compile import NOTICE
from tests.helpers import ROOT

SCRIPT = """
import os, sys, time, torch
from gpthoa_torch.kernels.jit import compiling, linking
from gpthoa_torch.kernels.machine import first_compile

@compiling.kernel
def early(x):
    return x + 1

@compiling.kernel
def late(x):
    return x + 2

def slowly(compiler, function, usual=linking.WholeKernel.compile_extra):
    with open("compiled", "a") as log:
        print(function.__name__, "itself" if os.getpid() == job else "helper", file=log)
    time.sleep(0.7)
    return usual(compiler, function)

job, linking.WholeKernel.compile_extra = os.getpid(), slowly
torch.set_num_threads(int(sys.argv[1]))
first_compile.give_notice_through(print)
print("ready", flush=True)
input()
with first_compile.on_every_core([lambda: 1 / 0, lambda: late(0)]):
    print(early(1))
print(late(1))
"""


def run_together(folder, jobs, cores):
    """Let jobs begin at one moment. Returns what each printed, and who compiled what."""
    if not (folder / "job.py").exists():
        (folder / "job.py").write_text(SCRIPT)
    (folder / "compiled").write_text("")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "job.py", str(cores)]
    running = [subprocess.Popen(command, cwd=folder, env=environment, **pipes) for _ in range(jobs)]
    assert [job.stdout.readline() for job in running] == ["ready\n"] * jobs
    for job in running:
        print(file=job.stdin, flush=True)
    printed = [job.communicate()[0].splitlines() for job in running]
    return printed, sorted((folder / "compiled").read_text().splitlines())


@pytest.mark.skipif(sys.platform != "linux", reason="helpers are forked")
def test_the_first_job_says_so_and_another_core_helps_it(tmp_path):
    assert run_together(tmp_path, 1, 2) == ([[NOTICE, "2", "3"]], ["early itself", "late helper"])
    assert run_together(tmp_path, 1, 2) == ([["2", "3"]], [])


def test_jobs_that_start_together_compile_once_between_them(tmp_path):
    printed, compiled = run_together(tmp_path, 2, 1)
    assert printed == [[NOTICE, "2", "3"]] * 2
    assert compiled == ["early itself", "late itself"]
