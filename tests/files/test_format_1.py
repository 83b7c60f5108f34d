"""Files that a job of format 1 read differently still mean to it what they meant."""

import numpy as np
import openpyxl
import pytest
import shapely

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.earlier.format_1 import Format1DeckReader, Format1FleetReader
from gpthoa_torch.files.sensors.sensor_file import FleetReader
from gpthoa_torch.files.sites.deck_reader import DeckReader
from gpthoa_torch.input_settings import SensorSettings, SiteSettings
from tests.files.scene import DECK, collection, feature, named

PIER = shapely.box(10, 4, 14, 8)
UTM_DECK = "SRID=32618;" + shapely.box(500000, 4500000, 500060, 4500012).wkt


def site(folder, text):
    (folder / "deck").write_text(text)
    return build(SiteSettings, DEFAULTS["site"] | {"file": str(folder / "deck")})


def fleet(load, folder, content, deck=DECK.wkt):
    path = folder / "sensors"
    path.write_text(content) if isinstance(content, str) else content.save(path)
    settings = build(SensorSettings, DEFAULTS["sensors"] | {"file": str(path)})
    return load(settings, Format1DeckReader(site(folder, deck)).read()).read(5, None, 1)


@pytest.mark.parametrize(
    ("text", "then", "now"),
    [
        (shapely.MultiPolygon([DECK, PIER]).wkt, 720, 704),
        (UTM_DECK, 720, 720.576),
        (collection(feature(DECK) | {"crs": named(2263)}), 720, 66.876),
    ],
    ids=["a part inside another", "the scale of a map", "crs on a feature"],
)
def test_the_area_of_a_site(tmp_path, text, then, now):
    settings = site(tmp_path, text)
    assert Format1DeckReader(settings).read().area == pytest.approx(then)
    assert DeckReader(settings).read().area == pytest.approx(now, abs=0.02)


def test_lines_and_points_are_left_out(tmp_path):
    text = collection(
        feature(DECK),
        feature(shapely.LineString(shapely.box(-5, -5, 70, 20).exterior)),
        feature(shapely.LineString([(30, 0), (30, 8)]), role="wall"),
        feature(shapely.Point(1, 1), role="gateway"),
    )
    deck = Format1DeckReader(site(tmp_path, text)).read()
    assert (deck.area, len(deck.walls), len(deck.gateways)) == (720, 0, 0)
    assert deck.notes[-1] == "deck: not used: feature 1, 2, 3"


@pytest.mark.parametrize(
    ("text", "field", "then", "now"),
    [
        ("id,x,y\nA,1,2\n#B,3,4\n", "ids", ["A", "#B"], ["A"]),
        ("point,x,y\nA,1,2\nB,3,4\n", "ids", ["1", "2"], ["A", "B"]),
        ("x,y,mobile\n1,2,no\n3,4,yes\n", "fixed", [False, False], [True, False]),
        ("x,y,kind\n1,2,fixed\n3,4,mobile\n", "fixed", [False, False], [True, False]),
        (",,Sensing (ft)\nx,y,radius\n1,2,10\n", "radii", [10], [3.048]),
    ],
)
def test_the_columns_of_a_table(tmp_path, text, field, then, now):
    for load, expected in ((Format1FleetReader, then), (FleetReader, now)):
        assert np.asarray(getattr(fleet(load, tmp_path, text), field)).tolist() == expected


@pytest.mark.parametrize(
    ("text", "deck", "first", "refusal"),
    [
        ("x,y\n8.54121,7.37691\n8.54131,7.37681\n", DECK.wkt, (8.54121, 7.37691), "like degrees"),
        ("x (ft),y (ft)\n1640450,14763800\n", UTM_DECK, (500009.16, 4500006.24), "survey feet"),
        ("x,y,lon,lat\n500001,4500002,-75.01234,40.65\n", UTM_DECK, (500001, 4500002), "disagree"),
    ],
)
def test_later_checks_refuse_no_table(tmp_path, text, deck, first, refusal):
    found = fleet(Format1FleetReader, tmp_path, text, deck)
    assert found.positions[0].tolist() == pytest.approx(first, abs=1e-6)
    with pytest.raises(InputError, match=refusal):
        fleet(FleetReader, tmp_path, text, deck)


def test_a_workbook_gives_its_plain_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "radius", "fixed"], [1, 2, 10, "yes"], [3, 4, 10]):
        book.active.append(row)
    book.active.merge_cells("D2:D3")
    for cell in ("C2", "C3"):
        book.active[cell].number_format = '0 "ft"'
    then, now = (fleet(load, tmp_path, book) for load in (Format1FleetReader, FleetReader))
    assert (then.radii.tolist(), then.fixed.tolist()) == ([10, 10], [True, False])
    assert (now.radii.tolist(), now.fixed.tolist()) == ([3.048, 3.048], [True, True])
