"""Compose a sweep's config once. Hydra would read and merge the YAML twice for every job."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from gpthoa_torch.settings import Settings


@cache
def _parsed(text: str) -> Override:
    return OverridesParser.create().parse_overrides([text])[0]


def _is_a_value(text: str) -> bool:
    """Whether an override sets one of our keys, and so has no say in which files are merged."""
    key = _parsed(text).key_or_group
    return key.partition(".")[0] in Settings.__dataclass_fields__ and not _parsed(text).package


@contextmanager
def composing_once() -> Iterator[None]:
    """Within the block, a job's config is a copy of its files' with its own values applied."""
    usual, composed = ConfigLoaderImpl.load_sweep_config, dict[tuple[str, ...], bytes]()

    def load(loader: Any, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        choices = tuple(each for each in sweep_overrides if not _is_a_value(each))
        if any(_parsed(each).is_hydra_override() for each in choices):
            return usual(loader, master_config, sweep_overrides)
        if choices not in composed:
            composed[choices] = pickle.dumps(usual(loader, master_config, [*choices]))
        config: DictConfig = pickle.loads(composed[choices])
        values = [_parsed(each) for each in sweep_overrides if _is_a_value(each)]
        loader._apply_overrides_to_config(values, config)  # noqa: SLF001
        config.hydra.overrides.task = sweep_overrides
        naming = config.hydra.job.config.override_dirname
        config.hydra.job.override_dirname = get_overrides_dirname(
            [*map(_parsed, sweep_overrides)], naming.exclude_keys, naming.item_sep, naming.kv_sep
        )
        OmegaConf.copy_cache(master_config, config)
        return config

    ConfigLoaderImpl.load_sweep_config = load  # type: ignore[assignment,method-assign]
    try:
        yield
    finally:
        ConfigLoaderImpl.load_sweep_config = usual  # type: ignore[method-assign]
