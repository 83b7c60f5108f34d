"""OpenStreetMap's XML, and the JSON that Overpass gives.

An element is on a layer for each of its main tags, as in `man_made:bridge` or `barrier:wall`.
"""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.geojson import parse_json
from gpthoa_torch.files.input.features import (
    LON_LAT,
    Drawing,
    Feature,
    check_count,
    lon_lat,
    parts_of,
)
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.input.xml import has_root, parse_xml
from gpthoa_torch.limits import MAX_DRAWN_VERTICES

# The keys that say what an element is. The first that it has names it in messages.
MAIN_KEYS = (
    *("man_made", "building", "bridge:support", "barrier", "highway", "railway", "waterway"),
    *("area:highway", "amenity", "leisure", "landuse", "natural", "power"),
)
LINEAR_KEYS = ("barrier", "highway", "railway", "waterway")  # A closed way with one is no area.
KINDS = ("node", "way", "relation")
Item = Mapping[str, Any]  # an element, as Overpass writes it in JSON


def recognizes(source: Source) -> bool:
    """Whether the file is OSM XML, or JSON with a list of OSM elements."""
    if re.match(rb"(?s).{0,20}OSMHeader", source.content):
        raise InputError(f"{source.path}: is an OSM PBF file; export the area as .osm XML")
    listed = re.search(r'"elements"\s*:\s*\[', source.head) and '"features"' not in source.head
    return has_root(source, "osm") or bool(source.head.startswith("{") and listed)


def read(source: Source) -> Drawing:
    """Read tagged nodes as points, ways as lines or polygons, and multipolygons."""
    try:
        if source.head.startswith("{"):
            document = parse_json(source)
            items, remark = document["elements"], document.get("remark")
        else:
            root = parse_xml(source.content, source.path)
            items = [_item(each) for each in root if each.tag in KINDS and _stands(each)]
            remark = root.findtext("remark")
        features, incomplete = _Elements(items, source).features()
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(f"{source.path}: is not valid OpenStreetMap data") from None
    notes = [f"warning: the server says: {printable(remark, 120)}"] if remark else []
    if incomplete:
        notes.append(f"warning: left out, as the file lacks their points: {comma_list(incomplete)}")
    return Drawing(features, LON_LAT, notes=notes)


def _stands(element: Element) -> bool:
    """Whether an element has not been deleted, in an editor or in the map's history."""
    return element.get("action") != "delete" and element.get("visible") != "false"


def _item(element: Element) -> Item:
    """An XML element, or a member of one, in the form that it has in JSON."""
    points = [each.attrib for each in element.iterfind("nd")]
    return {
        "type": element.tag,
        **element.attrib,
        "tags": {each.attrib["k"]: each.attrib["v"] for each in element.iterfind("tag")},
        "nodes": [each.get("ref") for each in points],
        "geometry": points if all("lat" in each for each in points) else None,
        "members": [_item(each) for each in element.iterfind("member")],
    }


class _Elements:
    """The elements of one file, which refer to each other by kind and id."""

    def __init__(self, items: list[Item], source: Source) -> None:
        self.path, self.vertices = source.path, 0
        self.by_name: dict[str, Item] = {}
        for item in items:  # Overpass may list an element twice: with its tags, and without.
            if item["type"] in KINDS:
                name = f"{item['type']}/{item['id']}"
                given = {key: value for key, value in item.items() if value or value == 0}
                self.by_name[name] = {**self.by_name.get(name, {}), **given}

    def features(self) -> tuple[list[Feature], list[str]]:
        """The features, and the names of the elements that are only partly in the file."""
        members = {
            f"{member['type']}/{member['ref']}"
            for item in self.by_name.values()
            for member in item.get("members", ())
        }
        features: list[Feature] = []
        incomplete = []
        for name, item in self.by_name.items():
            tags = {key.lower(): value for key, value in item.get("tags", {}).items()}
            tags.pop("created_by", None)
            if not tags and (item["type"] == "node" or name in members):
                continue
            try:
                parts = self._parts(item, tags)
            except KeyError:
                incomplete.append(name)
                continue
            if parts:
                layers = [f"{key}:{tags[key]}" for key in MAIN_KEYS if tags.get(key, "no") != "no"]
                properties = {"id": str(item["id"]), "fid": name} | tags
                layer, *others = layers or ["other"]
                features.append(
                    Feature(len(features), parts, properties, layer=layer, also_on=tuple(others))
                )
                check_count(len(features), self.path)
        return features, incomplete

    def _parts(self, item: Item, tags: Mapping[str, str]) -> list[shapely.Geometry]:
        """An element's geometry. Raises `KeyError` if some of it is not in the file."""
        if item["type"] == "node":
            return [shapely.Point(lon_lat(item))]
        if item["type"] == "way":
            line = self._line(item)
            linear = (
                any(tags.get(key, "no") != "no" for key in LINEAR_KEYS)
                and tags.get("area") != "yes"
            )
            is_area = line.is_closed and len(line.coords) > 3 and tags.get("area") != "no"
            return [shapely.Polygon(line) if is_area and not linear else line]
        if tags.get("type") != "multipolygon":
            return []
        lines = [
            self._line(each if each.get("geometry") else self.by_name[f"way/{each['ref']}"])
            for each in item["members"]
            if each["type"] == "way"
        ]
        # The ways are joined into rings, and a ring inside another is a hole.
        return parts_of(shapely.build_area(shapely.MultiLineString(lines)))

    def _line(self, way: Item) -> shapely.LineString:
        points = way.get("geometry") or [self.by_name[f"node/{each}"] for each in way["nodes"]]
        self.vertices += len(points)
        if self.vertices > MAX_DRAWN_VERTICES:
            raise InputError(f"{self.path}: has over {MAX_DRAWN_VERTICES:,} vertices, the limit")
        if len(points) < 2 or not all(points):
            raise KeyError
        return shapely.LineString([lon_lat(each) for each in points])
