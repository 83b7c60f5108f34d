"""The typed settings that describe what a job is given: its site, sensors and products."""

from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass, field
from os import PathLike
from typing import Annotated, Any, Literal

from gpthoa_torch.checks import Checked, Count, NonNegative, Positive, Within, build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import (
    MAX_SENSORS,
    Angle,
    Length,
    Price,
    check_fleet,
    check_grid,
)


def each_once(key: str, values: tuple[Any, ...], may_be_empty: bool = False) -> None:
    if not values and not may_be_empty:
        raise InputError(f"{key}: must not be empty")
    if len(set(values)) < len(values):
        raise InputError(f"{key}: lists a value twice")


def checked_points(points: Any, key: str) -> tuple[tuple[float, ...], ...]:
    pairs = convert(points, tuple[tuple[float, ...], ...], key)
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{key}: must be a list of points, as in [[0,20],[200,20]]")
    return pairs


def checked_radio_range(given: Any, types: int) -> float | tuple[float | None, ...] | None:
    """One radio range for all sensors, or one for each of so many types. None is the default."""
    if not isinstance(given, Sized) or isinstance(given, str) or getattr(given, "ndim", 1) == 0:
        return convert(given, Positive | None, "radio_range")
    if len(each := convert(given, tuple[Positive | None, ...], "radio_range")) != types:
        raise InputError(f"radio_range: has {len(each)} entries, but radii has {types}")
    return each


def _check_columns(
    columns: Mapping[str, Any], fields: Collection[str], lacking: str | None
) -> None:
    """Refuse a column for an unknown field, or any at all while the key `lacking` is not set."""
    for name, column in columns.items():
        if name not in fields:
            raise InputError(f"columns.{name}: unknown key; known keys: {', '.join(fields)}")
        convert(column, str | None if isinstance(column, str) else Count | None, f"columns.{name}")
        if column is not None and lacking:
            raise InputError(f"columns.{name}: needs {lacking}")


PROPERTIES = ("price", "capacity", "weight", "depth")  # that a role may take


@dataclass(frozen=True)
class RoleEntry(Checked):
    """Where some features of one role are, and the properties of those that have none."""

    layer: str | None = None  # a pattern; with a `file`, of its layers, or the name of its sheet
    file: str | None = None
    crs: str | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    price: Price | None = None
    capacity: Annotated[int, Within(0, MAX_SENSORS)] | None = None
    weight: NonNegative | None = None
    depth: Count | None = None

    @classmethod
    def of(cls, given: Any, key: str) -> "RoleEntry":
        """The entry that a layer's name or a mapping stands for. Errors name the `key`."""
        if not isinstance(given, Mapping):
            return cls(convert(given, str, key))
        file = given.get("file")
        return build(cls, {**given, "file": str(file) if isinstance(file, PathLike) else file}, key)

    @property
    def properties(self) -> dict[str, Any]:
        return {key: value for key in PROPERTIES if (value := getattr(self, key)) is not None}

    def check(self) -> None:
        if not (self.layer or self.file):
            raise InputError("layer: is missing; give that or a file")
        _check_columns(self.columns, ("id", "name", "x", "y", "lon", "lat", *PROPERTIES), None)


@dataclass(frozen=True)
class SiteSettings(Checked):
    length: Length
    width: Length
    cell: Length
    file: str | None
    feature: tuple[str, ...] | None
    crs: str | None
    layer: str | None
    units: Literal["m", "mm", "cm", "in", "ft", "usft"] | None
    line_width: Length | None
    gateways: tuple[tuple[float, ...], ...]
    targets: tuple[Any, ...]
    clearance: NonNegative | None
    walls: tuple[Any, ...]
    mounts: tuple[Any, ...]
    roles: dict[str, tuple[Any, ...]]  # each entry as `RoleEntry.of` takes it
    grow: Literal["length", "both"] | None = None

    @property
    def beyond_the_rectangle(self) -> str | None:
        """The first key that is set and would not grow with the site."""
        keys = ("file", "gateways", "targets", "clearance", "walls", "mounts")
        return next((key for key in keys if getattr(self, key)), None)

    @property
    def entries(self) -> list[tuple[str, RoleEntry]]:
        """Each entry of `roles`, with the name of its role."""
        roles = self.roles.items()
        return [(name, RoleEntry.of(each, f"roles.{name}")) for name, own in roles for each in own]

    def check(self) -> None:
        if self.grow and (key := self.beyond_the_rectangle):
            raise InputError(f"grow: is for a plain rectangle, and takes no site.{key}")
        checked_points(self.gateways, "gateways")
        if self.feature is not None:
            each_once("feature", self.feature)
        if self.entries and self.file is None:
            raise InputError("roles: needs site.file")
        if self.file is None:
            check_grid(self.length, self.width, self.cell)
            for key in ("feature", "crs", "layer", "units", "line_width"):
                if getattr(self, key) is not None:
                    raise InputError(f"{key}: needs site.file")


@dataclass(frozen=True)
class SensorSettings(Checked):
    radii: tuple[Length, ...]
    counts: tuple[Annotated[int, Within(0)], ...]

    totals: tuple[Annotated[int, Within(1, MAX_SENSORS)], ...]
    file: str | None
    failed: tuple[str, ...]
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    radio_range: Any  # one for all, or a list as `radii` is
    sheet: tuple[str, ...] | None
    crs: str | None
    columns: dict[str, Any]
    angles: tuple[Angle, ...] | None
    radio_through_walls: bool

    def check(self) -> None:
        if isinstance(checked_radio_range(self.radio_range, len(self.radii)), tuple) and self.file:
            raise InputError(
                "radio_range: with sensors.file, give one for all, or a column of them"
            )
        if self.file is None:
            check_fleet(self.radii, self.counts, self.angles)
            for key in ("failed", "sheet", "crs"):
                if getattr(self, key):
                    raise InputError(f"{key}: needs sensors.file")
        _check_columns(
            self.columns, DEFAULTS["sensors"]["columns"], None if self.file else "sensors.file"
        )
        if self.file is not None and self.angles is not None and len(self.angles) != 1:
            raise InputError(
                "angles: with sensors.file, give one angle for all, or a column of them"
            )
        if self.sheet is not None:
            each_once("sheet", tuple(name.casefold() for name in self.sheet))
        if self.totals and self.file is not None:
            raise InputError("totals: cannot resize the table in sensors.file")
        each_once("totals", self.totals, may_be_empty=True)


@dataclass(frozen=True)
class ProductSettings(Checked):
    radii: tuple[Length, ...]
    prices: tuple[Price, ...]
    angles: tuple[Angle, ...] | None
    stock: tuple[Annotated[int, Within(0)] | None, ...] | None
    file: str | None
    sheet: str | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    radio_ranges: tuple[Positive | None, ...] | None = None
    columns: dict[str, Any] = field(default_factory=dict)

    def check(self) -> None:
        _check_columns(
            self.columns, DEFAULTS["products"]["columns"], None if self.file else "products.file"
        )
        for key in ("radii", "prices", "angles", "stock", "radio_ranges"):
            if self.file and getattr(self, key):
                raise InputError(f"{key}: products.file gives the products; use one or the other")
            if getattr(self, key) is not None and len(getattr(self, key)) != len(self.radii):
                raise InputError(
                    f"{key}: has {len(getattr(self, key))} entries, but radii has {len(self.radii)}"
                )
