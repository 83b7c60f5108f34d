"""A forked process that answers calls. Threads would queue for Python's lock at every operation."""

import gc
import os
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from gpthoa_torch.errors import GpthoaError


def can_fork() -> bool:
    """Other systems have no fork, or none that is safe."""
    return sys.platform == "linux" and threading.current_thread() is threading.main_thread()


class Worker:
    """Calls `answer` in a copy of this process as it is now. It ends when its owner does."""

    def __init__(self, answer: Callable[[Any], Any]) -> None:
        self._line, theirs = Pipe()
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
        with suppress(OSError):  # `reply` reports it.
            self._line.send(question)

    def reply(self) -> Any:
        try:
            answer = self._line.recv()
        except (EOFError, OSError):
            raise GpthoaError("a worker process was killed, perhaps for lack of memory") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _serve(line: Any, answer: Callable[[Any], Any]) -> None:
    gc.freeze()  # Collecting would copy the parent's pages.
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(each, signal.SIG_IGN)  # The parent saves first, and needs us for that.
    # The parent's locks, pipes and sockets, this line's other end among them, must end with it.
    for path in list(Path("/proc/self/fd").iterdir()):
        with suppress(OSError):
            target, number = str(path.readlink()), int(path.name)
            if number > 2 and number != line.fileno() and target.endswith(("]", ".lock")):
                os.dup2(os.open(os.devnull, os.O_RDWR), number)
    while True:
        question = line.recv()
        try:
            line.send(answer(question))
        except Exception as error:
            line.send(error)


def _end(process: int, parent: int) -> None:
    if os.getpid() == parent:
        with suppress(OSError):
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
