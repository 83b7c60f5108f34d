"""Files that a job of format 2 read differently still mean to it what they meant.

The values for then are those of commit bb82bfa.
"""

import json

import numpy as np
import pytest
import shapely

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.files.earlier.format_2 import Format2DeckReader, Format2FleetReader
from gpthoa_torch.files.earlier.readers import readers_of
from gpthoa_torch.files.jobs.documents import read_document
from gpthoa_torch.input_settings import SensorSettings, SiteSettings
from gpthoa_torch.settings import Settings
from tests.files.drawings import PIER, WALLS, Cad
from tests.files.scene import DECK, PLACES
from tests.helpers import ROOT


def saved(path, content):
    path.write_text(content) if isinstance(content, str) else content.save(path)
    return {"file": str(path)}


def deck_then(folder, content, **keys):
    site = build(SiteSettings, DEFAULTS["site"] | saved(folder / "deck", content) | keys)
    return Format2DeckReader(site).read()


def fleet_then(folder, content, deck=DECK.wkt):
    sensors = build(SensorSettings, DEFAULTS["sensors"] | saved(folder / "sensors", content))
    return Format2FleetReader(sensors, deck_then(folder, deck)).read(5, None, 1)


def test_a_stored_job_gets_these_readers():
    path = ROOT / "tests/promises/stored/format_2/cameras/job.json"
    assert json.loads(path.read_text())["format"] == 2
    settings = build(Settings, read_document(path)["settings"])
    assert readers_of(settings) == (Format2DeckReader, Format2FleetReader)


def test_a_hatch_was_the_site_and_no_doubt_stopped_the_job(tmp_path):
    cad = Cad()
    cad.hatch([(70, 0), (72, 0), (71, 4)], layer="Legend")
    assert deck_then(tmp_path, cad).area == pytest.approx(4)
    assert len(fleet_then(tmp_path, "x,y\n1,1\n20,1\n40,1\n60,1\n", cad)) == 4


def test_frozen_walls_stood_and_an_inner_ring_was_no_hole(tmp_path):
    cad = Cad()
    cad.document.layers.add("Walls").freeze()
    cad.lines(WALLS[0], "Walls")
    cad.ring(shapely.get_coordinates(PIER)[:-1], "Deck")
    deck = deck_then(tmp_path, cad, feature="all")
    assert (round(deck.area), len(deck.walls)) == (720, 1)


def test_a_layer_called_mounts_had_no_role(tmp_path):
    cad = Cad()
    for place in PLACES:
        cad.space.add_point(place, {"layer": "Mounts"})
    assert deck_then(tmp_path, cad).mounts is None
    assert len(fleet_then(tmp_path, cad)) == 8


def test_labels_were_sensors(tmp_path):
    cad = Cad(deck=False, version="R12")
    for place in PLACES:
        cad.space.add_point(place)
        cad.space.add_text("S", dxfattribs={"insert": place + 0.5})
    assert len(fleet_then(tmp_path, cad)) == 16


@pytest.mark.parametrize(
    ("header", "cells", "angle", "heading"),
    [
        ("Horizontal FOV,heading", "90,45", 360, None),
        ("fov,heading", "90-30,338-23", 90.5, 338 + 23 / 60),
        ("fov,heading", "90,170° S", 90, 190),
    ],
)
def test_cameras_had_fewer_spellings(tmp_path, header, cells, angle, heading):
    fleet = fleet_then(tmp_path, f"x,y,{header}\n1,2,{cells}\n")
    assert fleet.angles.tolist() == [angle]
    assert fleet.headings == (heading and pytest.approx(np.array([heading])))
