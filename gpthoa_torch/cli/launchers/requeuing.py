"""Requeue a job that Slurm times out or pre-empts, but only after it has saved a checkpoint."""

import signal
import subprocess
import sys
import time
from typing import Any

from gpthoa_torch.cli.launchers import slurm
from gpthoa_torch.cli.launchers.launcher_setup import is_submitit
from gpthoa_torch.process import Stopper

WARNING_LAG = 1.0  # seconds by which Slurm's warning may follow a pre-emption's SIGTERM


class Requeuer:
    """Defers submitit's requeue handler until the job has saved. Other launchers need nothing.

    Create it before the job's `Stopper`, which replaces that handler, and have the stopper catch
    `signals`.
    """

    def __init__(self, launcher: Any) -> None:
        self.signals: tuple[int, ...] = ()
        if is_submitit(launcher):
            from submitit import JobEnvironment

            self.environment = JobEnvironment()
            self.warning = signal.Signals[f"SIG{JobEnvironment.USR_SIG}"]
            self.handler: Any = signal.getsignal(self.warning)
            self.signals = (self.warning,)

    def requeue_or_exit(self, stopper: Stopper) -> str:
        """After a job has stopped, let Slurm run it again if it may, and then exit the process.

        Otherwise return the reason, or "" if none needs giving. Exiting matters: a job that returns
        leaves a result, which tells the launcher that it is over for good.
        """
        if not self.signals or (stopper.marker and stopper.marker.exists()):
            return ""
        ended = self.environment.cluster == "slurm" and signal.SIGTERM in stopper.received
        if ended and self.warning not in stopper.received:
            time.sleep(WARNING_LAG)
        if self.warning in stopper.received:
            from submitit.core.utils import UncompletedJobError

            try:
                self.handler(self.warning, None)
            except UncompletedJobError:
                # It may have been a pre-emption, which Slurm can requeue all the same.
                if not ended:
                    return "out of time, with no requeue left"
            except (OSError, subprocess.SubprocessError) as error:
                # A requeue that works can end scontrol too, so only Slurm knows the outcome.
                sys.exit(f"gpthoa: {error}")
        elif ended and slurm.in_grace_time(self.environment.job_id):
            # Slurm requeues at the end of the grace time, and only a job that is still there.
            slurm.requeue(self.environment.job_id)
        if ended:
            sys.exit(128 + signal.SIGTERM)
        return ""
