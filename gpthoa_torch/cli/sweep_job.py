"""One job of a sweep: run or resume it, and record how it ended without failing the others."""

import sys
import traceback
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from gpthoa_torch.cli.arguments import key_of
from gpthoa_torch.cli.config import checked_settings, settings_of, with_changes
from gpthoa_torch.cli.folder import resume_job, start_job
from gpthoa_torch.cli.launchers.launcher_setup import restore_visible_gpus, threads_per_job
from gpthoa_torch.cli.launchers.requeuing import Requeuer
from gpthoa_torch.cli.messages import EXPECTED, MAX_ERROR_LENGTH, explain
from gpthoa_torch.cli.project import of_job
from gpthoa_torch.cli.resuming import MAY_CHANGE
from gpthoa_torch.cli.sweeping import STOP_MARKER
from gpthoa_torch.errors import Busy, GoalMissed, InputError, Stopped
from gpthoa_torch.files.input.text import with_companions
from gpthoa_torch.files.jobs.documents import (
    JOB,
    STATUS,
    SWEEP,
    locked,
    read_document,
    write_document,
)
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.process import Stopper, WorkerSlot
from gpthoa_torch.settings import Settings, flatten, is_under


def run(config: DictConfig, hydra: Any) -> float | None:
    """Run one job of a sweep, in whichever process the launcher chose, and return its objective.

    A failure is written to `status.json` and not raised. The objective is then the worst possible
    value, so that a tuner avoids that setting.
    """
    folder = Path(hydra.runtime.output_dir)
    identity = {"number": int(hydra.job.num), "overrides": list(hydra.overrides.task)}
    earlier = _earlier_overrides(folder, identity, Path(hydra.runtime.cwd, hydra.sweep.dir))
    _run_and_record(config, hydra, folder, identity | ({"overrides": earlier} if earlier else {}))
    from gpthoa_torch.reporting.objective import objective_of

    value = None
    with suppress(*EXPECTED, LookupError, AttributeError):  # The job has said what is wrong.
        objective = objective_of(config)
        value = objective.worst
        if not earlier and read_document(folder / STATUS)["state"] == "finished":
            mean = objective.mean_in(folder)
            value = value if mean is None else mean
    return value


def _earlier_overrides(folder: Path, identity: dict[str, Any], sweep: Path) -> list[str] | None:
    """The overrides that the job in `folder` began with, if a resumed tuner now proposes others.

    Returns None for a new job, and for one whose swept values are unchanged.
    """
    with suppress(*EXPECTED):
        before = read_document(folder / JOB)["overrides"]
        swept = read_document(sweep / SWEEP)["swept"]
        if any(key_of(each) in swept for each in set(before) ^ set(identity["overrides"])):
            print(f"job {identity['number']} keeps the values that it began with", flush=True)
            return list(before)
    return None


def _run_and_record(config: DictConfig, hydra: Any, folder: Path, identity: dict[str, Any]) -> None:
    """Run the job in `folder` unless it is done, and write how it ended to its `status.json`.

    `identity` holds the job's number and overrides, which that file repeats.
    """

    def record(state: str, message: str = "") -> None:
        """Write the job's state to `status.json` if possible, and print it."""
        with suppress(OSError):
            write_document(folder / STATUS, identity | {"state": state, "message": message})
        print(f"job {identity['number']} {state}" + (f": {message}" if message else ""), flush=True)

    restore_visible_gpus(hydra)
    requeuer = Requeuer(hydra.launcher)
    marker = Path(hydra.runtime.cwd, hydra.sweep.dir, STOP_MARKER)
    with Stopper(marker, also=requeuer.signals) as stopper:
        try:
            stopper.poll()
            if not _needs_running(folder, identity):
                return
            if stopper.signal:
                requeuer.requeue_or_exit(stopper)
                return
            with locked(folder):
                write_document(folder / STATUS, identity | {"state": "unfinished", "message": ""})
            _start_or_resume(config, hydra, folder, stopper)
        except Busy:  # Its status is for the process that runs it to write.
            print(f"job {identity['number']} is left alone: its folder is locked", flush=True)
        except Stopped:
            record("stopped")
            if reason := requeuer.requeue_or_exit(stopper):
                record("stopped", reason)
        except GoalMissed as error:
            record("goal missed", str(error).partition(". ")[0])
        except EXPECTED as error:
            record("failed", explain(error)[0])
        except Exception as error:
            with suppress(OSError):
                write_bytes(folder / "traceback.txt", traceback.format_exc().encode())
            text = " ".join(str(error).split())[:MAX_ERROR_LENGTH]
            record("failed", f"{type(error).__name__}: {text} (see traceback.txt)")
        else:
            record("finished")


def _needs_running(folder: Path, identity: dict[str, Any]) -> bool:
    """Whether the job should run: it has no complete results, and `folder` is not another job's."""
    before = read_document(folder / STATUS) if (folder / STATUS).exists() else identity
    if before["number"] != identity["number"]:
        problem = f"hydra.sweep.subdir gives it the folder of job {before['number']}"
        print(f"gpthoa: job {identity['number']}: {problem}", file=sys.stderr)
        return False
    has_ended = before.get("state") in ("finished", "goal missed")
    return not (has_ended and (folder / "results.csv").exists())


def _start_or_resume(config: DictConfig, hydra: Any, folder: Path, stopper: Stopper) -> None:
    """Start the job in `folder`, or resume it from its stored settings if it has begun.

    A resumed job takes from `config` only the keys in `MAY_CHANGE`.
    """
    settings, begun = settings_of(config, Path(hydra.runtime.cwd)), (folder / JOB).exists()
    sweep = Path(hydra.runtime.cwd, hydra.sweep.dir)
    if begun:
        now = flatten(asdict(settings))
        stored = read_document(folder / JOB)["settings"]
        changes = {key: now[key] for key in now if is_under(key, MAY_CHANGE)}
        settings = checked_settings(with_changes(stored, changes), folder)
    threads = threads_per_job(hydra.launcher)
    slot = WorkerSlot(stopper, quiet=True, threads=threads, number=int(hydra.job.num), sweep=sweep)
    if begun:
        resume_job(settings, folder, slot)
    else:
        _check_inputs(settings, sweep)
        start_job(
            settings, list(hydra.overrides.task), of_job(config, hydra, settings), folder, slot
        )
    from gpthoa_torch.reporting.objective import Objective

    if settings.objective and Objective(settings.objective).mean_in(folder) is None:
        raise InputError(f"objective: this job's runs have no {settings.objective}")


def _check_inputs(settings: Settings, sweep: Path) -> None:
    """Raise `InputError` if an input file has changed since the sweep first read it.

    The first job to read a file records its hash in the sweep's `inputs/`.
    """
    given = map(Path, settings.input_files.values())
    for file in (each for path in given for each in with_companions(path)):
        record = sweep / "inputs" / sha256(bytes(file)).hexdigest()[:16]
        content = sha256(file.read_bytes()).hexdigest()
        record.parent.mkdir(exist_ok=True)
        if not (record.exists() and record.stat().st_size):
            record.write_text(content)
        elif record.read_text() not in ("", content):
            cure = "restore it from the first job's inputs/"
            raise InputError(f"{file}: has changed since the sweep began; {cure}")
