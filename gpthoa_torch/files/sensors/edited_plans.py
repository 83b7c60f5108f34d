"""A plan that is read back as a sensor table, after an engineer has edited it.

A plan gives a place in up to three ways: in the outline's coordinates, in the survey's, and by
mount. Whichever were changed move the sensor, and must agree.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.files.input.coordinate_systems import system_named
from gpthoa_torch.files.input.sheets import Sheet
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.plans.crew_sheet import AS_PLANNED
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.writing import as_typed
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Item
from gpthoa_torch.world.mounts import SURVEY_ERROR
from gpthoa_torch.world.products import Products
from gpthoa_torch.world.projection import Coordinates

SAME = 0.025  # metres; a spreadsheet may save only the centimetres that it shows
FEWEST_EXAMPLES = 4
UNNAMED = r"feature [\d.]+"  # what plans before 0.4 called a mount with no name, on any layer
AsPlanned = Mapping[str, Mapping[str, Any]]  # by id: the row of the workbook's hidden sheet


def is_a_plan(table: Table) -> bool:
    return any(each.title in ("to_x", "to_lon") for each in table.all_columns)


def as_planned(sheets: Sequence[Sheet]) -> AsPlanned:
    """What the plan said before any edit, if it is the workbook that we wrote."""
    for sheet in sheets:
        if sheet.name == AS_PLANNED:
            header, *rows = (cells for _, cells in sheet.rows)
            return {str(cells[0]): dict(zip(header, cells, strict=False)) for cells in rows}
    return {}


def _has(table: Table, *titles: str) -> bool:
    """Whether a plan has these columns. They then count as fields of the table."""
    found = {each.title: each for each in table.all_columns if each.title in titles}
    table.columns |= found if len(found) == len(titles) else {}
    return len(found) == len(titles)


def _numbers(table: Table, title: str) -> Floats:
    values = np.full(len(table.rows), np.nan)
    if _has(table, title):
        given, part = table.given_in(title)
        values[given] = part.numbers(title)[0]
    return values


def _pair(table: Table, prefix: str, coordinates: Coordinates) -> Floats:
    """The places in a pair of columns, in the site's metres; NaN where it has none."""
    points = np.column_stack([_numbers(table, prefix + axis) for axis in coordinates.axes])
    given = ~np.isnan(points).any(axis=1)
    points[given], points[~given] = coordinates.to_metres(points[given]), np.nan
    return points


def _texts(table: Table, title: str) -> list[str]:
    cells = table.cells(title) if _has(table, title) else []
    return [as_typed(str(cell)) for _, cell in cells] or [""] * len(table.rows)


class EditedPlan:
    """The rows of a plan, with these `ids`, on a deck."""

    def __init__(self, table: Table, ids: Sequence[str], deck: Deck, planned: AsPlanned) -> None:
        self.table, self.ids, self.deck = table, ids, deck
        self.planned = [planned.get(name, {}) for name in ids]
        self.survey, self._all_planned = self._survey(planned), [*planned.values()]

    def _survey(self, planned: AsPlanned) -> Coordinates | None:
        """The system of the `table_to_` columns, which the workbook keeps."""
        first, projection = next(iter(planned.values()), {}), self.deck.projection
        if first.get("table_unit", "") == "":
            return None
        crs = (
            system_named(first["table_crs"], "the plan", self.table.path)
            if first.get("table_crs")
            else None
        )
        return Coordinates(projection, crs if projection else None, float(first["table_unit"]))

    def positions(self, given: Floats) -> Floats:
        """Each sensor's place, from the `given` ones in the outline's coordinates and any edits."""
        table, deck = self.table, self.deck
        x, y = deck.coordinates.axes
        self._adopt_copies(given)
        first = np.array(
            [[each.get("x", np.nan), each.get("y", np.nan)] for each in self.planned], float
        )
        surveyed = self._surveyed(given)
        # With no workbook to say so, a sensor that was not to move was planned where it starts.
        starts, unknown = _pair(table, "from_", deck.coordinates), np.isnan(first[:, 0])
        first[~unknown] = deck.coordinates.to_metres(first[~unknown])
        for places in (given, surveyed):
            fits = unknown & (
                abs(np.hypot(*(places - starts).T) - _numbers(table, "distance")) < SAME
            )
            first[fits] = places[fits]
        mounts, alongs, found = _texts(table, "mount"), _numbers(table, "along"), given.copy()
        for k, row in enumerate(table.rows):
            pairs = {f"to_{x} and to_{y}": given[k], "the table_to columns": surveyed[k]}
            edits = {
                name: at
                for name, at in pairs.items()
                if not (np.isnan(at[0]) or _is_at(at, first[k]))
            }
            found[k] = next(iter(edits.values()), given[k])
            if mounts[k] and deck.mounts:
                edits |= self._on_mount(k, mounts[k], alongs[k], found[k], first[k])
            if not all(
                _is_at(each, [*edits.values()][-1], SURVEY_ERROR) for each in edits.values()
            ):
                apart = np.hypot(*np.ptp([*edits.values()], axis=0))
                raise table.error(
                    row,
                    f"{' and '.join(edits)} put {self.ids[k]} {apart:,.2f} m apart; change one and "
                    "leave the others as they were, or make them agree",
                )
            found[k] = [found[k], *edits.values()][-1]
        if (moved := np.hypot(*(found - first).T) > SAME).any():
            self._check_room(found, moved)
            table.notes.append(f"moved by hand: {comma_list(compress(self.ids, moved))}")
        return found

    def _adopt_copies(self, given: Floats) -> None:
        """Take a new row at the very place of a planned one as an edited copy of that."""
        if new := [k for k, each in enumerate(self.planned) if not each and self._all_planned]:
            places = np.array([[each["x"], each["y"]] for each in self._all_planned], float)
            places = self.deck.coordinates.to_metres(places)
            for k in new:
                pairs = zip(self._all_planned, places, strict=True)
                self.planned[k] = next((each for each, at in pairs if _is_at(at, given[k])), {})

    def _check_room(self, places: Floats, moved: NDArray[np.bool_]) -> None:
        """Refuse a move onto a post that is full."""
        if not (mounts := self.deck.mounts):
            return
        order = np.argsort(moved, kind="stable")
        points = self.deck.frame.inward(places[order])
        for k, point, held in zip(order, points, mounts.holding(points, len(order)), strict=True):
            if moved[k] and held < 0 and (alone := mounts.holding(point[None], 1)[0]) >= 0:
                post = mounts.each[alone]
                raise self.table.error(
                    self.table.rows[k],
                    f"{post.name} has room for {post.capacity}, so {self.ids[k]} is one too many",
                )

    def _surveyed(self, given: Floats) -> Floats:
        """The places in the `table_to_` columns. For a CSV, their system has to be fitted."""
        if self.survey:
            return _pair(self.table, "table_to_", self.survey)
        axes = ("lon", "lat") if _has(self.table, "table_to_lon") else ("x", "y")
        own, starts = (
            np.column_stack([_numbers(self.table, end + axis) for axis in axes])
            for end in ("table_to_", "table_from_")
        )
        origins = _pair(self.table, "from_", self.deck.coordinates)
        if self.deck.survey and axes == ("x", "y") and not np.isnan(starts).any():
            register = Coordinates(self.deck.projection, self.deck.survey)
            if np.abs(register.to_metres(starts) - origins).max() <= SAME:
                return _pair(self.table, "table_to_", register)
        places = _by_example(own, np.vstack([starts, own]), np.vstack([origins, given]))
        if np.isnan(places).all() and not np.isnan(own).all():
            self.table.notes.append(
                "the table_to columns are not used, since so few rows do not show their system; "
                "an edit of them counts in plan.xlsx"
            )
        return places

    def _on_mount(
        self, k: int, name: str, along: float, place: Floats, first: Floats
    ) -> dict[str, Floats]:
        """Where a row's mount puts its sensor, if that or the metres along it were changed."""
        mounts, frame = self.deck.mounts, self.deck.frame
        assert mounts
        if not (numbers := [n for n, each in enumerate(mounts.each) if each.name == name]):
            if re.fullmatch(UNNAMED, name):
                return {}
            names = comma_list(each.name for each in mounts.each)
            raise self.table.error(
                self.table.rows[k], f"the site has no mount {name!r:.40}, but {names}"
            )
        here, was = (
            shapely.Point(frame.inward(place)),
            shapely.Point(frame.inward(np.nan_to_num(first))),
        )
        number = min(numbers, key=lambda n: mounts.each[n].shape.distance(here))
        shape, planned = mounts.each[number].shape, self.planned[k]
        is_rail = shape.geom_type == "LineString"
        stays = not np.isnan(first[0]) and shape.distance(was) <= SURVEY_ERROR
        was_along = planned.get("along", shape.project(was) if is_rail and stays else np.nan)
        if is_rail and not np.isnan(along) and not abs(along - float(was_along or 0)) <= SAME:
            if not -SAME <= along <= shape.length + SAME:
                raise self.table.error(
                    self.table.rows[k],
                    f"along is {along:g} m, and {name} is {shape.length:.2f} m long",
                )
            if abs(shape.project(here) - along) > SAME or shape.distance(here) > SURVEY_ERROR:
                here = shape.interpolate(max(along, 0))
            elif _is_at(place, first):
                return {}
        elif stays:
            return {}
        # On a wall, the sensor keeps to the face that it is nearest to.
        faces = shapely.GeometryCollection([*mounts.shapes[mounts.owners == number]])
        nearest = shapely.get_coordinates(
            shapely.shortest_line(faces if faces.geoms else shape, here)
        )[0]
        return {"the mount": frame.outward(nearest)}

    def items(
        self, offer: Products | None, radii: Floats, angles: Floats, radios: Floats
    ) -> list[Item | None] | None:
        """Each row's product, or None for an existing sensor. A changed one changes the arrays."""
        names = _texts(self.table, "product")
        for k, (name, planned) in enumerate(zip(names, self.planned, strict=True)):
            is_changed = name != str(planned.get("product", name)) and name not in ("", "existing")
            if is_changed and not offer:
                self.table.notes.append(
                    f"warning: {self.ids[k]} has another product; products.file would give its "
                    "range"
                )
            if not offer or name in ("", "existing"):
                continue
            if name not in offer.names:
                raise self.table.error(
                    self.table.rows[k],
                    f"the price list has no {name!r:.40}, but {comma_list(offer.names)}; for a "
                    "sensor that is paid for, write existing",
                )
            own = offer.names.index(name)
            if is_changed and abs(radii[k] - planned["radius"]) < SAME:
                radii[k], angles[k], radios[k] = (
                    offer.radii[own],
                    offer.angles[own],
                    offer.radio_ranges[own],
                )
            if abs(radii[k] - offer.radii[own]) > SAME:
                raise self.table.error(
                    self.table.rows[k],
                    f"radius is {radii[k]:g} m, but {name} reaches {offer.radii[own]:g} m",
                )
        if not (offer and any(names)):
            return None
        prices = dict(zip(offer.names, offer.prices.tolist(), strict=True))
        return [
            Item(name, prices[name], offer.currency) if name in prices else None for name in names
        ]


def _is_at(first: Floats, second: Floats, metres: float = SAME) -> bool:
    return bool(np.hypot(*(first - second)) <= metres)


def _by_example(points: Floats, own: Floats, metres: Floats) -> Floats:
    """Points in an unknown system as metres, by the affine map that fits most of some examples.

    The examples are a plan's starts, which nobody edits, and then its destinations.
    """
    kept = np.flatnonzero(~np.isnan(np.hstack([own, metres])).any(axis=1))
    if len(kept) < FEWEST_EXAMPLES:
        return points * np.nan
    middle, scale = np.median(own[kept], axis=0), np.ptp(own[kept]) or 1.0

    def terms(each: Floats) -> Floats:
        return np.column_stack([(each - middle) / scale, np.ones(len(each))])

    while True:
        fit = np.linalg.lstsq(terms(own[kept]), metres[kept], rcond=None)[0]
        errors = np.hypot(*(terms(own[kept]) @ fit - metres[kept]).T)
        if errors.max() <= SAME:
            return terms(points) @ fit
        if len(kept) == FEWEST_EXAMPLES or kept[-1] < len(points):
            return points * np.nan
        kept = np.delete(kept, np.where(kept < len(points), -1, errors).argmax())
