"""The process behind the `gpthoa` command and `python -m gpthoa_torch`: how it starts and ends."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress

# New objects between two garbage collections. Imports and figures make many, and little garbage.
COLLECT_EVERY = 50_000
BUFFERED = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}


def _leave(exit_codes: list[int]) -> None:
    """End the process at once, as taking torch and numba apart would cost it a second or two.

    Every other exit handler has run by now. Files that a user's algorithm left open are flushed.
    """
    if exit_codes:
        files = [each for each in gc.get_objects() if type(each) in BUFFERED]
        for file in (*files, sys.stdout, sys.stderr):
            with suppress(Exception):  # It may be closed, or not for writing.
                file.flush()
        os._exit(exit_codes[0])


def run() -> None:
    """Run the program as the whole work of this process."""
    exit_codes: list[int] = []
    atexit.register(_leave, exit_codes)  # Handlers run in reverse, so this one is the last.
    gc.set_threshold(COLLECT_EVERY)
    from gpthoa_torch.cli import main

    try:
        main()
    except SystemExit as stop:
        if isinstance(stop.code, int):
            exit_codes.append(stop.code)
        raise
    exit_codes.append(0)


if __name__ == "__main__":
    run()
