"""`resume=DIR`: go on with the stored settings, and refuse by name any that would change."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from gpthoa_torch.cli.arguments import flags_first, key_of, quoted
from gpthoa_torch.cli.config import checked_settings, with_changes
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.jobs.documents import JOB, of_sweep_jobs, read_document
from gpthoa_torch.settings import PRESENTATION, Settings, flatten, is_under

# Another device or back end may change the last digits, and the job then says so.
MAY_CHANGE = (*PRESENTATION, "reuse", "bound", "batch", "device", "backend")
LAUNCHER = ("hydra/launcher", "hydra.launcher")  # the prefixes of the launcher's keys


def _refusal(key: str, stored: Any) -> InputError:
    """The error for an attempt to change `key` on resume, which quotes its stored value."""
    return InputError(f"{key}: cannot change on resume; it began with {stored}")


def resumed_settings(folder: Path, overrides: Sequence[str]) -> Settings:
    """The stored settings of the job in `folder`, with the command line's `overrides` applied.

    Raises `InputError` if they would change a key that is not in `MAY_CHANGE`.
    """
    job = read_document(folder / JOB)
    changes = {}
    new = [each for each in overrides if each not in job["overrides"]]
    for override in OverridesParser.create().parse_overrides(new):
        key = override.key_or_group
        if key in ("experiment", "sweep") or override.is_sweep_override():
            given = (each for each in job["overrides"] if key_of(each) == key)
            raise _refusal(key, next(given, "another value"))
        if not key.startswith("hydra"):
            changes[key] = override.value()
    settings = checked_settings(with_changes(job["settings"], changes), Path.cwd())
    before = flatten(asdict(checked_settings(job["settings"], Path.cwd())))
    after = flatten(asdict(settings))
    for key in after:
        if not is_under(key, MAY_CHANGE) and before.get(key) != after[key]:
            raise _refusal(key, f"{key}={before.get(key)}")
    return settings


def _names_code(argument: str) -> bool:
    """Whether an override may name a class or a function of the user's."""
    key, value = key_of(argument), argument.partition("=")[2]
    is_own = key.startswith(("fitness", "constraints", "metrics", "sensing.model"))
    return "_target_" in argument or (is_own and "." in value)


def resumed_arguments(
    folder: Path, sweep: Mapping[str, Any], overrides: Sequence[str]
) -> list[str]:
    """The command line that resumes a sweep: its original arguments, directed at `folder`.

    `sweep` is the content of `sweep.json`. `overrides` may change the launcher and the keys in
    `MAY_CHANGE`; any other change raises `InputError`.
    """
    arguments = list(sweep["arguments"])
    if code := " ".join(each for each in arguments if _names_code(each)):
        print(f"This sweep runs outside code, from {sweep['launched_in']}: {code}", flush=True)
    new = [each for each in overrides if each not in arguments]
    free = [
        each
        for each in new
        if key_of(each).startswith(LAUNCHER) or is_under(key_of(each), MAY_CHANGE)
    ]
    started = next(iter(of_sweep_jobs(folder, JOB)), None)
    for override in new:
        key = key_of(override)
        if override in free or key == "hydra.sweep.dir":
            continue
        if key in sweep["swept"] or key.startswith("hydra") or started is None:
            given = (each for each in arguments if key_of(each) == key)
            raise _refusal(key, next(given, "other values"))
        resumed_settings(started.parent, [override])
    if any(key_of(each) == "hydra/launcher" for each in free):
        arguments = [each for each in arguments if not key_of(each).startswith(LAUNCHER)]
    replaced = {"hydra.sweep.dir", *map(key_of, free)}
    kept = [each for each in arguments if key_of(each) not in replaced]
    return [*flags_first(kept), *free, quoted("hydra.sweep.dir", str(folder))]
