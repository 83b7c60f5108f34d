"""A forked process that answers calls. Threads would queue for Python's lock at every operation."""

import ctypes
import gc
import os
import pickle
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from traceback import format_exception
from typing import Any, NamedTuple

from gpthoa_torch.errors import GpthoaError

SET_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG


def can_fork() -> bool:
    """Whether workers can be forked safely, which is only on Linux and from the main thread."""
    return sys.platform == "linux" and threading.current_thread() is threading.main_thread()


class WorkerTraceback(Exception):
    """The traceback of an exception in a worker, as text. It is shown as that exception's cause."""


class _Failure(NamedTuple):
    """An exception on its way from a worker, which strips it of its frames."""

    error: Exception
    traceback: str


def _failure(error: Exception) -> _Failure:
    """What a worker sends for an exception. One that would not arrive whole goes as its words."""
    text = "in a worker process\n" + "".join(format_exception(error)).rstrip()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:  # Pickling can fail in any way.
        error = RuntimeError(f"{type(error).__name__}: {error}")
    return _Failure(error, text)


class Worker:
    """A forked copy of this process that applies `answer` to each question sent to it.

    It sees memory as it was at the fork, and is killed when this object is collected.
    """

    def __init__(self, answer: Callable[[Any], Any]) -> None:
        self._pipe, theirs = Pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # idle threads
            process = os.fork()
        if process == 0:
            try:
                _serve(theirs, answer)
            finally:
                os._exit(0)
        theirs.close()
        weakref.finalize(self, _end, process, os.getpid())

    def ask(self, question: Any) -> None:
        """Send the worker a question without waiting. `reply` fetches the answer."""
        with suppress(OSError):  # `reply` reports it.
            self._pipe.send(question)

    def reply(self) -> Any:
        """Wait for the worker's next answer, and raise here any exception that it raised."""
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise GpthoaError("a worker process was killed, perhaps for lack of memory") from None
        if isinstance(answer, _Failure):
            raise answer.error from WorkerTraceback(answer.traceback)
        return answer


def _serve(pipe: Any, answer: Callable[[Any], Any]) -> None:
    """The worker's main loop: answer the questions on `pipe` until the parent closes it."""
    gc.freeze()  # Collecting would copy the parent's pages.
    ctypes.CDLL(None).prctl(SET_DEATH_SIGNAL, signal.SIGKILL)  # The parent may end without us.
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(each, signal.SIG_IGN)  # The parent saves first, and needs us for that.
    # The parent's locks, pipes and sockets, this line's other end among them, must end with it.
    for path in list(Path("/proc/self/fd").iterdir()):
        with suppress(OSError):
            target = str(path.readlink())
            number = int(path.name)
            if number > 2 and number != pipe.fileno() and target.endswith(("]", ".lock")):
                os.dup2(os.open(os.devnull, os.O_RDWR), number)
    while True:
        question = pipe.recv()
        try:
            pipe.send(answer(question))
        except Exception as error:
            pipe.send(_failure(error))


def _end(process: int, parent: int) -> None:
    """Kill and reap a worker, unless called in a fork that only inherited its handle."""
    if os.getpid() == parent:
        with suppress(OSError):
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
