"""Where the rows of a sensor table stand, in the site's metres."""

from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.coordinate_systems import LOCAL, system_named
from gpthoa_torch.files.input.text import shown
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_DISTANCE_TO_SITE
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.projection import Coordinates

AGREE, DISAGREE = 0.5, 5.0  # metres between two pairs of coordinates: a note, and a refusal
SURVEY_FOOT_SHOWS = 0.01  # metres by which the two feet may differ before it matters


def distances_to(deck: Deck, metres: Floats) -> Floats:
    points = np.nan_to_num(metres, nan=1e12, posinf=1e12, neginf=1e12).clip(-1e12, 1e12)
    return shapely.distance(deck.outline, shapely.points(deck.frame.inward(points)))


def _like_degrees(points: Floats, spread: float) -> bool:
    """In range, with many decimals, and close together."""
    in_range = (abs(points) <= (180, 90)).all() or (abs(points) <= (90, 180)).all()
    return bool(
        in_range
        and np.ptp(points, axis=0).max() < spread
        and (abs(points - points.round(3)) > 1e-9).mean() > 0.5
    )


def _system(table: Table, axes: tuple[str, str], deck: Deck, given: str | None) -> Any:
    """That of a pair of columns, or None for the outline's own."""
    projection, stated = deck.projection, None if table.legacy else table.columns[axes[0]].crs
    name = given or stated or table.sheet.crs
    system = (
        system_named(name, "sensors.crs" if given else "the file", table.path)
        if name and name.lower() not in LOCAL
        else None
    )
    if projection is None:
        if system or axes[0] == "lon":
            has = f"is in {shown(system.name)}" if system else "has lon and lat"
            raise table.error(
                None, f"{has}, but the site is in plain metres; give x and y, or set site.crs"
            )
        return None
    if axes[0] == "lon" and not (system and system.is_geographic):
        return system.geodetic_crs if system else projection.degrees
    if table.sheet.crs == "" and not system and not projection.geographic:  # as GeoJSON says
        points = np.column_stack([table.numbers(axis)[0] for axis in axes])
        return projection.degrees if (abs(points) <= (180, 90)).all() else None
    return system


def _pair(
    table: Table, axes: tuple[str, str], deck: Deck, given: str | None
) -> tuple[Floats, Coordinates]:
    """The numbers of two columns, and what they mean."""
    projection, system = deck.projection, _system(table, axes, deck, given)
    own = system or (projection and projection.crs)
    degrees = bool(own and own.is_geographic)
    usual = float(np.max(deck.coordinates.factor)) if system is None else 1.0
    metres = own.axis_info[0].unit_conversion_factor if own else 1.0  # in a unit of the system
    columns, factors = [], []
    for axis in axes:
        values, units = table.numbers(axis, degrees)
        sizes = (
            dict.fromkeys(units, usual)
            if degrees
            else {unit: METRES[unit] / metres if unit else usual for unit in units}
        )
        if abs(sizes.get("ft", 0) / usual - 1) < 1e-5:  # The site says which foot is meant.
            sizes["ft"] = usual
        elif (
            "ft" in sizes
            and not table.legacy
            and (gap := abs(values).max() * (METRES["usft"] - METRES["ft"])) > SURVEY_FOOT_SHOWS
        ):
            raise table.error(
                None,
                f"{table.title(axis)} may be in survey feet, which moves it by {gap:.2f} m; write "
                "(US ft) or (intl ft) in the header",
            )
        factors.append(sizes[units[0]])
        columns.append(values * [sizes[unit] / factors[-1] for unit in units])
    return np.column_stack(columns), Coordinates(projection, system, np.array(factors))


def positions_of(table: Table, deck: Deck, crs: str | None) -> tuple[Floats, Coordinates | None]:
    """Also the table's own coordinates, if they are not those of the outline."""
    pairs = [axes for axes in (("x", "y"), ("lon", "lat")) if set(axes) <= set(table.columns)]
    pairs = [axes for axes in pairs if set(axes) & set(table.named)] or pairs
    degrees = bool(deck.projection and deck.projection.geographic)
    axes, *other = pairs[::-1] if degrees and not crs else pairs
    points, coordinates = _pair(table, axes, deck, crs)
    metres, in_degrees = coordinates.to_metres(points), coordinates.axes[0] == "lon"
    distances = distances_to(deck, metres)
    doubtful = not (in_degrees or table.legacy or table.columns[axes[0]].unit)
    if (
        doubtful
        and (np.ptp(points, axis=0).any() or distances.min() > 0)
        and _like_degrees(points, 0.05)
    ):
        cure = (
            "set sensors.crs=EPSG:4326"
            if deck.projection
            else "the outline needs a site.crs to go with them"
        )
        raise table.error(
            None, f"x and y look like degrees; if so, {cure}, and if not, write x (m) in the header"
        )
    swapped = distances_to(deck, coordinates.to_metres(points[:, ::-1]))
    _check_distances(table, deck, distances, swapped, in_degrees, axes)
    off = (distances > 1e-6).sum()
    if 2 * off > len(points) and (swapped > 1e-6).sum() < off / 2:
        table.notes.append("most sensors are off the site, but would be on it with x and y swapped")
    if other and deck.projection and not table.legacy:
        _compare(table, other[0], deck, crs, metres)
    if coordinates.crs:
        table.notes.append(f"coordinates are {shown(coordinates.crs.name, 80)}")
    else:
        table.notes.append("coordinates are those of the outline")
    same = coordinates.crs is None or (
        deck.projection and coordinates.crs.equals(deck.projection.crs, ignore_axis_order=True)
    )
    return metres, None if same and np.all(
        coordinates.factor == deck.coordinates.factor
    ) else coordinates


def _check_distances(
    table: Table,
    deck: Deck,
    distances: Floats,
    swapped: Floats,
    in_degrees: bool,
    axes: tuple[str, str],
) -> None:
    mistaken = distances > np.maximum(
        1000 if deck.projection else MAX_DISTANCE_TO_SITE, 100 * swapped
    )
    for k in np.flatnonzero(mistaken | (distances > MAX_DISTANCE_TO_SITE))[:1]:
        if mistaken[k]:
            names = "latitude and longitude" if in_degrees else "x and y"
            raise table.error(
                table.rows[k],
                f"{names} seem swapped, here or in the site's file: the other way round, this "
                "sensor is at the site",
            )
        hint = (
            "; the site is in degrees, so give lon and lat, or set sensors.crs"
            if in_degrees and axes[0] == "x"
            else "; check site.units and sensors.crs"
        )
        raise table.error(
            table.rows[k],
            f"this sensor is over {MAX_DISTANCE_TO_SITE / 1000:g} km from the site{hint}",
        )


def _compare(
    table: Table, axes: tuple[str, str], deck: Deck, crs: str | None, metres: Floats
) -> None:
    """A second pair of coordinates must tell the same story, as far as its digits go."""
    used, names = dict(table.used), " and ".join(map(table.title, axes))
    try:
        points, coordinates = _pair(table, axes, deck, crs)
    except InputError:
        return table.notes.append(f"{names} could not be read, and so not be checked")
    finally:
        table.used = used
    in_degrees = coordinates.axes[0] == "lon"
    if in_degrees and axes[0] == "x" and not _like_degrees(points, 2):
        return table.notes.append(f"{names} are in no known system, and so are not checked")
    decimals = next((k for k in range(8) if np.allclose(points, points.round(k), 0, 1e-10)), 8)
    gaps = np.nan_to_num(np.hypot(*(coordinates.to_metres(points) - metres).T), nan=np.inf)
    worst, rounding = gaps.argmax(), 10.0**-decimals * (111_000 if in_degrees else 1)
    problem = f"{names} disagree with the other coordinates by {gaps[worst]:,.1f} m"
    if gaps[worst] > DISAGREE + rounding:
        raise table.error(
            table.rows[worst],
            f"{problem}; name the right pair, as in "
            f"sensors.columns.{axes[0]}={table.columns[axes[0]].place + 1}",
        )
    if gaps[worst] > AGREE + rounding:
        table.notes.append(
            f"{problem} in {table.sheet.counts} {table.rows[worst][0]}, and are not used"
        )
