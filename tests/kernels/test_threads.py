import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from gpthoa_torch.errors import GpthoaError
from gpthoa_torch.kernels.machine.threads import in_threads
from gpthoa_torch.kernels.machine.worker_process import Worker
from tests.helpers import ROOT

POOL = """
import multiprocessing, torch
from gpthoa_torch import Fleet, Site, deploy

def cover(seed):
    return deploy(Site(), Fleet([8], [60]), runs=8, seed=seed, iterations=3).metrics["cr"].tolist()

torch.set_num_threads(2)
first = cover(1)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(cover, [1, 2]).get(100)[0] == first
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_pool_of_forked_processes_works_after_deploy():
    assert subprocess.run([sys.executable, "-c", POOL], cwd=ROOT).returncode == 0


def test_shared_work_keeps_its_order_its_errors_and_the_thread_count():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        works = [lambda k=k: (k, torch.get_num_threads()) for k in range(9)]
        assert in_threads(works) == [(k, 1) for k in range(9)]
        with pytest.raises(ZeroDivisionError):
            in_threads([*works, lambda: 1 / 0, *works])
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(before)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_worker_answers_passes_errors_on_and_ends_with_its_owner():
    worker = Worker(lambda divisor: (os.getpid(), 1 / divisor))
    worker.ask(0)
    with pytest.raises(ZeroDivisionError):
        worker.reply()
    worker.ask(4)
    process, quarter = worker.reply()
    assert quarter == 0.25 and process != os.getpid()
    os.kill(process, signal.SIGKILL)
    worker.ask(1)
    with pytest.raises(GpthoaError, match="killed"):
        worker.reply()
    del worker
    gc.collect()
    assert not Path(f"/proc/{process}").exists()
