"""Real submitit, on stand-ins for Slurm's commands."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import torch

from gpthoa_torch.files.jobs.documents import locked, read_document
from tests.helpers import PROGRAM, ROOT, SMALL, assert_refused, rows, timeless

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="submitit needs POSIX signals")

JOB = [*SMALL, "report.html=false", "log.tensorboard=false"]
SLURM = "hydra/launcher=submitit_slurm"
ENDLESS = "iterations=200000"


class Cluster:
    def __init__(self, folder):
        self.folder, self.launcher = folder, None

    def launch(self, *arguments):
        self.launcher = subprocess.Popen(
            [
                *PROGRAM,
                "-m",
                *JOB,
                SLURM,
                "checkpoint_seconds=0.1",
                "hydra.sweep.dir=sweep",
                *arguments,
            ],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def until(self, holds):
        deadline = time.monotonic() + 120
        while not holds():
            assert self.launcher.poll() is None, self.launcher.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def starts(self, job="1"):
        log = self.folder / job / "log"
        return len(log.read_text().split()) if log.exists() else 0

    def pid(self, job="1"):
        return int((self.folder / job / "pid").read_text())

    def send(self, number, job="1"):
        os.kill(self.pid(job), number)

    def end(self):
        _, err = self.launcher.communicate(timeout=120)
        assert "Traceback" not in err
        return self.launcher.returncode, err


def saved(number):
    return any(Path(f"sweep/{number}").glob("data/*/*/*.checkpoint.npz"))


def state(number):
    return read_document(Path(f"sweep/{number}/status.json"))["state"]


@pytest.fixture(autouse=True)
def one_thread():
    """On scenes this small, more threads only wait for each other."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    folder = tmp_path / "cluster"
    folder.mkdir()
    script = folder / "stand_in"
    source = Path(__file__).with_name("slurm_stand_in.py").read_text()
    script.write_text(f"#!{sys.executable} -S\n{source}")
    script.chmod(0o755)
    for command in ("sbatch", "slurmd", "srun", "sacct", "squeue", "scontrol"):
        (folder / command).symlink_to(script)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    # submitit gives a dead job's result 15 s to appear, which would hide an early end.
    (folder / "sitecustomize.py").write_text("import submitit\nsubmitit.Job._results_timeout_s = 0")
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("CLUSTER", str(folder))
    monkeypatch.chdir(tmp_path)
    cluster = Cluster(folder)
    yield cluster
    if cluster.launcher:
        with suppress(ProcessLookupError):
            os.killpg(cluster.launcher.pid, signal.SIGKILL)
        cluster.launcher.wait()


def test_a_timed_out_job_is_requeued_and_ends_with_the_same_numbers(cluster, gpthoa):
    cluster.launch("iterations=800", "hydra.launcher.timeout_min=5")
    cluster.until(lambda: saved(0))
    cluster.send(signal.SIGUSR2)
    assert cluster.end() == (0, "")
    assert cluster.starts() == 2
    assert gpthoa(*JOB, "iterations=800", "hydra.run.dir=whole")[0] == 0
    assert timeless("sweep/0/results.csv") == timeless("whole/results.csv")
    assert rows("sweep/0/layouts.csv") == rows("whole/layouts.csv")


def test_a_job_with_no_requeue_left_is_saved_and_listed_as_stopped(cluster):
    cluster.launch(
        ENDLESS,
        "checkpoint_seconds=1000",
        "hydra.launcher.timeout_min=5",
        "hydra.launcher.max_num_timeout=0",
        "log.tensorboard=true",
    )
    cluster.until(Path("sweep/0/tensorboard").exists)
    cluster.send(signal.SIGUSR2)
    code, err = cluster.end()
    assert code == 1 and "resume=" in err
    (job,) = rows("sweep/jobs.csv")
    assert (job["state"], job["message"]) == ("stopped", "out of time, with no requeue left")
    assert saved(0) and cluster.starts() == 1


def test_a_sweep_waits_for_a_pre_empted_job_until_it_leaves_the_queue(cluster):
    (cluster.folder / "no_accounting").touch()
    cluster.launch(ENDLESS)
    cluster.until(lambda: saved(0))
    (cluster.folder / "1/requeue").touch()  # Slurm's own decision
    cluster.send(signal.SIGTERM)
    cluster.until(lambda: cluster.starts() == 2 and state(0) == "unfinished")
    assert saved(0) and not list(Path("sweep").rglob("*result.pkl"))
    second = cluster.pid()
    (cluster.folder / "1/grace").touch()
    cluster.send(signal.SIGTERM)
    cluster.until(lambda: cluster.pid() != second)
    cluster.send(signal.SIGKILL)
    assert cluster.end()[0] == 1
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["stopped"]
    assert cluster.starts() == 3


def test_a_killed_job_does_not_end_the_launcher_while_another_runs(cluster):
    cluster.launch("iterations=200000,25")
    cluster.until(Path("sweep/1/job.json").exists)
    cluster.send(signal.SIGSTOP, "1_1")
    cluster.until(Path("sweep/0/job.json").exists)
    cluster.send(signal.SIGKILL, "1_0")
    time.sleep(2.5)
    cluster.send(signal.SIGCONT, "1_1")
    code, err = cluster.end()
    assert code == 1 and "1 of 2 jobs" in err and "launcher failed" not in err
    killed, other = rows("sweep/jobs.csv")
    assert (killed["state"], other["state"]) == ("unfinished", "finished")
    assert "1_0_0_log.err" in killed["message"]


def test_resume_leaves_a_live_job_alone(gpthoa):
    assert gpthoa("-m", *JOB, "seed=1,2", "hydra.sweep.dir=sweep")[0] == 0
    status = Path("sweep/1/status.json")
    status.write_text(live := status.read_text().replace("finished", "unfinished"))
    with locked(status.parent):
        code, _, err = gpthoa("resume=sweep")
    assert status.read_text() == live
    assert code == 1 and "another job is running" in err and "sweep/1/.lock" in err
    assert gpthoa("resume=sweep")[0] == 0


@pytest.mark.parametrize(
    ("visible", "asked", "seen"), [(None, "null", "None"), ("2,3,5", 2, "2,3")]
)
def test_local_jobs_see_the_gpus_that_the_sweep_sees(
    cluster, gpthoa, monkeypatch, visible, asked, seen
):
    (cluster.folder / "sitecustomize.py").write_text(
        "import atexit, os, pathlib, sys\n"
        "if 'submitit.core._submit' in sys.orig_argv:\n"
        "    write = pathlib.Path('seen').write_text\n"
        "    atexit.register(lambda: write(str(os.getenv('CUDA_VISIBLE_DEVICES'))))"
    )
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    # A refused job spares the import of torch.
    gpthoa("-m", "runs=0", "hydra/launcher=submitit_local", f"hydra.launcher.gpus_per_node={asked}")
    assert Path("seen").read_text() == seen


@pytest.mark.filterwarnings("error:flock not supported")
def test_a_lock_left_where_flock_is_missing_is_named_and_can_be_deleted(gpthoa, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    assert gpthoa(*JOB, "hydra.run.dir=job")[0] == 0
    monkeypatch.setattr("fcntl.flock", no_flock)
    lock = Path("job/.lock").resolve()
    lock.write_text("4242\nanother-node\n")
    assert_refused(gpthoa("resume=job"), f"delete {lock}")
    lock.unlink()
    assert gpthoa("resume=job")[0] == 0
