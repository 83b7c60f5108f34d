"""What a job gets from the process that runs it: requests to stop, and its threads and GPU."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, Self

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopper:
    """A context manager that turns Ctrl-C and SIGTERM into a request to stop, kept in `signal`.

    A job honours the request between iterations, but a second Ctrl-C interrupts at once. `also`
    lists more signals to catch. `marker` is a file by which a sweep asks its jobs, on any machine,
    to stop; with `creates_marker`, a signal here creates it.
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


class WorkerSlot(NamedTuple):
    """How one job runs among others: what stops it, whether it prints, its threads and its GPU."""

    stopper: Stopper
    quiet: bool = False
    threads: int | None = None  # None leaves the choice to torch
    number: int = 0  # in its sweep; jobs take the GPUs in turn
