"""The defaults of all settings and algorithm constants, read from their only source, `conf/`."""

from pathlib import Path
from typing import Any

import yaml

# A wheel holds a copy of `conf/` in the package; a checkout has it beside the package.
PACKAGE = Path(__file__).resolve().parent
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"


def _load(name: str) -> dict[str, Any]:
    return yaml.load((CONF / name).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


# Each algorithm's constants, by its name. This is the list of the algorithms.
CONSTANTS: dict[str, dict[str, Any]] = _load("params.yaml")["params"]
DEFAULTS = _load("config.yaml")
