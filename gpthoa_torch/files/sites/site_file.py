"""`read_site`, the public reader of a site file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.files.sites.deck_reader import DeckReader
from gpthoa_torch.input_settings import SiteSettings
from gpthoa_torch.world.site import Site, site_of


def read_site(
    file: str | PathLike[str],
    feature: int | str | Sequence[int | str] | None = None,
    crs: str | int | None = None,
    cell: float = DEFAULTS["site"]["cell"],
    *,
    layer: str | None = None,
    units: str | None = None,
    line_width: float | None = None,
    gateways: Any = (),
    targets: Any = (),
    clearance: float | None = None,
    walls: Any = (),
    roles: Mapping[str, Sequence[Any]] | None = None,
    mounts: Any = (),
) -> Site:
    """Read a site, with its outline and zones, from a GIS file, a drawing or a table of corners.

    Args:
        file: GeoJSON, WKT, a shapefile, GeoPackage, KML, Esri JSON, DXF, GPX, OpenStreetMap data,
            or a table of corners.
        feature: The outline, if the file has several: a number from 0, a name, "id:VALUE", a list
            of these, or "all".
        crs: The coordinate system, such as "EPSG:27700" or "metres". It overrules the file's.
        cell: The side in metres of the grid cells on which coverage is counted.
        layer: The layer or sheet that holds the outline.
        units: The unit of a drawing: "m", "mm", "cm", "in", "ft" or "usft".
        line_width: The deck's width in metres, if the file gives its centre line.
        gateways: Points `(x, y)` where readings must arrive, in the file's coordinates.
        targets: More points and lines to see, as `Site` takes them, in the file's coordinates.
        clearance: The metres that a moved sensor keeps from edges, holes, walls and keep-out zones.
        walls: Lines of points that block sight and movement, in the file's coordinates.
        roles: For each role, the layers that have it, as in `{"wall": ["A-WALL*"]}`. An entry may
            be a mapping of a `layer` or another `file`, with any `crs`, `columns`, `price`,
            `capacity`, `weight` and `depth`.
        mounts: More posts and rails, as `Site` takes them, in the file's coordinates.

    Returns:
        The site. Its `notes` say how the file was read, and where on Earth that puts it.

    Raises:
        InputError: If the file is unreadable or ambiguous. The message names the cause.

    Example:
        >>> from importlib.resources import files
        >>> from gpthoa_torch import read_site
        >>> site = read_site(files("gpthoa_torch") / "example" / "deck.geojson")
        >>> round(site.area)
        4991
    """
    given = {
        "file": str(Path(file)),
        "feature": feature,
        "crs": None if crs is None else str(crs),
        "cell": cell,
        "layer": layer,
        "units": units,
        "line_width": line_width,
        "gateways": gateways,
        "targets": targets,
        "clearance": clearance,
        "walls": walls,
        "mounts": mounts,
        "roles": roles or {},
    }
    return site_of(DeckReader(build(SiteSettings, DEFAULTS["site"] | given)).read())
