"""The cache of compiled kernels on disk.

Numba's own looks only at the file of the kernel itself, and trusts what it reads. This one holds
for one version of all the kernels' source, and takes a damaged entry for a missing one.
"""

import pickle
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # Unpickling can fail in any way.
            return {}

    def save(self, key: Any, data: Any) -> None:
        """With its key, as two processes that compile at once may choose one file name."""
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
    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function)
        self._source = sha256(source.encode()).hexdigest()
        self._cache_file = _CheckedFiles(
            self._cache_path, self._impl.filename_base, source_digest()
        )

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._source
