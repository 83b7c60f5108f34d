"""Import what a user has written, and check a subclass of `Algorithm`."""

import dataclasses
import inspect
import sys
from collections.abc import Sequence
from importlib import import_module, invalidate_caches
from typing import Any

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.errors import InputError

MAX_NAME_LENGTH = 40  # characters, in an error message
MAX_REASON_LENGTH = 200


def checked_class(kind: Any, key: str) -> type[Algorithm[Any]]:
    """Return `kind` if it is a concrete dataclass derived from `Algorithm`.

    Otherwise raise `InputError`, naming the setting `key`.
    """
    name = getattr(kind, "__name__", repr(kind)[:MAX_NAME_LENGTH])
    if not (isinstance(kind, type) and issubclass(kind, Algorithm)):
        raise InputError(f"{key}: {name} is no subclass of gpthoa_torch.Algorithm")
    if inspect.isabstract(kind):
        raise InputError(f"{key}: {name} lacks {' and '.join(sorted(kind.__abstractmethods__))}")
    if not dataclasses.is_dataclass(kind):
        raise InputError(f"{key}: {name} needs @dataclass(frozen=True)")
    return kind


def imported(path: str, folders: Sequence[str] | None, key: str) -> Any:
    """Import the class or the function at `path`, as in `my_file.MyClass`.

    `folders` are searched after Python's path, so that their files hide no library. Errors name the
    setting `key`.
    """
    module, _, name = path.rpartition(".")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{key}: must be an import path, as in my_file.name, got {path!r}")
    sys.path += [folder for folder in folders or () if folder not in sys.path]
    invalidate_caches()
    try:
        found = import_module(module)
    except Exception as error:
        reason = f"{type(error).__name__}: {' '.join(str(error).split())[:MAX_REASON_LENGTH]}"
        places = " or ".join(folders or ["Python's path"])
        raise InputError(f"{key}: cannot import {module} from {places}: {reason}") from error
    if not hasattr(found, name):
        raise InputError(f"{key}: {getattr(found, '__file__', None) or module} has no {name}")
    return getattr(found, name)
