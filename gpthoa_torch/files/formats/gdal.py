"""Read a file with GDAL, which can follow links and URLs, and can hang or crash on a bad one.

So it runs in a process of its own, with one driver, on copies in a folder of their own.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Feature, check_count, parts_of
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import printable
from gpthoa_torch.limits import MAX_FEATURES, MAX_READING_SECONDS

# GDAL's environment: no network, no plug-ins, and no files that a document links to.
ENVIRONMENT = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_DRIVER_PATH": "disable",
    "GDAL_PYTHON_DRIVER_PATH": "disable",
    "LIBKML_EXTERNAL_STYLE": "no",
    "LIBKML_READ_GROUND_OVERLAY": "no",
    "OGR_SQLITE_LOAD_EXTENSIONS": "",
    "OPENBLAS_NUM_THREADS": "1",
    "PROJ_NETWORK": "OFF",
}


def read_with_gdal(
    source: Source,
    driver: str,
    files: Mapping[str, bytes],
    opened: Mapping[str, str | None],
    **options: str,
) -> list[Feature]:
    """Read features with one GDAL `driver`, in a child process that has a time limit.

    `files` gives the name and content of each file to put in its temporary folder. `opened` lists
    those to open, each with a name for its layers, or None to keep GDAL's. `options` are GDAL
    configuration options, and `source` is named in errors.
    """
    if not find_spec("pyogrio"):
        raise InputError(
            f"{source.path}: this format needs pyogrio: pip install pyogrio, or the gis extra"
        )
    import pyogrio

    others = ",".join(name for name in pyogrio.list_drivers() if name != driver)
    child = str(Path(__file__).with_name("gdal_child.py"))
    command = [sys.executable, "-P", child, driver, str(MAX_FEATURES + 1), *opened]
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        environment = os.environ | ENVIRONMENT | options | {"OGR_SKIP": others}
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=environment,
                capture_output=True,
                timeout=MAX_READING_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{source.path}: was not read within {MAX_READING_SECONDS} s"
            ) from None
    if done.returncode:
        reason = (done.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"])[-1]
        raise InputError(
            f"{source.path}: is cut short or damaged; GDAL says: {printable(reason, 120)}"
        )
    found = json.loads(done.stdout)
    check_count(len(found), source.path)
    encoded = [each["shape"] for each in found]
    with np.errstate(invalid="ignore"):  # NaN is refused later, by name.
        shapes = shapely.from_wkb(encoded, on_invalid="fix") if found else []
    features = []
    for number, (each, shape) in enumerate(zip(found, shapes, strict=True)):
        layer = opened[each["file"]] or each["layer"]
        features.append(Feature(number, parts_of(shape), each["properties"], each["crs"], layer))
    return features
