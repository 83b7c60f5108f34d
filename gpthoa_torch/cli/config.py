"""From Hydra's config to typed settings."""

from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from gpthoa_torch.checks import build
from gpthoa_torch.errors import InputError
from gpthoa_torch.settings import Settings

# A wheel holds a copy of `conf/` in the package; a checkout has it beside the package.
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def settings_of(config: DictConfig, launched_in: Path) -> Settings:
    values = cast(
        dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    )
    for key in ("resume", "collect"):
        if values.pop(key, None) is not None:
            raise InputError(f"{key}: works on the command line only")
    return checked_settings(values, launched_in)


def checked_settings(values: dict[str, Any], launched_in: Path) -> Settings:
    """Paths become absolute, since Hydra may have changed the working folder."""
    for section in (values.get("site"), values.get("sensors")):
        if isinstance(section, dict) and isinstance(section.get("file"), str | int):
            section["file"] = str(_located(str(section["file"]), launched_in))
    return build(Settings, values)


def _located(name: str, launched_in: Path) -> Path:
    if name.startswith("example:"):
        return _PACKAGE / "example" / name.removeprefix("example:")
    return Path(name).expanduser() if name.startswith("~/") else launched_in / name
