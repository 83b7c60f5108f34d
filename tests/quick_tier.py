"""Which tests `make quick` runs: the first case of each that is no whole job and no process."""

import inspect
import re

SLOW_FIXTURES = {"gpthoa", "browser"}
STARTS_A_PROCESS = r"subprocess|run_program|launch\(|\bfork|\bPool\b"
SLOW_FILES = r"tests/(promises|kernels/test_first_compile|test_docs\.)"


def is_slow(item):
    return (
        SLOW_FIXTURES & set(item.fixturenames)
        or "triton" in item.name
        or re.match(SLOW_FILES, item.nodeid)
        or re.search(STARTS_A_PROCESS, inspect.getsource(item.function))
    )


def quick_tier(items):
    """The tests of the tier. The mark `quick` brings in a slow one."""
    first = {}
    for item in items:
        if item.get_closest_marker("quick") or not is_slow(item):
            first.setdefault((item.path, item.originalname), item)
    return [*first.values()]
