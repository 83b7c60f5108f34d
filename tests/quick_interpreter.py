"""Spare Triton's interpreter most of its time, without changing what a kernel does.

It swaps `triton.language` for NumPy at a launch, and scans those modules again at every call of a
device function. Once for each source file in a launch has the same effect.
"""

from contextlib import suppress


def patch_once_for_each_launch():
    with suppress(ImportError, AttributeError):  # With another Triton, the tests only take longer.
        from triton.runtime import interpreter

        patch, launch, done = interpreter._patch_lang, interpreter.GridExecutor.__call__, set()

        def patch_if_new(function):
            if id(function.__globals__) in done:
                return None
            done.add(id(function.__globals__))
            return patch(function)

        def launch_afresh(*arguments, **keywords):
            done.clear()
            return launch(*arguments, **keywords)

        interpreter._patch_lang, interpreter.GridExecutor.__call__ = patch_if_new, launch_afresh
