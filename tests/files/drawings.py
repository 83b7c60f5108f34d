"""The deck and its sensors as CAD drawings."""

from itertools import pairwise

import ezdxf
import shapely

from tests.files.scene import DECK, PLACES, records

CORNERS = [(0, 0), (60, 0), (60, 12), (0, 12)]
WALLS = [[(13, 0), (13, 9)], [(43, 3), (43, 12)]]
PIER = shapely.box(28, 2, 32, 10)
# Sensors, how many are fixed, and the exact coverage by Shapely.
AMONG_WALLS, BESIDE_THE_PIER = (8, 3, 0.70291), (8, 3, 0.75278)


class Cad:
    """A drawing that the `load` fixture can save."""

    def __init__(self, deck=True, units=6, version="R2018", form="asc", scale=1):
        self.document, self.form = ezdxf.new(version), form
        if version != "R12":
            self.document.units = units
        self.space = self.document.modelspace()
        if deck:
            self.ring(scale * shapely.get_coordinates(DECK)[:-1], "Deck")

    def save(self, path):
        self.document.saveas(path, fmt=self.form)

    def ring(self, corners, layer, into=None):
        space = self.space if into is None else into
        return space.add_polyline2d(corners, close=True, dxfattribs={"layer": layer})

    def lines(self, points, layer="0", into=None):
        for start, end in pairwise(points):
            (self.space if into is None else into).add_line(start, end, {"layer": layer})

    def hatch(self, *rings, layer):
        hatch = self.space.add_hatch(dxfattribs={"layer": layer})
        for ring in rings:
            hatch.paths.add_polyline_path(ring)
        return hatch

    def block(self, name):
        return self.document.blocks.new(name)

    def insert(self, name, point=(0, 0), layer="0", into=None, values=(), **placing):
        space = self.space if into is None else into
        insert = space.add_blockref(name, point, {"layer": layer, **placing})
        for tag, value in dict(values).items():
            insert.add_attrib(tag, str(value))
        return insert

    def sensors(self, places=PLACES, prefix="", into=None):
        self.block("NODE").add_circle((0, 0), 0.3)
        for name, x, y, radius, fixed in records(places):
            values = {"ID": prefix + name, "RADIUS": radius, "FIXED": fixed}
            self.insert("NODE", (x, y), "Sensors", into, values)
        return self


def notes(found):
    return "\n".join(found.notes)
