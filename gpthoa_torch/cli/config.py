"""From Hydra's config to typed settings."""

from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from gpthoa_torch.checks import build
from gpthoa_torch.settings import Settings

# A wheel holds a copy of `conf/` in the package; a checkout has it beside the package.
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def values_of(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def settings_of(config: DictConfig) -> Settings:
    return build(Settings, values_of(config))
