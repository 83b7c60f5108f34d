"""What Hydra's launchers need, so that a job gets its threads, its GPUs and its requeues."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

from gpthoa_torch.cli.launchers.waiting import waiting_for_every_job

REQUEUES = 100
GPUS = "CUDA_VISIBLE_DEVICES"
LAUNCHERS_GPUS = "GPTHOA_LAUNCHERS_GPUS"


def is_submitit(launcher: Any) -> bool:
    """Whether Hydra's launcher config selects submitit, either local or on Slurm."""
    return "submitit" in launcher._target_


def allow_requeues() -> None:
    """Let the Slurm launcher requeue a timed-out job up to `REQUEUES` times by default.

    This replaces the plugin's default of none, so a value that the user gives still wins.
    """
    Plugins.instance()  # Loading the plugins stores their own defaults.
    with suppress(ImportError):
        from hydra_plugins.hydra_submitit_launcher.config import SlurmQueueConf

        ConfigStore.instance().store(
            group="hydra/launcher",
            name="submitit_slurm",
            node=SlurmQueueConf(max_num_timeout=REQUEUES),
            provider="gpthoa",
        )


@contextmanager
def launching(launcher: Any, sweep: Path) -> Iterator[None]:
    """A context for the launching process, in which submitit waits for every job of the sweep.

    It also saves the list of visible GPUs for `restore_visible_gpus`. With other launchers it does
    nothing.
    """
    with ExitStack() as cleanup:
        if is_submitit(launcher):
            if GPUS in os.environ:
                os.environ[LAUNCHERS_GPUS] = os.environ[GPUS]
                cleanup.callback(os.environ.pop, LAUNCHERS_GPUS)
            cleanup.enter_context(waiting_for_every_job(sweep))
        yield


def restore_visible_gpus(hydra: Any) -> None:
    """Undo the overwriting of `CUDA_VISIBLE_DEVICES` by submitit's local executor.

    Call it in the job's process before torch initializes CUDA.
    """
    launcher = hydra.launcher
    if not launcher._target_.endswith(".LocalLauncher") or GPUS in hydra.job.env_set:
        return
    if LAUNCHERS_GPUS in os.environ:
        os.environ[GPUS] = ",".join(os.environ[LAUNCHERS_GPUS].split(",")[: launcher.gpus_per_node])
    elif launcher.gpus_per_node is None:
        os.environ.pop(GPUS, None)


def threads_per_job(launcher: Any) -> int | None:
    """How many CPU threads one job may use, or None if the launcher runs one job at a time."""
    if is_submitit(launcher):
        return launcher.cpus_per_task or 1
    if "joblib" in launcher._target_:
        from joblib import cpu_count

        workers = launcher.n_jobs if launcher.n_jobs > 0 else cpu_count() + 1 + launcher.n_jobs
        return max(1, cpu_count() // max(workers, 1))
    return None
