"""GPX from a GPS receiver. Its waypoints, routes and tracks are three layers."""

from xml.etree.ElementTree import Element

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.descriptions import with_description
from gpthoa_torch.files.input.features import LON_LAT, Drawing, Feature, check_count, lon_lat
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.xml import has_root, parse_xml

LAYERS = {"wpt": "waypoints", "rte": "routes", "trk": "tracks"}


def recognizes(source: Source) -> bool:
    return has_root(source, "gpx")


def read(source: Source) -> Drawing:
    """Read waypoints as points, and routes and tracks as lines. Links are not followed."""
    items = [each for each in parse_xml(source.content, source.path) if each.tag in LAYERS]
    check_count(len(items), source.path)
    features = []
    for number, item in enumerate(items):
        try:
            parts = _parts(item)
        except ValueError:
            raise InputError(f"{source.path}: feature {number}: has no valid lat and lon") from None
        features.append(Feature(number, parts, _properties(item), layer=LAYERS[item.tag]))
    return Drawing(features, LON_LAT)


def _parts(item: Element) -> list[shapely.Geometry]:
    if item.tag == "wpt":
        return [shapely.Point(lon_lat(item.attrib))]
    lines = [each.findall("trkpt") for each in item.iter("trkseg")] or [item.findall("rtept")]
    points = ([lon_lat(point.attrib) for point in line] for line in lines)
    return [shapely.LineString(each) for each in points if len(each) > 1]


def _properties(item: Element) -> dict[str, object]:
    """An item's name and type, its extensions, and the attributes in its comments."""
    fields = [*item.findall("name"), *item.findall("type"), *item.findall("extensions//*")]
    properties: dict[str, object] = {
        each.tag.lower(): each.text.strip() for each in fields if each.text and not len(each)
    }
    for tag in ("desc", "cmt"):
        properties = with_description(properties, item.findtext(tag))
    return properties
