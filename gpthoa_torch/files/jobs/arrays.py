"""Results and checkpoints as `.npz` files: plain arrays with checksums, and never a pickle."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.jobs.migration import migrated_arrays
from gpthoa_torch.files.writing import FORMAT, atomically, check_format

RECORD = re.compile(r"runs_(\d+)-(\d+)\.npz")  # the name of a finished batch, with its rows


def save_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    with atomically(path) as file:
        np.savez(
            file, allow_pickle=False, format=np.array(FORMAT), count=np.array(len(arrays)), **arrays
        )


def load_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """The arrays of a stored file, once its checksums and its format have been verified."""
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
                version = int(arrays.pop("format"))
                whole = int(arrays.pop("count")) == len(arrays) and not stored.zip.testzip()
        except Exception:  # Damage can surface in zipfile, zlib, ast or numpy.
            whole = False
    if not whole:
        raise DamagedFile(
            f"{path}: is damaged; delete it and resume, and only those runs are done again"
        )
    check_format(version, path)
    return migrated_arrays(arrays, version)
