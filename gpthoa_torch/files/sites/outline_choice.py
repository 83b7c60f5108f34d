"""Which features are the outline. No choice among several is made without a word to the user."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Feature, lines_in
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.sites.loose_lines import narrowest_opening
from gpthoa_torch.files.sites.outlines import rings_of
from gpthoa_torch.files.sites.roles import is_named_outline
from gpthoa_torch.input_settings import SiteSettings

MAX_LISTED = 60  # features that an error message offers
ENCLOSING_RATIO = 1.01  # of areas; a closed line that is no larger only traces the polygon
ROOM_RATIO = 2  # of areas; walls that enclose so much more may hold it as a piece of furniture
SAME_BOUNDS = 1e-3  # of a figure's size; two whose bounds and areas agree are one, drawn twice
MINOR = 4  # A fill or a symbol is passed over if another option is so many times as long.
DWARFED = 10  # An outline looks like a symbol if other lines reach so many times as far.


def extent_of(features: Sequence[Feature]) -> float:
    """The longer side of the box around some features; 0 for none."""
    points = shapely.get_coordinates([part for each in features for part in each.parts])
    return float(np.ptp(points, axis=0).max()) if len(points) else 0.0


def _area(feature: Feature) -> float:
    """The area that a feature encloses, with its holes."""
    return sum(shapely.Polygon(ring.exterior).area for ring in rings_of(feature))


def _is_decoration(feature: Feature) -> bool:
    return feature.origin != "drawn"


class OutlineChoice:
    """Chooses the outline among `features`, as the settings in `site` say or as is evident."""

    def __init__(
        self,
        features: Sequence[Feature],
        site: SiteSettings,
        path: Path,
        notes: list[str],
        by_layer: Mapping[str, str],
    ) -> None:
        self.site, self.path, self.notes, self.by_layer = site, path, notes, by_layer
        self.lines = [each for each in features if each.of_kind("LineString")]
        areas = [each for each in features if rings_of(each)]
        self.options = self.lines if site.line_width else areas

    def choose(self, within_walls: list[Feature]) -> list[Feature]:
        """The features that `site.feature` names, or the only one that can be meant.

        `within_walls` are the areas that walls enclose, which serve if nothing else does. If the
        choice is open, the `InputError` lists the options.
        """
        with_walls = [*self.options, *within_walls]
        if all(map(_is_decoration, self.options)):
            self.options = with_walls
        preferred, noun = self._preferred()
        self.options = with_walls
        if not preferred:
            hint = ""
            if lines := lines_in(self.lines):
                hint = f"{narrowest_opening(lines)}; for a centre line, set site.line_width"
            wanted = "line" if self.site.line_width else "polygon or closed line"
            raise InputError(f"{self.path}: holds no {wanted} to use as the outline{hint}")
        if self.site.feature is not None:
            return self._named(self.site.feature, preferred, noun)
        if len(preferred) > 1:
            raise self._ambiguity(f"holds {len(preferred)} {noun}", self.options)
        if not self.site.line_width:
            self._check_only(preferred[0], within_walls)
        return preferred

    def _preferred(self) -> tuple[list[Feature], str]:
        """The options that may be meant, and what to call them.

        Polygons come before closed lines. Of a figure that is drawn twice one is left, and fills
        and symbols that are much smaller than another option are dropped.
        """
        if self.site.line_width:
            return self.options, "lines"
        sizes = {each: extent_of([each]) for each in self.options}
        least = max(sizes.values(), default=0) / MINOR
        longest = max(sizes, key=sizes.__getitem__, default=None)

        def is_minor(each: Feature) -> bool:
            """Small fills beside a large one on its layer are spans, and closed lines details."""
            if longest is None or sizes[each] > least:
                return False
            if longest.origin == "fill":
                return (each.origin, each.layer) != ("fill", longest.layer)
            return _is_decoration(each)

        large = [each for each in sizes if not is_minor(each)]
        polygons = [each for each in large if each.of_kind("Polygon") and each.origin != "fill"]
        if polygons:
            return polygons, "polygons"
        # A hatch comes first, since it knows its islands.
        distinct: list[Feature] = []
        for each in sorted(large, key=lambda each: (each.origin != "fill", each.number)):
            if len(distinct) > MAX_LISTED or not any(_is_same(each, other) for other in distinct):
                distinct.append(each)
        fills = [each for each in distinct if each.origin == "fill"]
        distinct = [each for each in distinct if not any(_is_island(each, fill) for fill in fills)]
        noun = "closed lines and fills" if fills else "closed lines"
        return sorted(distinct, key=lambda each: each.number), noun

    def _check_only(self, only: Feature, within_walls: list[Feature]) -> None:
        """Refuse the only likely outline if something else is as likely, and else say why it is."""
        others = [each for each in self.options if each is not only and each not in within_walls]
        part = rings_of(only)[0]
        kind = "polygon" if only.of_kind("Polygon") else "other closed line"
        is_meant = only.of_kind("Polygon") or is_named_outline(only, self.by_layer)
        for each in others + within_walls * (not is_meant):
            least = (ROOM_RATIO if each in within_walls else ENCLOSING_RATIO) * _area(only)
            larger = (ring for ring in rings_of(each) if ring.is_valid and ring.area > least)
            if any(ring.contains(part.point_on_surface()) for ring in larger):
                problem = f"{each} is a closed line around its only {kind}"
                raise self._ambiguity(problem, self.options)
        if only in within_walls:
            if ROOM_RATIO**2 * part.area < part.convex_hull.area:
                problem = (
                    "its walls enclose only themselves, so draw the outline or close the doors"
                )
                raise self._ambiguity(problem, self.options)
            self.notes.append("no outline is drawn, so the site is what the outer wall encloses")
        if others:
            numbers = comma_list(each.number for each in others)
            self.notes.append(
                f"passed over for the outline: feature {numbers}; site.feature chooses another"
            )
        drawn = [each for each in self.lines if not _is_decoration(each)]
        if max(extent_of(drawn), extent_of(within_walls)) > DWARFED * extent_of([only]):
            doubt = f"{only} is far smaller than the other lines, and may be a symbol"
            if _is_decoration(only):
                opening = narrowest_opening([part for each in drawn for part in each.parts])
                raise self._ambiguity(doubt + opening, self.options)
            self.notes.append(f"warning: {doubt}; site.feature={only.number} confirms it")

    def _named(self, names: Sequence[str], preferred: list[Feature], noun: str) -> list[Feature]:
        """The options that the values of `site.feature` select."""
        chosen = []
        for wanted in names:
            found = self._matches(wanted, preferred) or self._matches(wanted, self.options)
            if len(found) != 1 and not (wanted.casefold() == "all" and not found):
                problem = f"{len(found) or 'no'} {noun} match {wanted!r}"
                raise self._ambiguity(problem, found or self.options)
            chosen += found or preferred
        return list(dict.fromkeys(chosen))

    def _matches(self, wanted: str, options: Sequence[Feature]) -> list[Feature]:
        """The `options` that one value of `site.feature` selects, by number, name or "id:VALUE".

        A number comes before a name; where it could be either, a note says so.
        """
        key = wanted.strip().casefold()
        named = [each for each in options if key in map(str.casefold, each.names)]
        if key.startswith("id:") and not named:
            return [each for each in options if key[3:] in map(str.casefold, each.ids)]
        numbered = [each for each in options if str(each.number) == key]
        if numbered and named and named != numbered:
            how = f"its number is {named[0].number}"
            if key in named[0].ids:
                how = f"site.feature=id:{key} picks that one"
            self.notes.append(
                f"site.feature={key} is taken as a number, but is also what {named[0]} is called; "
                f"{how}"
            )
        return numbered or named

    def _ambiguity(self, problem: str, options: Sequence[Feature]) -> InputError:
        """An error that states `problem` and lists the features from which the user can choose."""
        # Symbols come last, or a drawing's furniture would fill the list.
        listed = sorted(options, key=lambda each: (each.origin == "symbol", each.number))
        names = [str(each).removeprefix("feature ") for each in listed[:MAX_LISTED]]
        more = f"; and {len(listed) - MAX_LISTED} more" if len(listed) > MAX_LISTED else ""
        layers = "site.layer, or " * (len({each.layer for each in options}) > 1)
        return InputError(
            f"{self.path}: {problem}; set {layers}site.feature to all, or to a number, name or id "
            f"from: {'; '.join(names)}{more}"
        )


def _is_same(first: Feature, second: Feature) -> bool:
    """Whether two features trace one figure."""
    slip = SAME_BOUNDS * extent_of([first])
    shift = abs(shapely.total_bounds(first.parts) - shapely.total_bounds(second.parts)).max()
    return bool(shift <= slip and abs(_area(first) - _area(second)) <= SAME_BOUNDS * _area(first))


def _is_island(feature: Feature, fill: Feature) -> bool:
    """Whether a closed line only traces one of the holes, or one of the parts, of a fill."""
    rings = shapely.get_rings(fill.of_kind("Polygon"))
    return feature.origin != "fill" and any(
        _is_same(feature, Feature(0, [shapely.Polygon(ring)])) for ring in rings[:MAX_LISTED]
    )
