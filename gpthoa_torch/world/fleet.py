"""The sensors that are to be placed."""

import copy
import heapq
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import Count, Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.input_settings import checked_radio_range
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import Angle, Length, check_depth, check_fleet
from gpthoa_torch.settings import Sensing
from gpthoa_torch.world.projection import Coordinates

# The attributes of a fleet that hold for all its sensors alike.
TRAITS = ("sensing", "radio_range", "depth", "radio_through_walls")


class Item(NamedTuple):
    """A product, as a sensor of a plan that was read back is still to be bought."""

    name: str
    price: float
    currency: str | None = None


class Fleet:
    """The sensors to place: `counts[k]` of range `radii[k]`, for each type k.

    The arguments that are for each sensor list those of the first type, then the second, and so
    on. They become attributes, as do `radii` and `angles` with an entry for each sensor.

    Args:
        radii: Each type's sensing range, in metres.
        counts: How many there are of each type. By default there is one.
        positions: Where each sensor stands now, `(sensors, 2)` in the site's metres. Without them,
            each run drops the sensors uniformly.
        fixed: For each sensor, whether it cannot move.
        ids: Each sensor's name. By default they are numbered from 0.
        sensing: A model of probabilistic detection. By default a sensor sees all in its range.
        radio_range: How far a radio reaches, in metres: one number for all, or a list with one for
            each type. By default it is twice a sensor's radius.
        notes: What was assumed in reading a file.
        angles: Each type's field of view, in degrees. By default it is 360.
        headings: Where each sensor faces now, in degrees clockwise from the y axis.
        depth: How many sensors must see a point for it to count as covered.
        radio_through_walls: Whether radio links pass through walls and obstacles.

    Example:
        >>> Fleet([10, 6], [2, 1]).radii.tolist()
        [10.0, 10.0, 6.0]
    """

    # Those of the file that it was read from, if they are not the outline's. A plan gives both.
    coordinates: Coordinates | None = None
    other_columns: Mapping[str, Sequence[Any]] = {}  # of that file, which the crew's sheet carries
    bought_as: Sequence[Item | None] | None = None  # each sensor's product, if it is yet to be paid

    def __init__(
        self,
        radii: Sequence[float],
        counts: Sequence[int] | None = None,
        *,
        positions: Any = None,
        fixed: Sequence[bool] | None = None,
        ids: Sequence[str] | None = None,
        sensing: Sensing | None = None,
        radio_range: float | Sequence[float | None] | None = None,
        notes: Sequence[str] = (),
        angles: Sequence[float] | None = None,
        headings: Sequence[float] | None = None,
        depth: int = 1,
        radio_through_walls: bool = True,
    ) -> None:
        sizes = convert(radii, tuple[Length, ...], "radii")
        numbers = (1,) * len(sizes)
        if counts is not None:
            numbers = convert(counts, tuple[Annotated[int, Within(0)], ...], "counts")
        views = convert(angles, tuple[Angle, ...] | None, "angles")
        check_fleet(sizes, numbers, views)
        self.angles = np.repeat(np.array(views or (360,) * len(sizes), np.float64), numbers)
        self.radii = np.repeat(np.array(sizes, np.float64), numbers)
        self.ids: tuple[str, ...] = (
            tuple(map(str, range(len(self)))) if ids is None else self._each(ids, str, "ids")
        )
        self.fixed = np.zeros(len(self), bool)
        if fixed is not None:
            self.fixed[:] = self._each(fixed, bool, "fixed")
        self.positions: Floats | None = None
        if positions is not None:
            points = self._each(positions, tuple[float, ...], "positions")
            if any(len(point) != 2 for point in points):
                raise InputError("positions: must hold an x and a y for each sensor")
            self.positions = np.array(points)
        elif self.fixed.any():
            raise InputError("fixed: needs positions")
        if len(set(self.ids)) < len(self):
            raise InputError("ids: must all differ")
        self.sensing: Sensing | None = convert(sensing, Sensing | None, "sensing")
        reach = checked_radio_range(radio_range, len(sizes))
        self.radio_range = None if isinstance(reach, tuple) else reach
        # Each sensor's own radio range, or NaN where `radio_range` or the default holds.
        own = reach if isinstance(reach, tuple) else (None,) * len(sizes)
        self.own_radio_ranges = np.repeat(np.array(own, np.float64), numbers)
        self.notes = tuple(notes)
        self.radio_through_walls: bool = convert(radio_through_walls, bool, "radio_through_walls")
        self.depth: int = convert(depth, Count, "depth")
        check_depth(self.depth, len(self), self.sensing is not None, "depth")
        self.headings: Floats | None = None
        if headings is not None:
            if positions is None:
                raise InputError("headings: needs positions")
            self.headings = np.array(self._each(headings, float, "headings"))

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def disk_area(self) -> float:
        """The area that the sensors would cover if no two overlapped, in square metres."""
        return float(np.pi * (np.square(self.radii) * (self.angles / 360)).sum())

    def _each(self, values: Any, kind: Any, name: str) -> Any:
        values = convert(values, tuple[kind, ...], name)
        if len(values) != len(self):
            raise InputError(f"{name}: has {len(values)} entries for {len(self)} sensors")
        return values


def checked_fleet(fleet: Fleet) -> Fleet:
    if not isinstance(fleet, Fleet):
        raise InputError("fleet: must be a gpthoa_torch.Fleet")
    return fleet


def cameras(fleet: Fleet) -> NDArray[np.bool_]:
    """Which sensors see less than a whole circle, and so have a heading."""
    return fleet.angles < 360


def radio_metres(fleet: Fleet, radii: Floats, own: Floats) -> Floats:
    """The radio ranges for these radii: their `own`, the fleet's, or twice the radius."""
    return np.where(np.isnan(own), fleet.radio_range or 2 * radii, own)


class SensorType(NamedTuple):
    """What two sensors must have in common to take each other's places."""

    radius: float  # metres
    angle: float  # degrees of its field of view
    radio_range: float


def sensor_types(fleet: Fleet) -> list[SensorType]:
    """The types in a fleet, from the longest and widest down."""
    return [SensorType(*each) for each in sorted(set(_type_of_each(fleet)), reverse=True)]


def type_numbers(fleet: Fleet) -> NDArray[np.int64]:
    """Each sensor's place in `sensor_types`."""
    numbers: dict[Any, int] = {each: k for k, each in enumerate(sensor_types(fleet))}
    return np.array([numbers[each] for each in _type_of_each(fleet)])


def _type_of_each(fleet: Fleet) -> Iterator[tuple[float, float, float]]:
    radios = radio_metres(fleet, fleet.radii, fleet.own_radio_ranges)
    return zip(fleet.radii.tolist(), fleet.angles.tolist(), radios.tolist(), strict=True)


def interchangeable(fleet: Fleet) -> list[NDArray[np.int64]]:
    """The groups of sensors that can take each other's places: the movable ones, by type."""
    free = np.flatnonzero(~fleet.fixed)
    kinds = type_numbers(fleet)
    free = free[np.argsort(-kinds[free], kind="stable")]
    return np.split(free, np.flatnonzero(np.diff(kinds[free])) + 1) if len(free) else []


def changed(fleet: Fleet, **attributes: Any) -> Fleet:
    """A copy of the fleet with other values of some attributes, which are not checked."""
    twin = copy.copy(fleet)
    vars(twin).update(attributes)
    return twin


def pinned(fleet: Fleet) -> Fleet:
    """A copy of the fleet in which every sensor is fixed."""
    return changed(fleet, fixed=np.ones(len(fleet), bool))


def no_sensors() -> Fleet:
    """A fleet of none, from which a purchase may start."""
    none = np.zeros(0)
    each = {"radii": none, "angles": none, "fixed": none > 0, "positions": none.reshape(0, 2)}
    return changed(Fleet([1]), ids=(), own_radio_ranges=none, **each)


def check_headings(fleet: Fleet) -> None:
    """Raise `InputError` if a camera is fixed, and it is not known where it faces."""
    if fleet.headings is None and (blind := cameras(fleet) & fleet.fixed).any():
        name = fleet.ids[blind.argmax()]
        raise InputError(f"headings: the camera {name} stays as it is, so it needs a heading")


def resized(fleet: Fleet, total: int) -> Fleet:
    """A fleet of `total` sensors in this one's mix, by Webster's method of apportionment.

    No type then gets fewer sensors as the total grows.
    """
    counts = np.bincount(type_numbers(fleet))
    taken = [0] * len(counts)
    claims = sorted((0.5 / count, kind) for kind, count in enumerate(counts.tolist()))
    for _ in range(total):
        kind = claims[0][1]
        taken[kind] += 1
        heapq.heapreplace(claims, ((taken[kind] + 0.5) / int(counts[kind]), kind))
    radii, angles, _ = zip(*sensor_types(fleet), strict=True)
    own = fleet.own_radio_ranges[np.unique(type_numbers(fleet), return_index=True)[1]]
    other = Fleet(radii, taken, angles=angles, **{key: getattr(fleet, key) for key in TRAITS})
    return changed(other, own_radio_ranges=np.repeat(own, taken))
