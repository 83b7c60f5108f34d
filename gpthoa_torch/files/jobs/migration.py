"""Settings that an earlier release stored, as this one takes them."""

from collections.abc import Mapping
from typing import Any

from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.settings import flatten

# Where a later key's default is not what jobs of format 1 did.
FORMAT_1: dict[str, Any] = {"legacy_reading": True, "moves": "straight"}
ADDED_FIGURES = ("cr_delivered", "cr_exact_start")  # are measured as stored layouts are read


def _filled(stored: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return dict(defaults) | {
        key: _filled(value, defaults[key])
        if isinstance(defaults.get(key), dict) and isinstance(value, dict)
        else value
        for key, value in stored.items()
    }


def migrated(settings: dict[str, Any], version: int) -> dict[str, Any]:
    if version > 1:
        return settings
    defaults = {
        key: value
        for key, value in DEFAULTS.items()
        if key not in ("defaults", "resume", "collect")
    }
    return _filled(_filled(settings, FORMAT_1), defaults)


def migrated_arguments(arguments: list[str], version: int) -> list[str]:
    changes = flatten(FORMAT_1) if version == 1 else {}
    return [*arguments, *(f"++{key}={value}" for key, value in changes.items())]
