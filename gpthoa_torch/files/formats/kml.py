"""KML and its zipped form KMZ, read with GDAL. Each folder is a layer."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.input.descriptions import with_description
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.xml import xml_text

NUMBERED_TWIN = r" \(#\d+\)$"  # what GDAL adds to the name of a folder if another has it too
# What GDAL adds to every placemark.
DISPLAY_PROPERTIES = {
    "tessellate",
    "extrude",
    "visibility",
    "draworder",
    "icon",
    "altitudemode",
    "timestamp",
    "begin",
    "end",
}


def recognizes(source: Source) -> bool:
    """Whether the file is a KML document, or a zip archive that holds one."""
    is_document = source.head.startswith("<") and re.search(r"<(\w+:)?kml\b", source.head)
    return bool(is_document or source.members_ending_in(".kml"))


def _user_properties(properties: Mapping[str, Any]) -> dict[str, Any]:
    """A placemark's properties without display settings, and without a generated id.

    Programs that write KML make up ids such as layer.1 and ID_00001, which would hide its name.
    """
    made_up = properties.get("name") and re.fullmatch(
        r".+\.\d+|ID_\d+|[0-9A-F]{20}", str(properties.get("id"))
    )
    return {
        key: value
        for key, value in properties.items()
        if key not in DISPLAY_PROPERTIES and not (made_up and key == "id")
    }


def read(source: Source) -> Drawing:
    """Read the placemarks of a KML or KMZ file as features. Network links are not followed.

    Folders of one name are one layer, and a description may hold attributes.
    """
    drawing, features = read_as_gdal_does(source), []
    for each in drawing.features:
        layer = re.sub(NUMBERED_TWIN, "", each.layer or "")
        properties = with_description(each.properties, each.properties.get("description"))
        features.append(replace(each, layer=layer, properties=properties))
    return drawing._replace(features=features)


def read_as_gdal_does(source: Source) -> Drawing:
    """Read the placemarks with their own fields, and each folder as a layer of its own."""
    documents = [source.content.lstrip()]
    if source.members:
        documents = [source.members[name] for name in source.members_ending_in(".kml")]
    files = {
        f"{number}.kml": xml_text(content, source.path).encode()  # GDAL knows few encodings.
        for number, content in enumerate(documents)
    }
    features = [
        replace(each, properties=_user_properties(each.properties))
        for each in read_with_gdal(source, "LIBKML", files, dict.fromkeys(files))
    ]
    links = sum(content.count(b"</NetworkLink>") for content in documents)
    notes = [f"its {links} links to other files are not followed"] if links else []
    return Drawing(features, notes=notes)
