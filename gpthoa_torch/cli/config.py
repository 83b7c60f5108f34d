"""From Hydra's config to typed settings."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import CONSTANTS, PACKAGE
from gpthoa_torch.errors import InputError
from gpthoa_torch.settings import Settings

OmegaConf.register_new_resolver("algorithms", lambda: ", ".join(CONSTANTS), replace=True)


def settings_of(config: DictConfig, launched_in: Path) -> Settings:
    """The checked `Settings` of a job, from its Hydra config.

    `launched_in` is the folder in which the command was given, from which files and the user's code
    are found.
    """
    values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    for key in ("resume", "collect", "project"):
        if values.pop(key, None) is not None:
            raise InputError(f"{key}: works on the command line only")
    settings = checked_settings(values, launched_in)
    folders = tuple(dict.fromkeys([*(settings.code_folder or ()), str(launched_in)]))
    return replace(settings, code_folder=folders if settings.outside_code else None)


def checked_settings(values: dict[str, Any], launched_in: Path) -> Settings:
    """The checked `Settings` for a nested dict, with file paths resolved from `launched_in`.

    The paths become absolute, since Hydra may change the working folder.
    """
    return build(Settings, located(values, launched_in))


def is_path(key: str) -> bool:
    """Whether a dotted key names a file or a folder."""
    if key.startswith(("site.", "sensors.", "products.")):
        return key.endswith(".file")
    return key in ("reuse", "code_folder", "report.style", "hydra.run.dir", "hydra.sweep.dir")


def located(value: Any, base: Path, key: str = "") -> Any:
    """The value of `key`, or all the settings, with each path in it made absolute.

    A path is a packaged `example:`, or under `~/`, or else taken from `base`.
    """
    if isinstance(value, dict):
        return {
            name: located(each, base, f"{key}.{name}".lstrip(".")) for name, each in value.items()
        }
    if isinstance(value, list | tuple):
        return [located(each, base, key) for each in value]
    if not (is_path(key) and isinstance(value, str | int)) or str(value).startswith("${"):
        return value
    if (name := str(value)).startswith("example:"):
        return str(PACKAGE / "example" / name.removeprefix("example:"))
    path = Path(name).expanduser() if name.startswith("~/") else base / name
    is_named_style = key == "report.style" and not (path.suffix or path.is_file())
    return name if is_named_style else str(path)


def with_changes(
    values: Mapping[str, Any], changes: Mapping[str, Any], may_add: bool = False
) -> dict[str, Any]:
    """A copy of the nested settings `values`, with `changes` applied by dotted key.

    A key's section must be there already, unless it `may_add` them.
    """
    changed = copy.deepcopy(dict(values))
    for key, value in changes.items():
        *path, name = key.split(".")
        section: Any = changed
        for part in path:
            section = section.setdefault(part, {}) if may_add else section.get(part)
            if not isinstance(section, dict):
                raise InputError(f"{key}: unknown key")
        section[name] = value
    return changed
