"""The child process of `read_with_gdal`, which prints the features of files as JSON.

Its arguments are a GDAL driver, the greatest number of features to read, and the files.
"""

import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

MAX_MEMORY = 1500 * 2**20  # bytes
ARC_TOLERANCE = 0.0007  # metres
FINER_STEPS = (1, 0.25, 0.06, 0.015)  # degrees; GDAL begins with 4


def _plain(value: Any) -> Any:
    """An attribute's value as JSON can hold it, with None for NaN and an int for a whole float.

    GDAL gives a column of integers as floats if it has a gap, which would turn the id 7 into 7.0.
    """
    if isinstance(value, float):
        return None if math.isnan(value) else int(value) if value.is_integer() else value
    return value if value is None or isinstance(value, str | int) else str(value)


def _refine_arcs(read: Callable[..., Any], numbers: Any, shapes: Any) -> None:
    """Read again, in ever finer steps, those `shapes` whose arcs are not yet true.

    GDAL turns an arc into chords of one angle, whatever its radius. `numbers` are the features'.
    """
    import numpy as np
    import pyogrio
    import shapely

    def is_coarse(shape: bytes, finer: bytes) -> bool:
        pair = shapely.from_wkb([shape, finer], on_invalid="fix")
        bounds = pair[0].bounds
        extent = np.ptp(np.reshape(bounds, (2, 2)), 0).max()
        in_degrees = max(map(abs, bounds)) <= 180 and extent < 0.1
        tolerance = ARC_TOLERANCE / (111_000 if in_degrees else 1)
        return bool(shapely.hausdorff_distance(*pair) > tolerance)

    coarse = list(range(len(shapes)))
    for degrees in FINER_STEPS:
        if coarse:
            pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": str(degrees)})
            finer = dict(zip(coarse, read(fids=numbers[coarse], columns=[])[2], strict=True))
            coarse = [k for k in coarse if finer[k] != shapes[k] and is_coarse(shapes[k], finer[k])]
            shapes[coarse] = [finer[k] for k in coarse]
    pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": None})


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
            read = partial(pyogrio.raw.read, file, layer=layer, force_2d=True)
            meta, numbers, shapes, columns = read(max_features=limit, return_fids=True)
            if os.environ.get("GPTHOA_TRUE_ARCS") and kind != "Point":
                _refine_arcs(read, numbers, shapes)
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
