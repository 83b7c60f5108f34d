"""A job's place among processes: how it is asked to stop, and its share of the machine."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, Self

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopper:
    """Turns Ctrl-C and SIGTERM into a request to stop, which a job honours between iterations.

    `marker` is a file by which a sweep asks its jobs, wherever they run, to stop.
    `also` names more signals to treat so. A second Ctrl-C does not wait.
    """

    def __init__(
        self, marker: Path | None = None, raises_marker: bool = False, also: tuple[int, ...] = ()
    ) -> None:
        self.marker, self.raises_marker = marker, raises_marker
        self.signal: int | None = None
        self.received: set[int] = set()
        self._signals = {*SIGNALS, *also}
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._before = {number: signal.signal(number, self) for number in self._signals}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.signal = number
        self.received.add(number)
        if self.marker and self.raises_marker:
            with suppress(OSError):
                self.marker.touch()
        if isinstance(outer := self._before.get(number), Stopper):
            outer(number, frame)

    def look(self) -> None:
        """Check for the marker, which costs a call to the file system."""
        if self.signal is None and self.marker and self.marker.exists():
            self.signal = signal.SIGTERM


class WorkerSlot(NamedTuple):
    stopper: Stopper
    quiet: bool = False
    threads: int | None = None  # None leaves the choice to torch
    number: int = 0  # in its sweep; jobs take the GPUs in turn
