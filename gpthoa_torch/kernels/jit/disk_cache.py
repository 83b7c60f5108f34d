"""The cache of compiled kernels on disk.

Numba's own looks only at the file of the kernel itself, and trusts what it reads. This one also
looks at what that file imports, and takes a damaged entry for a missing one.
"""

import pickle
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile

LONGEST_WAIT = 180  # seconds, for another process to compile one kernel
PACKAGE = Path(__file__).parents[2]
IMPORT = re.compile(rb"^from gpthoa_torch\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
COMPILERS = (PACKAGE / "kernels/jit/compiling.py", PACKAGE / "kernels/jit/routines.py")


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    """A file's source, and the files of the package's modules that it imports."""
    source, imported = file.read_bytes() if file.is_file() else b"", set()
    for module, names in IMPORT.findall(source):
        path = PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            imported |= {path / f"{name}.py" for name in re.findall(r"\w+", names.decode())}
        else:
            imported.add(path.with_suffix(".py"))
    return source, imported


@cache
def source_digest(file: Path) -> str:
    """A hash of a file, and of all the package's source that it imports, directly or not."""
    files = [file, *COMPILERS]
    for each in files:
        files += sorted(_read(each)[1].difference(files))
    return sha256(b"\0".join(_read(each)[0] for each in files)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """The files of one kernel's cache, each with a checksum."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # Unpickling can fail in any way.
            return {}

    def save(self, key: Any, data: Any) -> None:
        """Store code with its key: two processes that compile at once may choose one file name."""
        content = self._dump((self._source_stamp, key, data))
        with suppress(OSError):  # A cache that cannot be written only costs time.
            super().save(key, (sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = super().load(key)
            if sha256(content).digest() == checksum:
                *names, data = pickle.loads(content)
                return data if names == [self._source_stamp, key] else None
        return None


class KernelCache(FunctionCache):
    """The cache of `function`, or of a kernel that was generated from it and from `source`."""

    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function)
        self._source = sha256(source.encode()).hexdigest()
        self._cache_file = _CheckedFiles(
            self._cache_path,
            self._impl.filename_base,
            source_digest(Path(function.__code__.co_filename)),
        )

    def holds(self, signature: Any, target_context: Any) -> bool:
        """Whether the index lists code for `signature` on this processor."""
        key = self._index_key(signature, target_context.codegen())
        return key in self._cache_file._load_index()  # noqa: SLF001

    @contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        """Wait until no other process that shares this cache is compiling the kernel."""
        path = Path(self._cache_path, f"{self._impl.filename_base}.lock")
        with ExitStack() as stack:
            # Without a lock, or past the timeout (an OSError too), both compile, which is safe.
            with suppress(OSError, NotImplementedError), warnings.catch_warnings(action="ignore"):
                stack.enter_context(FileLock(path, LONGEST_WAIT, is_singleton=True))
            yield

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._source


def kept_library(origin: Any, name: str, codegen: Any, compiled: Callable[[], Any]) -> Any:
    """The library of machine code that `compiled()` gives, from the disk if it is there.

    It is kept beside the function `origin`, under a `name` that stands for all its other inputs.
    """
    try:
        files = KernelCache(origin, name)._cache_file  # noqa: SLF001
    except RuntimeError:  # No folder can be written.
        return compiled()
    key = name, codegen.magic_tuple()
    if stored := files.load(key):
        return codegen.unserialize_library(stored)
    library = compiled()
    files.save(key, library.serialize_using_object_code())
    return library
