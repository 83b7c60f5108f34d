"""Kindnesses toward a command line, before Hydra reads it and after."""

from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from gpthoa_torch.errors import InputError
from gpthoa_torch.settings import Settings

TEXT_KEYS = (
    "site.file",
    "site.feature",
    "site.crs",
    "sensors.file",
    "site.layer",
    "sensors.sheet",
    "sensors.crs",
    "title",
    "hydra.run.dir",
    "hydra.sweep.dir",
)


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def quoted(key: str, text: str) -> str:
    return f"{key}='" + text.replace("'", "\\'") + "'"


def ordered(arguments: Sequence[str]) -> list[str]:
    """Hydra wants the overrides together, with no flag between them."""
    return sorted(
        arguments,
        key=lambda each: not each.startswith("-") and ("=" in each or each.startswith("~")),
    )


def for_hydra(argument: str) -> str:
    """Quote a name that Hydra's grammar would refuse, such as `Brücke (2).csv`."""
    key, _, value = argument.partition("=")
    if key.startswith("--") and key[2:].partition(".")[0] in Settings.__dataclass_fields__:
        raise InputError(f"{key}: keys take no dashes; write {key[2:]}=VALUE")
    if key in TEXT_KEYS or key.startswith("sensors.columns."):
        try:
            OverridesParser.create().parse_overrides([argument])
        except HydraException:
            return quoted(key, value)
    return argument


def idle_keys(settings: Settings, overrides: Sequence[str]) -> list[str]:
    """A note for each key that was given but can have no effect."""
    running = {
        settings.variants.get(name, {}).get("algorithm", name) for name in settings.algorithm
    }
    reasons = {
        f"params.{name}.": f"{name} is not run" for name in settings.params if name not in running
    }
    if settings.site.file:
        reasons |= dict.fromkeys(["site.length", "site.width"], "site.file gives the outline")
    if settings.sensors.file:
        reasons["sensors.counts"] = "sensors.file gives the fleet"
    if settings.sensing.model == "boolean":
        reasons |= dict.fromkeys(
            ["sensing.certain", "sensing.decay", "sensing.threshold"], "sensing.model is boolean"
        )
    if settings.evaluations:
        reasons["iterations"] = "evaluations sets the budget"
    return [
        f"{key} has no effect, since {reason}"
        for key in map(key_of, overrides)
        for start, reason in reasons.items()
        if key.startswith(start)
    ]
