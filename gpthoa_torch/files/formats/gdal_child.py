"""The child process of `read_with_gdal`, which prints the features of files as JSON.

Its arguments are a GDAL driver, the greatest number of features to read, and the files.
"""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

MAX_MEMORY = 1500 * 2**20  # bytes


def _plain(value: Any) -> Any:
    """An attribute's value as JSON can hold it, with None for NaN and an int for a whole float.

    GDAL gives a column of integers as floats if it has a gap, which would turn the id 7 into 7.0.
    """
    if isinstance(value, float):
        return None if math.isnan(value) else int(value) if value.is_integer() else value
    return value if value is None or isinstance(value, str | int) else str(value)


def _features(driver: str, limit: int, files: list[str]) -> Iterator[dict[str, Any]]:
    """Yield up to `limit` features of each layer in `files`, with the geometry as hex WKB.

    The process exits if GDAL has any driver loaded but `driver`.
    """
    import pyogrio.raw

    if list(pyogrio.list_drivers()) != [driver]:
        sys.exit(f"it could not be kept to its {driver} driver")
    for file in files:
        for layer, kind in pyogrio.list_layers(file):
            if kind is None:
                continue
            meta, _, shapes, columns = pyogrio.raw.read(
                file, layer=layer, force_2d=True, max_features=limit
            )
            names = [name.strip().lower() for name in meta["fields"]]
            for shape, *values in zip(shapes, *(each.tolist() for each in columns), strict=True):
                properties = dict(zip(names, map(_plain, values), strict=True))
                yield {
                    "file": file,
                    "layer": layer,
                    "crs": meta["crs"],
                    "shape": shape and shape.hex(),
                    "properties": properties,
                }


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    warnings.simplefilter("ignore")
    most = int(sys.argv[2])
    try:
        json.dump(list(islice(_features(sys.argv[1], most, sys.argv[3:]), most)), sys.stdout)
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
