"""The user's own functions that a job's keys name, imported and bound to their arguments."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.user_algorithms import imported
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.recipes import code_behind
from gpthoa_torch.files.jobs.documents import JOB, code_warning, read_document, write_document
from gpthoa_torch.metrics.catalogue import check_metric_names
from gpthoa_torch.plans.task import OwnFunctions
from gpthoa_torch.settings import Sensing, Settings, import_path


def _function(settings: Settings, key: str, arguments: int = 1) -> Callable[..., Any] | None:
    """The function under a key, if it names one. It is called with so many `arguments`."""
    if (given := settings.own_functions.get(key)) is None:
        return None
    path = import_path(given, key)
    function = imported(path, settings.code_folder, key)
    keywords = dict(given) if isinstance(given, Mapping) else {}
    keywords.pop("_target_", None)
    try:
        inspect.signature(function).bind(*[None] * arguments, **keywords)
    except ValueError:  # Some built-in functions have no signature.
        pass
    except TypeError as error:
        raise InputError(f"{key}: cannot call {path}: {error}") from None
    return partial(function, **keywords)


def own_functions_of(settings: Settings) -> OwnFunctions:
    check_metric_names(settings.metrics, settings.vary)
    found: dict[str, Any] = {
        key: _function(settings, key) for key in settings.own_functions if key != "sensing.model"
    }
    return OwnFunctions(
        found.get("fitness"),
        tuple(found[f"constraints[{k}]"] for k in range(len(settings.constraints))),
        {name: found[f"metrics.{name}"] for name in settings.metrics},
    )


def sensing_of(settings: Settings) -> Sensing | None:
    """The model of sensing, or None if a sensor sees all in its range."""
    given = settings.sensing
    if given.model == "boolean":
        return None
    profile = _function(settings, "sensing.model", arguments=2)
    return Sensing(given.certain, given.decay, given.threshold, profile)


def remember_code(
    folder: Path, settings: Settings, algorithms: Mapping[str, Algorithm[Any]]
) -> str | None:
    """Enter the user's code in `job.json`, and return a warning if it has changed since.

    That is the digest of each module, and the constants of each class, so that a resume keeps those
    that the job began with.
    """
    if not settings.outside_code:
        return None
    job = read_document(folder / JOB)
    for module, digest in code_behind(settings.outside_code).items():
        job["code"][module] = [*dict.fromkeys([*job["code"].get(module, []), digest])]
    for label, variant in job["settings"]["variants"].items():
        if "_target_" in variant and label in algorithms:
            constants = vars(algorithms[label])
            names = (each.name for each in fields(algorithms[label]) if each.init)  # type: ignore[arg-type]
            variant |= {name: constants[name] for name in names if _is_plain(constants[name])}
    write_document(folder / JOB, job)
    return code_warning(job["code"])


def _is_plain(value: Any) -> bool:
    """Whether a constant comes back from JSON as it is."""
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)
