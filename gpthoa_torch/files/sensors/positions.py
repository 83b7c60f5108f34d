"""The positions in a sensor table, converted to the site's metres and checked for mistakes."""

from itertools import compress
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.coordinate_systems import (
    LOCAL,
    MAX_LON_LAT,
    MAX_SITE_DEGREES,
    system_named,
)
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.input.units import FOOT_TOLERANCE, METRES, METRES_PER_DEGREE
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_DISTANCE_TO_SITE
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.projection import Coordinates

# Distances in metres.
OFF_SITE = 1e-6  # beyond which a point is not on the outline
FAR_AWAY = 1e12  # stands in for a coordinate that is not finite
NOTED_DISAGREEMENT = 0.5  # between a row's two pairs of coordinates
MAX_DISAGREEMENT = 5.0
MAX_SURVEY_FOOT_SHIFT = 0.01  # by which the choice of foot may move a sensor unremarked
# A sensor's coordinates count as swapped if swapping them brings it SWAP_RATIO times nearer to the
# site and, on a map, it is over SWAP_DISTANCE away.
SWAP_RATIO = 100
SWAP_DISTANCE = 1000

HUDDLE = 2  # how much further points must spread on the site, for another unit to fit better
MAX_FLEET_DEGREES = 0.05  # x and y that spread wider are not suspected of being degrees
MAX_DECIMALS = 8  # that count towards a coordinate's precision


def distances_to(deck: Deck, metres: Floats) -> Floats:
    """The distance from each point, given in the site's metres, to the deck; 0 for one on it."""
    points = np.nan_to_num(metres, nan=FAR_AWAY, posinf=FAR_AWAY, neginf=FAR_AWAY)
    points = points.clip(-FAR_AWAY, FAR_AWAY)
    return shapely.distance(deck.outline, shapely.points(deck.frame.inward(points)))


def _look_like_degrees(points: Floats, spread: float) -> bool:
    """Whether points look like longitudes and latitudes, in either order.

    They do if they are in range, span less than `spread`, and mostly have over three decimals.
    """
    in_range = (abs(points) <= MAX_LON_LAT).all() or (abs(points) <= MAX_LON_LAT[::-1]).all()
    precise = ~np.isclose(points, points.round(3), rtol=0, atol=1e-9)
    return bool(in_range and np.ptp(points, axis=0).max() < spread and precise.mean() > 1 / 2)


class PositionReader:
    """Reads a sensor table's coordinates into the site's metres, and refuses likely mistakes.

    `crs` is the coordinate system that the user gave for the table, if any. A register may list
    things all over a town, and some with no position. The table loses the rows that are left out.
    """

    def __init__(
        self, table: Table, deck: Deck, crs: str | None, is_register: bool = False
    ) -> None:
        self.table, self.is_register = table, is_register
        self.deck = deck
        self.crs = crs

    def read(self) -> tuple[Floats, Coordinates | None]:
        """Each row's position in the site's metres, and the table's coordinate system and unit.

        The second is None if they are the outline's. Otherwise the plan is written in both.
        """
        table, deck = self.table, self.deck
        if table.sheet.unit_may_be_stale and table.columns["x"].unit:
            self._drop_stale_unit()
        pairs = [axes for axes in (("x", "y"), ("lon", "lat")) if set(axes) <= set(table.columns)]
        pairs = [axes for axes in pairs if set(axes) & set(table.named)] or pairs
        geographic = bool(deck.projection and deck.projection.geographic)
        axes, *other = pairs[::-1] if geographic and not self.crs else pairs
        if self.is_register:
            given = table.given_in(axes[0])[0] & table.given_in(axes[1])[0]
            self._leave_out(~given & given.any(), "with no position")
        points, coordinates = self._read_pair(axes)
        metres = coordinates.to_metres(points)
        in_degrees = coordinates.axes[0] == "lon"
        distances = distances_to(deck, metres)
        # One far row is a slip of the pen, unless the table is plainly that of a whole district.
        is_far = distances > MAX_DISTANCE_TO_SITE
        around = (distances > SWAP_DISTANCE) & ~is_far
        if (self.is_register or around.sum() > 1) and distances.min() < SWAP_DISTANCE:
            self._leave_out(is_far, f"over {MAX_DISTANCE_TO_SITE / 1000:g} km from the site")
            points, metres, distances = points[~is_far], metres[~is_far], distances[~is_far]
        if not (in_degrees or table.columns[axes[0]].unit):
            self._check_not_degrees(points, distances)
        swapped = distances_to(deck, coordinates.to_metres(points[:, ::-1]))
        self._check_distances(distances, swapped, in_degrees, axes)
        if other and deck.projection and not self.is_register:
            self._check_second_pair(other[0], metres)
        if coordinates.crs:
            table.notes.append(f"coordinates are {printable(coordinates.crs.name, 80)}")
        else:
            table.notes.append("coordinates are those of the outline")
        same_system = coordinates.crs is None or (
            deck.projection and coordinates.crs.equals(deck.projection.crs, ignore_axis_order=True)
        )
        same_unit = np.all(coordinates.factor == deck.coordinates.factor)
        return metres, None if same_system and same_unit else coordinates

    def _leave_out(self, chosen: NDArray[np.bool_], why: str) -> None:
        if chosen.any():
            table, numbers = (
                self.table,
                comma_list(row[0] for row in compress(self.table.rows, chosen)),
            )
            table.notes.append(f"warning: left out, {why}: {table.sheet.row_noun} {numbers}")
            table.rows = [*compress(table.rows, ~chosen)]

    def _drop_stale_unit(self) -> None:
        """Let the unit in a CAD header give way, if the points fit the site better without it.

        They then have the unit of `crs`, or else that of the outline.
        """
        table = self.table
        stated = {axis: table.columns[axis] for axis in "xy"}
        bare = {axis: column._replace(unit="") for axis, column in stated.items()}
        fits = []
        for columns in (stated, bare):
            table.columns |= columns
            try:
                points, coordinates = self._read_pair(("x", "y"))
            except InputError:  # It is raised again if this reading is the one that is taken.
                fits.append((False, False, 0.0))
                continue
            metres = coordinates.to_metres(points)
            distances = distances_to(self.deck, metres)
            near, on_site = (np.median(distances) <= [MAX_DISTANCE_TO_SITE, OFF_SITE]).tolist()
            # In too small a unit, all the points huddle at the origin, which may be on the site.
            fits.append((near, on_site, float(np.ptp(metres, axis=0).max()) if on_site else 0.0))
        (was_near, was_on, spread), (is_near, is_on, new_spread) = fits
        better = is_on and (not was_on or new_spread > HUDDLE * spread)
        if better or (is_near and (self.crs or not was_near)):
            if fits[0] != fits[1]:
                other = "sensors.crs" if self.crs else "the outline"
                table.notes.append(
                    f"warning: its header says {stated['x'].unit}, but that does not fit the site, "
                    f"so the points are taken in the unit of {other}"
                )
        else:
            table.columns |= stated

    def _system(self, axes: tuple[str, str]) -> Any:
        """The `pyproj.CRS` of the two columns `axes`, or None if they are in the outline's system.

        The user's setting comes first, then the header's datum, then what the file states.
        """
        table = self.table
        projection = self.deck.projection
        name = self.crs or table.columns[axes[0]].crs or table.sheet.crs
        system = None
        if name and name.lower() not in LOCAL:
            system = system_named(
                name, f"{table.section}.crs" if self.crs else "the file", table.path
            )
        if projection is None:
            if system or axes[0] == "lon":
                has = f"is in {printable(system.name)}" if system else "has lon and lat"
                raise table.error(
                    None, f"{has}, but the site is in plain metres; give x and y, or set site.crs"
                )
            return None
        if axes[0] == "lon" and not (system and system.is_geographic):
            return system.geodetic_crs if system else projection.degrees
        # Points that state no system are in degrees if they can be, as GeoJSON prescribes.
        if table.sheet.crs == "" and not system and not projection.geographic:
            points = np.column_stack([table.numbers(axis)[0] for axis in axes])
            return projection.degrees if (abs(points) <= MAX_LON_LAT).all() else None
        return system

    def _read_pair(self, axes: tuple[str, str]) -> tuple[Floats, Coordinates]:
        """The points in the two columns `axes`, and the `Coordinates` that take them to metres."""
        projection = self.deck.projection
        system = self._system(axes)
        crs = system or (projection and projection.crs)
        degrees = bool(crs and crs.is_geographic)
        default = float(np.max(self.deck.coordinates.factor)) if system is None else 1.0
        metres_per_unit = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        columns = []
        factors = []
        for axis in axes:
            values, units = self.table.numbers(axis, degrees)
            sizes = {
                unit: METRES[unit] / metres_per_unit if unit and not degrees else default
                for unit in units
            }
            if abs(sizes.get("ft", 0) / default - 1) < FOOT_TOLERANCE:
                sizes["ft"] = default  # The site says which foot is meant.
            elif "ft" in sizes:
                self._check_survey_feet(axis, values)
            factors.append(sizes[units[0]])
            columns.append(values * [sizes[unit] / factors[-1] for unit in units])
        return np.column_stack(columns), Coordinates(projection, system, np.array(factors))

    def _check_survey_feet(self, axis: str, values: Floats) -> None:
        """Refuse coordinates in plain "ft" so large that it matters which foot is meant."""
        shift = abs(values).max() * (METRES["usft"] - METRES["ft"])
        if shift > MAX_SURVEY_FOOT_SHIFT:
            raise self.table.error(
                None,
                f"{self.table.title(axis)} may be in survey feet, which moves it by {shift:.2f} m; "
                "write (US ft) or (intl ft) in the header",
            )

    def _check_not_degrees(self, points: Floats, distances: Floats) -> None:
        """Refuse x and y with no unit that look like degrees, unless all are one spot on deck."""
        one_spot_on_deck = not (np.ptp(points, axis=0).any() or distances.min() > 0)
        if one_spot_on_deck or not _look_like_degrees(points, MAX_FLEET_DEGREES):
            return
        cure = "the outline needs a site.crs to go with them"
        if self.deck.projection:
            cure = f"set {self.table.section}.crs=EPSG:4326"
        raise self.table.error(
            None, f"x and y look like degrees; if so, {cure}, and if not, write x (m) in the header"
        )

    def _check_distances(
        self, distances: Floats, swapped: Floats, in_degrees: bool, axes: tuple[str, str]
    ) -> None:
        """Refuse a sensor that is far from the site, and say so if its coordinates seem swapped.

        `distances` are from each sensor to the deck, and `swapped` the same with x and y exchanged.
        """
        table = self.table
        near = SWAP_DISTANCE if self.deck.projection else MAX_DISTANCE_TO_SITE
        mistaken = distances > np.maximum(near, SWAP_RATIO * swapped)
        if self.is_register and distances.min() < near:
            return
        for k in np.flatnonzero(mistaken | (distances > MAX_DISTANCE_TO_SITE))[:1]:
            if mistaken[k]:
                names = "latitude and longitude" if in_degrees else "x and y"
                raise table.error(
                    table.rows[k],
                    f"{names} seem swapped, here or in the site's file: the other way round, this "
                    "sensor is at the site",
                )
            hint = f"check site.units and {table.section}.crs"
            if in_degrees and axes[0] == "x":
                hint = f"the site is in degrees, so give lon and lat, or set {table.section}.crs"
            problem = (
                f"this {'point' if self.is_register else 'sensor'} is over "
                f"{MAX_DISTANCE_TO_SITE / 1000:g} km from the site"
            )
            raise table.error(table.rows[k], f"{problem}; {hint}")
        off = (distances > OFF_SITE).sum()
        if 2 * off > len(distances) and (swapped > OFF_SITE).sum() < off / 2:
            table.notes.append(
                "most sensors are off the site, but would be on it with x and y swapped"
            )

    def _check_second_pair(self, axes: tuple[str, str], metres: Floats) -> None:
        """Compare a table's unused pair of coordinates, `axes`, with the positions `metres`.

        Beyond what its rounding explains, a small difference is noted and a large one refused.
        """
        table = self.table
        used = dict(table.used)
        names = " and ".join(map(table.title, axes))
        try:
            points, coordinates = self._read_pair(axes)
        except InputError:
            return table.notes.append(f"{names} could not be read, and so not be checked")
        finally:
            table.used = used
        in_degrees = coordinates.axes[0] == "lon"
        if in_degrees and axes[0] == "x" and not _look_like_degrees(points, MAX_SITE_DEGREES):
            return table.notes.append(f"{names} are in no known system, and so are not checked")
        decimals = next(
            (k for k in range(MAX_DECIMALS) if np.allclose(points, points.round(k), 0, atol=1e-10)),
            MAX_DECIMALS,
        )
        rounding = 10.0**-decimals * (METRES_PER_DEGREE if in_degrees else 1)
        gaps = np.nan_to_num(np.hypot(*(coordinates.to_metres(points) - metres).T), nan=np.inf)
        worst = gaps.argmax()
        problem = f"{names} disagree with the other coordinates by {gaps[worst]:,.1f} m"
        if gaps[worst] > MAX_DISAGREEMENT + rounding:
            example = f"sensors.columns.{axes[0]}={table.columns[axes[0]].offset + 1}"
            raise table.error(table.rows[worst], f"{problem}; name the right pair, as in {example}")
        if gaps[worst] > NOTED_DISAGREEMENT + rounding:
            table.notes.append(
                f"{problem} in {table.sheet.row_noun} {table.rows[worst][0]}, and are not used"
            )
