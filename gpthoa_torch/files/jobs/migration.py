"""Settings that an earlier release stored, as this one takes them."""

from collections.abc import Mapping
from typing import Any

from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.files.writing import FORMAT
from gpthoa_torch.settings import flatten

# By format: the keys that came after it, where their default is not what its jobs did.
AS_IT_WAS: dict[int, dict[str, Any]] = {
    1: {"legacy_reading": True, "moves": "straight"},
    2: {"format_2_reading": True, "params": {"area_ascent": {"stall": 0}}},
    3: {"format_3_reading": True},
}
# The figures that came after format 1. They are measured as stored layouts are read.
ADDED_FIGURES = ("cr_delivered", "cr_exact_start", "critical_sensors", "cr_after_failure")


def _filled(stored: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, with the defaults in place of the keys that they lack."""
    return dict(defaults) | {
        key: _filled(value, defaults[key])
        if isinstance(defaults.get(key), dict) and isinstance(value, dict)
        else value
        for key, value in stored.items()
    }


def _as_it_was(version: int) -> list[dict[str, Any]]:
    """The settings that keep a job of this format doing what it did."""
    return [keys for last_format, keys in AS_IT_WAS.items() if version <= last_format]


def migrated(settings: dict[str, Any], version: int) -> dict[str, Any]:
    """A stored job's settings, with every key that has come since."""
    if version == FORMAT:
        return settings
    for keys in _as_it_was(version):
        settings = _filled(settings, keys)
    commands = ("defaults", "resume", "collect", "project")
    return _filled(settings, {key: DEFAULTS[key] for key in DEFAULTS if key not in commands})


def migrated_arguments(arguments: list[str], version: int) -> list[str]:
    """A stored sweep's command line, with the overrides that keep its new jobs like its old."""
    changes = (change for keys in _as_it_was(version) for change in flatten(keys).items())
    return [*arguments, *(f"++{key}={value}" for key, value in changes)]


def migrated_arrays(arrays: dict[str, Any], version: int) -> dict[str, Any]:
    """A stored checkpoint, with the clock that `area_ascent` has kept since format 3."""
    if version >= 3 or (price := arrays.get("engine/state.price")) is None:
        return arrays
    clock = {f"engine/state.{name}": 0 * price for name in ("mark", "idle", "quenched")}
    return clock | arrays
