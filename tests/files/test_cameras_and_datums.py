import re

import numpy as np
import pyproj
import pytest
import shapely

from gpthoa_torch import InputError
from gpthoa_torch.world.site import deck_of
from tests.files.drawings import notes
from tests.files.scene import DECK, GEOD, PLACES, in_system, on_earth, records, table


def camera(heading, view=90, header="fov"):
    return table(
        [["C", 9, 6, 14, view, heading]], ["id", "x", "y", "range", header, "heading"], ";"
    )


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        *{"NE": 45, "ssw": 202.5, "North-West": 315, "south south east": 157.5, "N-10": 10}.items(),
        *{"170° S": 170, "200° S": 200, "(NW) 310": 310, "S 30 W": 210, "N10°30'E": 10.5}.items(),
        *{"338-68": 23, "5-95": 50, "300° to 30°": 345, "45°30'": 45.5, "45-30-36": 45.51}.items(),
    ],
)
def test_the_ways_to_write_a_heading(load, cell, degrees):
    assert load(sensors=camera(cell))[1].headings[0] == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("heading", "view", "words"),
    [
        (45, "90-30", "fov is '90-30'; give the one horizontal angle"),
        (45, "102°~31°", "give the one horizontal angle"),
        ("338-23", 90, "spans 45 degrees, and the field of view 90"),
        ("10° S", 90, "disagree"),
        ("NE-SE", 90, "or a compass point"),
    ],
)
def test_a_cell_that_leaves_the_angle_open_is_refused(load, heading, view, words):
    with pytest.raises(InputError, match=words):
        load(sensors=camera(heading, view))


def test_a_range_of_bearings_gives_a_missing_field_of_view(load):
    fleet = load(sensors=camera("338-23", "x", "note"))[1]
    assert (fleet.angles[0], fleet.headings[0]) == (45, 0.5)


@pytest.mark.parametrize(
    "header",
    ["Horizontal FOV", "H-FOV (°)", "FOV (H)", "Field of view, horizontal", "Viewing angle"],
)
def test_a_data_sheets_header_for_the_field_of_view(load, header):
    other = "FOV (V)" if header == "Viewing angle" else "Angle"
    text = camera(45, "50;90", f"{other};{header}")
    assert load(sensors=text)[1].angles.tolist() == [90]


@pytest.mark.parametrize(
    ("view", "header"), [(2.8, "Focal length (mm)"), ("", "fov"), (50, "VFOV")]
)
def test_a_heading_with_no_field_of_view_is_not_dropped_in_silence(load, view, header):
    assert "sensors.angles" in notes(load(sensors=camera(45, view, header))[1])


@pytest.mark.parametrize("code", [5513, 5514, 2065])
@pytest.mark.parametrize("bearing", [0, 70])
def test_a_camera_faces_its_bearing_on_a_map_of_either_hand(load, code, bearing):
    to_map = in_system(code, lon=14.4, lat=50.1)
    text = camera(bearing).replace("9;6", ";".join(map(str, to_map([(9, 6)])[0])))
    site, fleet = load(shapely.transform(DECK, to_map).wkt, text, site={"crs": code})
    heading = np.radians(fleet.headings[0])
    ends = fleet.positions[0] + [[0, 0], [10 * np.sin(heading), 10 * np.cos(heading)]]
    to_degrees = pyproj.Transformer.from_crs(deck_of(site).projection.metric, 4326, always_xy=True)
    (lon, far_lon), (lat, far_lat) = to_degrees.transform(*ends.T)
    assert (GEOD.inv(lon, lat, far_lon, far_lat)[0] - bearing + 9) % 360 == pytest.approx(
        9, abs=0.02
    )


@pytest.mark.parametrize(
    ("code", "place", "radius", "words"),
    [
        (27700, (-1.5, 53), 4, "warning: the change of datum .* is only good to 2 m"),
        (27700, (-1.5, 53), 40, "sensors: the change of datum .* is good to 2 m"),
        (21460, (117, 31), 40, "warning: the change of datum .* tens of metres"),
    ],
)
def test_a_change_of_datum_is_given_with_its_accuracy(load, code, place, radius, words):
    where = {"lon": place[0], "lat": place[1]}
    deck = shapely.transform(DECK, in_system(code, **where)).wkt
    rows = [row[:3] for row in records(on_earth(PLACES, **where))]
    site, fleet = load(deck, table(rows, ["id", "lon", "lat"]), {"crs": code}, radius=radius)
    assert "change of datum" in notes(site)
    assert any(re.search(words, note) for note in fleet.notes)


def test_one_datum_needs_no_such_note(load):
    deck = shapely.transform(DECK, in_system(32618)).wkt
    sensors = table(records(on_earth(PLACES)), ["id", "lon", "lat", "radius", "fixed"])
    assert "datum" not in "".join(map(notes, load(deck, sensors, {"crs": 32618})))
