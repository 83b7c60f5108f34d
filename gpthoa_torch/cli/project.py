"""Project files: YAML files of any keys, which stand for a command line."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gpthoa_torch.cli.arguments import flags_first, key_of, quoted
from gpthoa_torch.cli.config import is_path, located, with_changes
from gpthoa_torch.defaults import CONF, CONSTANTS, DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.settings import Settings, flatten, is_under

PROJECT = "project.yaml"
SWEPT = "hydra.sweeper.params."
GROUPS = ("experiment", "sweep", "hydra/launcher", "hydra/sweeper")  # each names a file of keys
NOT_REPEATED = ("reuse", "hydra.run.dir", "hydra.sweep.dir")


def _as_hydra(value: Any) -> str:
    """A value from YAML, as Hydra's command line spells it."""
    if isinstance(value, Mapping):
        keys = (re.sub(r"[()\[\]{}:=, ]", r"\\\g<0>", str(key)) for key in value)
        return f"{{{','.join(map('{}:{}'.format, keys, map(_as_hydra, value.values())))}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_as_hydra, value))}]"
    if isinstance(value, str):
        return (
            value
            if value.isidentifier() and _value_of(f"a={value}") == value
            else quoted("", value)[1:]
        )
    return (
        str(value) if isinstance(value, float) and not math.isfinite(value) else json.dumps(value)
    )


def _value_of(override: str) -> Any:
    return OverridesParser.create().parse_overrides([override])[0].value()


def _choices(key: str, text: str, base: Path) -> str:
    """The values over which a key is swept, with any paths among them taken from `base`."""
    (override,) = OverridesParser.create().parse_overrides([f"{key}={text}"])
    if not is_path(key):
        return text
    values = override.sweep_iterator() if override.is_sweep_override() else [override.value()]
    return ",".join(_as_hydra(located(each, base, key)) for each in values)


def _read(path: Path) -> dict[str, Any]:
    """A project file's values, by dotted key."""
    try:
        content: Any = OmegaConf.to_container(OmegaConf.create(path.read_text("utf-8-sig")))
    except OSError as error:
        raise InputError(f"project: {path}: {error.strerror}") from None
    except (yaml.YAMLError, OmegaConfBaseException, UnicodeError, AssertionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: is not YAML in UTF-8: {problem or error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold keys and their values, as in runs: 20")
    values = flatten(content)
    known = {*Settings.__dataclass_fields__, *GROUPS, "hydra"}
    for key in values:
        if key.partition(".")[0] not in known:
            raise InputError(f"{path}: {key}: unknown key; gpthoa --cfg job lists the keys")
    return values


def _overrides(values: Mapping[str, Any], base: Path) -> Iterator[str]:
    """The overrides that a project's values stand for. Its paths are taken from `base`."""
    for key, value in values.items():
        if key.startswith(SWEPT):
            key = key.removeprefix(SWEPT).lstrip("+")
            text = ",".join(map(_as_hydra, value)) if isinstance(value, list) else str(value)
            text = _choices(key, text, base)
        else:
            text = _as_hydra(located(value, base, key))
        yield f"{key}={text}" if key in GROUPS or key.startswith("hydra.") else f"++{key}={text}"


def expanded(arguments: Sequence[str]) -> list[str]:
    """A command line with the keys of its `project=FILE` in place of that, less those it sets."""
    named = [each.partition("=")[2] for each in arguments if each.startswith("project=")]
    others = [each for each in arguments if not each.startswith("project=")]
    if not named or named[-1] == "null":
        return flags_first(others)
    path = Path(named[-1].strip("'\"")).expanduser().absolute()
    values = _read(path)
    is_sweep = values.pop("hydra.mode", None) == "MULTIRUN" or any(SWEPT in key for key in values)
    folders = values.get("code_folder") or []
    values["code_folder"] = [".", *([folders] if isinstance(folders, str) else folders)]
    given = [key_of(each) for each in others if not each.startswith("-")]
    kept = [each for each in _overrides(values, path.parent) if not is_under(key_of(each), given)]
    flag = ["--multirun"] * (is_sweep and not {"-m", "--multirun"} & {*others})
    return flags_first([*flag, *kept, *others])


@cache
def _keys_of(choice: str) -> dict[str, Any]:
    """What a ready experiment or sweep sets, such as `experiment/exp2`, by dotted key."""
    if not (path := CONF / f"{choice}.yaml").is_file():
        return {}
    content, keys = yaml.safe_load(path.read_bytes()), dict[str, Any]()
    for other in content.pop("defaults", ()):
        keys |= _keys_of(f"{path.parent.name}/{other}") if isinstance(other, str) else {}
    return keys | flatten(content)


def _set_keys(config: DictConfig, hydra: Any, groups: Sequence[str]) -> dict[str, Any]:
    """The ready files of keys that a command chose, and the keys that they do not account for."""
    launched_in, chosen = Path(hydra.runtime.cwd), hydra.runtime.choices
    keys = {group: chosen[group] for group in groups if _keys_of(f"{group}/{chosen.get(group)}")}
    usual = flatten(DEFAULTS | {"params": CONSTANTS})
    for group, name in keys.items():
        usual |= _keys_of(f"{group}/{name}")
    given = [key_of(each) for each in hydra.overrides.task]
    values: Any = OmegaConf.to_container(config)
    values.pop("hydra", None)
    for key, value in flatten(values).items():
        if key in given or key not in usual or usual[key] != value:
            keys[key] = located(value, launched_in, key)
    keys["code_folder"] = [*dict.fromkeys([*keys.get("code_folder", []), str(launched_in)])]
    return {key: value for key, value in keys.items() if key not in NOT_REPEATED}


def _as_file(keys: Mapping[str, Any], what: str) -> bytes:
    nested = with_changes({}, keys, may_add=True)
    text = yaml.safe_dump(nested, sort_keys=False, default_flow_style=None, allow_unicode=True)
    if text.startswith("{"):  # With no list or section in it, it would be one line.
        text = yaml.safe_dump(nested, sort_keys=False, allow_unicode=True)
    return f"# gpthoa project={PROJECT} repeats this {what}.\n{text}".encode()


def of_job(config: DictConfig, hydra: Any, settings: Settings) -> bytes:
    """The project file that repeats a job, from the job's own copies of its input files."""
    keys = _set_keys(config, hydra, ["experiment"])
    if not settings.outside_code:
        del keys["code_folder"]
    copies = {key: f"inputs/{key}/{Path(file).name}" for key, file in settings.input_files.items()}
    keys |= {f"{key}.file": copy for key, copy in copies.items() if "." not in key}
    for role, entries in settings.with_files(copies).site.roles.items():
        keys = {
            key: each for key, each in keys.items() if not is_under(key, [f"site.roles.{role}"])
        }
        keys[f"site.roles.{role}"] = [*entries]
    return _as_file(keys, "job")


def write_for_sweep(config: DictConfig, swept: Mapping[str, str], folder: Path) -> None:
    """Write the project file that repeats a sweep over these keys and values."""
    hydra = config.hydra
    keys = _set_keys(config, hydra, ["experiment", "sweep"])
    for each in hydra.overrides.hydra:
        if key_of(each) not in (*NOT_REPEATED, "hydra.mode"):
            keys[key_of(each)] = _value_of(each)
    keys = {key: value for key, value in keys.items() if not is_under(key, swept)}
    keys["hydra.mode"] = "MULTIRUN"
    base = Path(hydra.runtime.cwd)
    keys[SWEPT[:-1]] = {key: _choices(key, text, base) for key, text in swept.items()}
    write_bytes(folder / PROJECT, _as_file(keys, "sweep"))
