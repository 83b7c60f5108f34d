"""DXF as format 2 read it, through GDAL, which knows neither frozen layers nor nested symbols."""

import re
from dataclasses import replace
from typing import Any

from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.units import CAD_UNITS


def _attributes(feature: Feature) -> dict[str, Any]:
    """The attributes of a DXF block by lower-case tag, parsed from GDAL's list of "TAG value"."""
    listed = feature.properties.get("blockattributes") or ""
    pairs = re.findall(r"""['"](\S+) (.*?)['"](?=\s|\])""", listed)
    return {tag.lower(): value for tag, value in pairs}


def read(source: Source) -> Drawing:
    """Read the entities in a DXF's model space as features, without texts and dimensions."""
    text = source.decoded[0]
    if not re.search(r"\n\s*0\s*\n\s*EOF\s*$", text[-200:]):
        raise source.damage_error()
    code = int(found[1]) if (found := re.search(r"\$INSUNITS\s+70\s+(\d{1,3})\s", text)) else 0
    # As a sensor, a block is the point where it is inserted, and not the lines of its symbol.
    options = {
        "DXF_INLINE_BLOCKS": str(not source.as_points),
        "DXF_MERGE_BLOCK_GEOMETRIES": "FALSE",
        "OGR_ARC_STEPSIZE": "1",
    }
    entities = read_with_gdal(source, "DXF", {"0.dxf": source.content}, {"0.dxf": None}, **options)
    drawn = [
        each
        for each in entities
        if each.layer == "entities"
        and not each.properties.get("paperspace")
        and not re.search("Text|Dimension|Leader", each.properties.get("subclasses") or "")
    ]
    features = [
        replace(each, number=k, layer=each.properties["layer"], properties=_attributes(each))
        for k, each in enumerate(drawn)
    ]
    notes = [] if code in CAD_UNITS else ["it states no unit that is known; site.units gives one"]
    if left_out := sum(each.layer == "entities" for each in entities) - len(drawn):
        notes.append(f"{left_out} texts, dimensions and entities in paper space are left out")
    return Drawing(features, unit=CAD_UNITS.get(code), notes=notes)
