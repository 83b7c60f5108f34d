import errno
import json
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import torch

from gpthoa_torch.experiments.batch import Batch
from gpthoa_torch.files.jobs.documents import locked
from gpthoa_torch.files.writing import FORMAT
from tests.helpers import PROGRAM, SMALL, assert_refused, events, rows, timeless

JOB = [*SMALL, "algorithm=[vf_gpthoa,area_ascent]", "runs=4", "batch=2", "report.html=false"]
LONG = [*JOB, "iterations=600", "checkpoint_seconds=0.05"]


def launch(*arguments, until):
    """Start the program, and return its process once `until` holds."""
    process = subprocess.Popen(
        [*PROGRAM, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    deadline = time.monotonic() + 180
    while not until():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    return process


def checkpoints(pattern="*"):
    return sorted(Path("job/data").glob(f"*/{pattern}/*.checkpoint.npz"))


def assert_same_as_never_stopped(gpthoa, *job):
    assert gpthoa(*job, "checkpoint_seconds=30", "hydra.run.dir=whole")[0] == 0
    for name in ("results.csv", "details.csv", "layouts.csv"):
        assert timeless(f"job/{name}") == timeless(f"whole/{name}")
    for folder in Path("whole/tensorboard").glob("*/*"):
        ours, theirs = events(Path("job", *folder.parts[1:])), events(folder)
        for tag in theirs.Tags()["scalars"]:
            assert [(point.step, point.value) for point in ours.Scalars(tag)] == [
                (point.step, point.value) for point in theirs.Scalars(tag)
            ]
        (picture,) = theirs.Tags()["images"]
        assert [image.step for image in ours.Images(picture)] == [
            image.step for image in theirs.Images(picture)
        ]
    assert not checkpoints()


def test_a_job_killed_twice_ends_as_one_never_stopped(gpthoa):
    delays = random.Random(0)
    for arguments, algorithm in (
        ([*LONG, "hydra.run.dir=job"], "vf_gpthoa"),
        (["resume=job"], "area_ascent"),
    ):
        process = launch(*arguments, until=lambda algorithm=algorithm: checkpoints(algorithm))
        time.sleep(delays.uniform(0, 0.3))
        process.kill()
        process.communicate()
        assert process.returncode == -signal.SIGKILL
    assert gpthoa("resume=job")[0] == 0
    assert_same_as_never_stopped(gpthoa, *LONG)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_exits(gpthoa, number):
    process = launch(
        *JOB, "iterations=300", "hydra.run.dir=job", until=Path("job/results.csv").exists
    )
    process.send_signal(number)
    assert "resume=" in process.communicate()[1].splitlines()[-1]
    assert process.returncode == 128 + number
    assert len(checkpoints()) == 1
    assert len(rows("job/layouts.csv")) == 4 * 9
    assert gpthoa("resume=job")[0] == 0
    assert_same_as_never_stopped(gpthoa, *JOB, "iterations=300")


@pytest.fixture
def disk_full(gpthoa, monkeypatch):
    """A job whose disk filled up in its second algorithm, with a checkpoint there."""
    real = os.fsync

    def fsync(file):
        if checkpoints("area_ascent"):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(file)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        return gpthoa(*JOB, "checkpoint_seconds=0", "hydra.run.dir=job")


def test_a_full_disk_is_one_line_and_loses_nothing_finished(gpthoa, disk_full):
    code, _, err = disk_full
    assert code == 1
    assert err.splitlines()[-1].endswith("checkpoint.npz: No space left on device")
    assert len(rows("job/results.csv")) == 4
    assert not list(Path("job").rglob("*.partial"))
    finished = {
        path: path.stat().st_mtime_ns for path in Path("job/data/bridge/vf_gpthoa").iterdir()
    }
    assert gpthoa("resume=job")[0] == 0
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    assert_same_as_never_stopped(gpthoa, *JOB)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickled", "newer"])
def test_a_damaged_checkpoint_is_named_and_costs_only_its_own_runs(gpthoa, disk_full, damage):
    (path,) = checkpoints()
    content = bytearray(path.read_bytes())
    content[content.index(b"engine/state.position") + 400] ^= 1
    path.write_bytes(content[:200] if damage == "cut" else content)
    if damage in ("pickled", "newer"):
        np.savez(
            path,
            format=FORMAT + (damage == "newer"),
            count=1,
            steps=np.array([Trap() if damage == "pickled" else 0]),
        )
    code, _, err = gpthoa("resume=job")
    assert code == 1
    reason = f"has format {FORMAT + 1}" if damage == "newer" else "is damaged"
    assert f"{path.name}: {reason}" in err.splitlines()[-1]
    assert not Path("sprung").exists()
    assert len(rows("job/results.csv")) == 4
    path.unlink()
    assert gpthoa("resume=job")[0] == 0


def test_changed_settings_and_used_folders_are_refused(gpthoa):
    gpthoa(*JOB, "hydra.run.dir=job")
    before = {path: path.read_bytes() for path in Path("job").rglob("*") if path.is_file()}
    for override in (
        "runs=5",
        "params.vf_gpthoa.cooling=0.5",
        "sensors.radii=[8,6]",
        "experiment=exp1",
        "site.colour=1",
    ):
        assert_refused(gpthoa("resume=job", override), override.partition("=")[0])
    assert_refused(gpthoa(*JOB, "hydra.run.dir=job"), "resume=")
    assert_refused(gpthoa("-m", "seed=1,2", "hydra.sweep.dir=job"), "resume=")
    assert_refused(gpthoa("resume=nowhere"), "nowhere")
    with locked(Path("job")):
        assert_refused(gpthoa("resume=job"), "running")
    assert before == {path: path.read_bytes() for path in Path("job").rglob("*") if path.is_file()}
    assert (
        gpthoa(
            "resume=job",
            "runs=4",
            "seed=0",
            "site.length=60.0",
            "report.html=true",
            "report.formats=[]",
        )[0]
        == 0
    )
    assert Path("job/report.html").exists()


def test_a_moved_job_resumes_without_its_input_files(gpthoa):
    Path("deck.wkt").write_text("POLYGON ((0 0, 60 0, 50 20, 0 20))")
    gpthoa(*JOB, "site.file=deck.wkt", "hydra.run.dir=first")
    before = Path("first/plan.csv").read_bytes()
    Path("deck.wkt").unlink()
    Path("first").rename("job")
    Path("job/plan.csv").unlink()
    assert gpthoa("resume=job")[0] == 0
    assert Path("job/plan.csv").read_bytes() == before
    assert json.loads(Path("job/job.json").read_text())["format"] == FORMAT


def test_running_out_of_memory_is_one_line_and_a_smaller_batch_goes_on(gpthoa, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gpthoa_torch.experiments.batch.Batch.advance", lambda *_: torch.empty(2**55))
        code, _, err = gpthoa(*JOB, "hydra.run.dir=job")
    assert (code, err.splitlines()[-1]) == (1, "gpthoa: out of memory; lower batch or population")
    assert gpthoa("resume=job", "batch=1")[0] == 0
    assert_same_as_never_stopped(gpthoa, *JOB)


def test_a_smaller_batch_divides_a_checkpoint_and_changes_nothing(gpthoa, disk_full):
    (path,) = checkpoints()
    shutil.copy(path, path.with_name("runs_1-1.checkpoint.npz"))  # as a division cut short leaves
    assert gpthoa("resume=job", "batch=1")[0] == 0
    assert sorted(each.name for each in path.parent.iterdir()) == [
        f"runs_{k}-{k}.npz" for k in range(4)
    ]
    assert_same_as_never_stopped(gpthoa, *JOB)


def test_a_batch_that_runs_out_of_memory_is_halved(gpthoa, monkeypatch):
    advance = Batch.advance

    def within_memory(batch, *arguments):
        if len(batch.runs) > 1 and checkpoints():
            raise torch.OutOfMemoryError("CUDA out of memory")
        advance(batch, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Batch, "advance", within_memory)
        assert gpthoa(*JOB, "batch=null", "checkpoint_seconds=0", "hydra.run.dir=job")[0] == 0
    assert len(list(Path("job/data/bridge/vf_gpthoa").iterdir())) == 4
    assert_same_as_never_stopped(gpthoa, *JOB)


def test_a_job_goes_on_with_another_device_and_says_so(gpthoa, disk_full):
    job = json.loads(Path("job/job.json").read_text())
    job["settings"]["device"] = "cuda:7"
    Path("job/job.json").write_text(json.dumps(job))
    assert_refused(gpthoa("resume=job"), "device")
    code, out, _ = gpthoa("resume=job", "device=cpu", "backend=torch")
    assert code == 0 and out.count("digits may differ") == 1
    assert len(rows("job/results.csv")) == 8
