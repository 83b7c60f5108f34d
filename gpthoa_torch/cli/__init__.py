"""The `gpthoa` program: Hydra's config in, typed settings out, errors as one line."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from gpthoa_torch.cli import resuming, sweeping
from gpthoa_torch.cli.arguments import for_hydra
from gpthoa_torch.cli.config import settings_of
from gpthoa_torch.cli.folder import begin_in, go_on_in
from gpthoa_torch.cli.launchers.worker_slots import allow_requeues
from gpthoa_torch.cli.messages import EXPECTED, explain
from gpthoa_torch.defaults import CONF
from gpthoa_torch.errors import GpthoaError, InputError
from gpthoa_torch.files.jobs.documents import (
    JOB,
    STATUS,
    SWEEP,
    locked,
    of_members,
    read_document,
    write_document,
)
from gpthoa_torch.process import Stopper, WorkerSlot


def _task(config: DictConfig) -> float | None:
    """What Hydra calls for each job."""
    own = HydraConfig.get()
    if own.mode == RunMode.MULTIRUN:
        return sweeping.run_member(config, own)
    folder = Path(own.runtime.output_dir)
    try:
        with Stopper() as stopper:
            begin_in(
                settings_of(config, Path(own.runtime.cwd)),
                list(own.overrides.task),
                folder,
                WorkerSlot(stopper),
            )
    except EXPECTED as error:
        with suppress(OSError):
            folder.rmdir()  # if it is empty
        raise sweeping.Abort from error
    return None


def _run_hydra(arguments: list[str], resumed: bool = False) -> None:
    with _launched(arguments, resumed) as sweep:
        if sweep.folder is None:
            return
        if not sweep.tunes:
            return sweeping.conclude(sweep.folder, sweep.stopper.signal)
    signal = sweep.stopper.signal or _retest(sweep.folder, arguments)
    with locked(sweep.folder):
        sweeping.conclude(sweep.folder, signal, tunes=True)


def _retest(folder: Path, arguments: list[str]) -> int | None:
    """Run a tuning sweep's best trial on fresh seeds. Returns any signal that stopped it."""
    from gpthoa_torch.cli import tuning

    if (best := tuning.best_trial(folder)) is None:
        return None
    print(f"Trial {best.number} is the best, and runs again on fresh seeds", flush=True)
    begun = (best.retest_in(folder) / SWEEP).exists()
    with _launched(tuning.retest_arguments(folder, arguments, best), begun, retest=True) as sweep:
        return sweep.stopper.signal


@contextmanager
def _launched(
    arguments: list[str], resumed: bool, retest: bool = False
) -> Iterator[sweeping.Sweep]:
    """Let Hydra run the command. A sweep keeps its folder until the block ends."""
    with ExitStack() as cleanup:
        sweep = sweeping.Sweep(arguments, resumed, retest, cleanup)
        allow_requeues()
        sys.argv[1:] = arguments
        # Hydra then raises its errors, and does not print them.
        os.environ["HYDRA_FULL_ERROR"] = "1"
        try:
            hydra.main(str(CONF), "config", "1.3")(_task)()
        except sweeping.Abort as abort:
            raise abort.__cause__ or abort from None
        except Exception as error:
            if sweep.folder is None:
                raise
            if not of_members(sweep.folder, STATUS) and not resumed:
                (sweep.folder / SWEEP).unlink()  # Nothing ran, so the folder is free again.
                if isinstance(error, EXPECTED):
                    raise
                raise GpthoaError(f"hydra/launcher: {error}") from error
            # A launcher fails when a job's process dies. What the others did is still reported.
            print(
                f"gpthoa: the launcher failed: {' '.join(str(error).split())[:200]}",
                file=sys.stderr,
            )
        yield sweep


def _resume(folder: Path, overrides: list[str]) -> None:
    if (folder / SWEEP).exists():
        sweep = read_document(folder / SWEEP)
        arguments = resuming.resumed_arguments(folder, sweep, overrides)
        with chdir(sweep["launched_in"] if Path(sweep["launched_in"]).is_dir() else "."):
            _run_hydra(arguments, resumed=True)
    elif (folder / JOB).exists():
        with Stopper() as stopper:
            go_on_in(resuming.resumed_settings(folder, overrides), folder, WorkerSlot(stopper))
        if (status := folder / STATUS).exists():  # It is one job of a sweep.
            write_document(status, read_document(status) | {"state": "finished", "message": ""})
    else:
        raise InputError(f"resume: {folder} holds no job or sweep")


def _dispatch(arguments: list[str]) -> None:
    """`resume` and `collect` name a folder that exists, so Hydra has none to make."""
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key in ("resume", "collect") and value != "null":
            folder = Path(os.path.expanduser(value.strip("'\""))).resolve()  # noqa: PTH111
            others = [each for each in arguments if each not in (argument, "-m", "--multirun")]
            if key == "resume":
                return _resume(folder, others)
            if others:
                raise InputError(f"{others[0]}: collect takes no other key")
            sweeping.report(folder)
            return None
    return _run_hydra(arguments)


def main() -> None:
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        _dispatch([for_hydra(argument) for argument in sys.argv[1:]])
    except (*EXPECTED, KeyboardInterrupt) as error:
        if debugging:
            raise
        line, exit_code = explain(error)
        print(f"gpthoa: {line}", file=sys.stderr)
        sys.exit(exit_code)
