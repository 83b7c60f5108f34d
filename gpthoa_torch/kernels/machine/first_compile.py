"""What happens when a kernel is not yet compiled: the user is told, and the other cores help.

A helper is a forked process that *rehearses* a later part of the job on made-up layouts. Its
results are thrown away, but the kernels that it compiled are in the cache on disk by then.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

import torch

from gpthoa_torch.errors import GpthoaError
from gpthoa_torch.kernels.machine.worker_process import Worker, can_fork

NOTICE = "Compiling kernels for this machine, which can take a minute. Later jobs reuse them."
Rehearsal = Callable[[], object]


def _tell_a_terminal(line: str) -> None:
    """Print a line if a person is watching. A library keeps quiet in a script's output."""
    if sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        print(line, file=sys.stderr, flush=True)


@dataclass
class _Arrangements:
    """What this process does at its next compile. `tell` is None once the notice is given."""

    tell: Callable[[str], None] | None = _tell_a_terminal
    rehearsals: Sequence[Rehearsal] = ()
    helpers: list[Worker] = field(default_factory=list)
    seconds: float = 0.0  # that have gone to `compiling`


_arranged = _Arrangements()


def give_notice_through(tell: Callable[[str], None] | None) -> None:
    """Have `tell` called with the notice if this process compiles. None keeps it quiet."""
    _arranged.tell = tell


@contextmanager
def on_every_core(rehearsals: Sequence[Rehearsal]) -> Iterator[None]:
    """If anything in the `with` block compiles, have other cores run `rehearsals` meanwhile.

    The block ends when they have, so that what follows it has the machine to itself.
    """
    outer = _arranged.rehearsals, _arranged.helpers
    _arranged.rehearsals, _arranged.helpers = rehearsals, []
    try:
        yield
        for helper in _arranged.helpers:
            with suppress(GpthoaError):  # It was killed, and this process will do its work.
                helper.reply()
    finally:
        _arranged.rehearsals, _arranged.helpers = outer


@contextmanager
def compiling() -> Iterator[None]:
    """Count the block's time as that of compiling or loading a kernel."""
    began = time.perf_counter()
    try:
        yield
    finally:
        _arranged.seconds += time.perf_counter() - began


def seconds_compiling() -> float:
    """The time so far in `compiling` blocks, which is no part of a search's time."""
    return _arranged.seconds


def about_to_compile() -> None:
    """Give the notice, and start the helpers. No other thread may be compiling."""
    tell, _arranged.tell = _arranged.tell, None
    if tell:
        tell(NOTICE)
    if can_fork():
        rehearsals, _arranged.rehearsals = _arranged.rehearsals, ()
        count = min(len(rehearsals), torch.get_num_threads() - 1)
        with suppress(OSError):  # No process is to be had.
            for k in range(count):
                _arranged.helpers.append(Worker(partial(_rehearse, rehearsals[k::count])))
                _arranged.helpers[-1].ask(None)


def _rehearse(rehearsals: Sequence[Rehearsal], _: None) -> None:
    """Run each rehearsal. One that fails will fail in the job too, which then says why."""
    for rehearsal in rehearsals:
        with suppress(Exception):
            rehearsal()
