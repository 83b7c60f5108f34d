"""Command-line overrides: quote and order them for Hydra, and spot those with no effect."""

import re
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.settings import Settings, is_under

# Keys whose values are free text, and so may need quotes.
TEXT_KEYS = (
    "site.file",
    "site.feature",
    "site.crs",
    "sensors.file",
    "site.layer",
    "sensors.sheet",
    "sensors.crs",
    "products.file",
    "products.sheet",
    "title",
    "reuse",
    "report.style",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
# Sections whose keys the user names. They are new to Hydra, which would ask for a + before them.
OPEN_SECTIONS = ("site.roles", "report.labels")


def key_of(override: str) -> str:
    """The key of a Hydra override, without its prefix: `a.b` for `+a.b=1`."""
    return override.partition("=")[0].lstrip("+~")


def quoted(key: str, text: str) -> str:
    """The Hydra override that sets `key` to the literal string `text`."""
    # Backslashes stand for themselves, except just before a quote.
    escaped = re.sub(r"\\+(?='|$)", lambda run: 2 * run[0], text).replace("'", "\\'")
    return f"{key}='{escaped}'"


def flags_first(arguments: Sequence[str]) -> list[str]:
    """The arguments with the flags before the overrides, which Hydra needs to be contiguous."""
    return sorted(
        arguments,
        key=lambda each: not each.startswith("-") and ("=" in each or each.startswith("~")),
    )


def for_hydra(argument: str, is_sweep: bool = False) -> str:
    """The argument, with its value quoted if Hydra would refuse it, as it does `Brücke (2).csv`.

    In a sweep, commas part the names of files.
    Raises `InputError` for a key that is written as a flag, such as `--runs`.
    """
    key, _, value = argument.partition("=")
    if key.startswith("--") and key[2:].partition(".")[0] in Settings.__dataclass_fields__:
        raise InputError(f"{key}: keys take no dashes; write {key[2:]}=VALUE")
    is_own_constant = key.startswith("params.") and key.split(".")[1] not in CONSTANTS
    if is_own_constant or is_under(key, OPEN_SECTIONS):
        argument = f"++{argument}"
        if not key.startswith("report.labels."):
            return argument
    if key in TEXT_KEYS or key.startswith(
        ("sensors.columns.", "products.columns.", "report.labels.")
    ):
        try:
            OverridesParser.create().parse_overrides([argument])
        except HydraException:
            is_several = is_sweep and key.endswith(".file") and not Path(value).exists()
            texts = (quoted("", each)[1:] for each in (value.split(",") if is_several else [value]))
            return f"{argument.partition('=')[0]}={','.join(texts)}"
        if not value.startswith(("'", '"')):
            # Hydra takes two backslashes for one, but \\server\share needs both.
            return re.sub(r"(?<=[=,])\\\\(?!\\)", lambda start: 2 * start[0], argument)
    return argument


@contextmanager
def help_as_text() -> Iterator[None]:
    """Within the block, argparse is given the text of any help that is another kind of object.

    Hydra passes one that makes its text only when shown, and Python 3.14 refuses that.
    """

    def add_argument(parser: ArgumentParser, *names: Any, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = repr(options["help"]).replace("%", "%%")
        return usual(parser, *names, **options)

    usual = ArgumentParser.add_argument
    ArgumentParser.add_argument = add_argument  # type: ignore[assignment,method-assign]
    try:
        yield
    finally:
        ArgumentParser.add_argument = usual  # type: ignore[method-assign]


def unused_key_notes(settings: Settings, overrides: Sequence[str]) -> list[str]:
    """A message for each override with no effect, such as a constant of an algorithm not run."""
    running = {
        settings.variants.get(name, {}).get("algorithm", name) for name in settings.algorithm
    } | {name for name in settings.algorithm if name not in CONSTANTS}
    reasons = {
        f"params.{name}.": f"{name} is not run" for name in settings.params if name not in running
    }
    if settings.site.file:
        reasons |= dict.fromkeys(["site.length", "site.width"], "site.file gives the outline")
    if settings.sensors.file:
        reasons["sensors.counts"] = "sensors.file gives the fleet"
    if settings.sensing.model == "boolean":
        unused = ["sensing.certain", "sensing.decay", "sensing.threshold"]
        reasons |= dict.fromkeys(unused, "sensing.model is boolean")
    if settings.study == "purchase":
        unused = ["algorithm", "sensors.counts", "relocation", "start_from", "moves"]
        reasons |= dict.fromkeys(unused, "a purchase chooses its own fleet, and moves nothing")
    if settings.evaluations or settings.evaluations_per_sensor:
        key = "evaluations" + "_per_sensor" * bool(settings.evaluations_per_sensor)
        reasons["iterations"] = f"{key} sets the budget"
    return [
        f"{key} has no effect, since {reason}"
        for key in map(key_of, overrides)
        for start, reason in reasons.items()
        if key.startswith(start)
    ]
