"""The program that `gdal` runs: DRIVER LIMIT FILE... It prints the features as JSON."""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

MEMORY = 1500 * 2**20


def _plain(value: Any) -> Any:
    """A column of whole numbers with a gap in it comes as floats."""
    if isinstance(value, float):
        return None if math.isnan(value) else int(value) if value.is_integer() else value
    return value if value is None or isinstance(value, str | int) else str(value)


def _features(driver: str, limit: int, files: list[str]) -> Iterator[dict[str, Any]]:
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

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    warnings.simplefilter("ignore")
    most = int(sys.argv[2])
    try:
        json.dump(list(islice(_features(sys.argv[1], most, sys.argv[3:]), most)), sys.stdout)
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
