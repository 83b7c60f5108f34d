"""Settings that an earlier release stored, as this one takes them."""

from collections.abc import Mapping
from typing import Any

from gpthoa_torch.defaults import DEFAULTS

# Where a later key's default is not what jobs of format 1 did.
FORMAT_1: dict[str, Any] = {"scaling": {"shapes": ["strip"]}}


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
