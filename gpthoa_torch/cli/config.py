"""From Hydra's config to typed settings."""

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
    for key in ("resume", "collect"):
        if values.pop(key, None) is not None:
            raise InputError(f"{key}: works on the command line only")
    settings = checked_settings(values, launched_in)
    return replace(settings, code_folder=str(launched_in)) if settings.outside_code else settings


def checked_settings(values: dict[str, Any], launched_in: Path) -> Settings:
    """The checked `Settings` for a nested dict, with file paths resolved from `launched_in`.

    The paths become absolute, in `values` too, since Hydra may change the working folder.
    """
    for section in map(values.get, ("site", "sensors", "products")):
        if isinstance(section, dict) and isinstance(section.get("file"), str | int):
            section["file"] = str(_absolute_path(str(section["file"]), launched_in))
    return build(Settings, values)


def _absolute_path(name: str, launched_in: Path) -> Path:
    """The path that a file name means: a packaged `example:`, under `~/`, or from `launched_in`."""
    if name.startswith("example:"):
        return PACKAGE / "example" / name.removeprefix("example:")
    return Path(name).expanduser() if name.startswith("~/") else launched_in / name
