"""What a job gets from the process that runs it: requests to stop, and its threads and GPU."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, Self

from gpthoa_torch.errors import Stopped

SIGNALS = (signal.SIGINT, signal.SIGTERM)
GRACE = 2.0  # seconds in which a job may stop by itself, before it is interrupted
LAST_GRACE = 1.5  # and in which it may then leave compiled code, before its process is ended
LOOK_EVERY = 0.2  # seconds


class Interrupted(KeyboardInterrupt):
    """Raised wherever a job is when its `GRACE` has passed. No `except Exception` swallows it."""


class Stopper:
    """A context manager that turns Ctrl-C and SIGTERM into a request to stop, kept in `signal`.

    A job honours the request between iterations, or is made to by `enforced`. A second Ctrl-C
    interrupts as soon as Python runs. `also` lists more signals to catch. `marker` is a file by
    which a sweep asks its jobs, on any machine, to stop; with `creates_marker`, a signal here
    creates it.
    """

    def __init__(
        self, marker: Path | None = None, creates_marker: bool = False, also: tuple[int, ...] = ()
    ) -> None:
        self.marker = marker
        self.creates_marker = creates_marker
        self.signal: int | None = None
        self.received: set[int] = set()
        self._signals = {*SIGNALS, *also}
        self._previous_handlers: dict[int, Any] = {}
        self._is_saving = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous_handlers = {
                number: signal.signal(number, self) for number in self._signals
            }
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        """The signal handler: record the request, and pass it to any enclosing `Stopper`."""
        if self.signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.signal = number
        self.received.add(number)
        if self.marker and self.creates_marker:
            with suppress(OSError):
                self.marker.touch()
        if isinstance(outer := self._previous_handlers.get(number), Stopper):
            outer(number, frame)

    def poll(self) -> None:
        """Poll the sweep's marker file, and treat its presence as a SIGTERM."""
        if self.signal is None and self.marker and self.marker.exists():
            self.signal = signal.SIGTERM

    @contextmanager
    def saving(self) -> Iterator[None]:
        """A block that `enforced` lets finish, since it saves results."""
        self._is_saving = True
        try:
            yield
        finally:
            self._is_saving = False

    @contextmanager
    def enforced(self, folder: Path) -> Iterator[None]:
        """A block that a request to stop ends within seconds, with `Stopped`, wherever it is.

        Python runs no handler while it is in compiled code, so a thread waits for the signal too.
        """
        if threading.current_thread() is not threading.main_thread() or not hasattr(
            signal, "SIGURG"
        ):
            yield
            return

        if self.signal:
            raise Stopped(folder, self.signal)

        def interrupt(*_: object) -> None:
            if self.signal and not is_over.is_set():
                raise Interrupted

        is_over, (heard, told) = threading.Event(), socket.socketpair()
        told.setblocking(False)
        handler, wakeup = (
            signal.signal(signal.SIGURG, interrupt),
            signal.set_wakeup_fd(told.fileno()),
        )
        watchdog = threading.Thread(target=self._watch, args=(heard, is_over, folder), daemon=True)
        watchdog.start()
        try:
            yield
        except Interrupted:
            raise Stopped(folder, self.signal or signal.SIGTERM) from None
        finally:
            is_over.set()
            signal.set_wakeup_fd(wakeup)
            told.send(b"\0")
            watchdog.join()
            signal.signal(signal.SIGURG, handler)
            heard.close()
            told.close()

    def _watch(self, heard: socket.socket, is_over: threading.Event, folder: Path) -> None:
        """Wait for a request to stop, then interrupt the job, and at last end the process."""

        def ends_within(seconds: float) -> bool:
            is_over.wait(seconds)
            while self._is_saving:
                is_over.wait(LOOK_EVERY)
            return is_over.is_set()

        heard.settimeout(LOOK_EVERY)
        number = 0
        while not (number or is_over.is_set()):
            with suppress(TimeoutError):
                number = next((each for each in heard.recv(64) if each in self._signals), 0)
            self.poll()
            number = number or self.signal or 0
        if ends_within(GRACE):
            return
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGURG)
        # A job that Slurm may requeue has to live until it has asked for that.
        if self._signals == {*SIGNALS} and not ends_within(LAST_GRACE):
            stopped = Stopped(folder, number)
            os.write(2, f"gpthoa: {stopped}\n".encode())
            os._exit(stopped.exit_code)


class WorkerSlot(NamedTuple):
    """How one job runs among others: what stops it, whether it prints, its threads and its GPU."""

    stopper: Stopper
    quiet: bool = False
    threads: int | None = None  # None leaves the choice to torch
    number: int = 0  # in its sweep; jobs take the GPUs in turn
    sweep: Path | None = None  # that sweep's folder
