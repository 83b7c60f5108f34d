"""Outlines, obstacles and walls as offices draw them, and readings that cannot be right."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gpthoa_torch import InputError
from gpthoa_torch.world.site import deck_of
from tests.files.drawings import AMONG_WALLS, BESIDE_THE_PIER, CORNERS, PIER, WALLS, Cad, notes
from tests.files.scene import (
    DECK,
    PLACES,
    assert_right,
    collection,
    feature,
    in_system,
    records,
    table,
)
from tests.helpers import assert_refused

ROUND = [*CORNERS, CORNERS[0]]
SIDES = [ROUND[k : k + 2] for k in range(4)]
LOOSE = {
    "tiny gaps": [[np.add(start, (2e-4, -3e-4)), end] for start, end in SIDES],
    "a doubled edge": [*SIDES, SIDES[0], [(20, 12), (0, 12)]],
    "a joint": [[(0, 0), (30, 0), *CORNERS[1:3], (30, 12), *ROUND[3:]], [(30, 0), (30, 12)]],
    "overshoots": [[(-1, 0), (61, 0)], [(60, -1), (60, 13)], [(61, 12), (-1, 12)], SIDES[3]],
    "an end short of a line": [[(-1, 0), (60, 0)], *SIDES[1:3], [(0, 12), (0, 0.004)]],
}


@pytest.mark.parametrize("kind", LOOSE)
def test_loose_lines_make_the_outline(load, kind):
    cad = Cad(deck=False)
    for line in LOOSE[kind]:
        cad.lines(line)
    assert_right(*load(cad))


@given(st.integers(0, 10**6))
def test_any_polygon_comes_back_from_its_jittered_and_doubled_sides(seed):
    from gpthoa_torch.files.sites.loose_lines import enclosed_by

    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, rng.integers(4, 30))[:-1]
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(
        9, 40, (len(angles), 1)
    )
    sides = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    sides = np.vstack(
        [sides, sides[rng.random(len(sides)) < 0.3, ::-1], [corners[[0, 1]] * [[1], [0]]]]
    )
    sides += rng.uniform(-0.002, 0.002, sides.shape)
    unit = rng.choice([1, 0.001])
    (found,) = enclosed_by(shapely.linestrings(rng.permutation(sides) / unit), unit)
    assert shapely.hausdorff_distance(found, shapely.Polygon(corners / unit)) < 0.005 / unit


def test_a_real_gap_is_located(load):
    cad = Cad(deck=False)
    cad.lines([*CORNERS, (0, 0.5)])
    with pytest.raises(InputError, match=r"a gap of 0.5 at \(0, 0(.5)?\)"):
        load(cad)
    cad.hatch([(70, 0), (72, 0), (71, 4)], layer="Legend")
    with pytest.raises(InputError, match=r"may be a symbol; its lines leave a gap of 0.5"):
        load(cad)


@pytest.mark.parametrize(
    ("layer", "inner", "words"),
    [
        ("0", [(30, 0), (30, 12)], "a gap of 0.5"),
        ("Walls", [(30, 0), (30, 12)], "a gap of 0.5"),
        ("0", "a stair", "a gap of 0.5"),
        ("Walls", "a table", "closed line around"),
    ],
)
def test_what_closes_within_the_outline_is_not_taken_for_it(load, layer, inner, words):
    cad = Cad(deck=False)
    cad.lines(ROUND if inner == "a table" else [*CORNERS, (0, 0.5)], layer)
    if isinstance(inner, str):
        cad.ring([(10, 2), (22, 2), (22, 9), (10, 9)], "Fittings")
    else:
        cad.lines(inner, layer)
    with pytest.raises(InputError, match=words):
        load(cad)


@pytest.mark.parametrize("layer", ["Deck", "Grid", "Obstacles"])
def test_a_grid_is_no_figure(load, layer):
    cad = Cad()
    cad.ring(shapely.get_coordinates(PIER)[:-1], "Obstacles")
    for line in ([(29, -1), (29, 13)], [(31, -1), (31, 13)], [(5, 3), (55, 3)], [(5, 9), (55, 9)]):
        cad.lines(line, layer)
    assert_right(*load(cad), BESIDE_THE_PIER)


def test_with_all_a_closed_line_inside_the_outline_is_a_hole(load):
    cad = Cad()
    cad.ring([(8, 4), (15, 4), (15, 10), (8, 10)], "Deck")
    site, fleet = load(cad, site={"feature": "all"})
    assert_right(site, fleet, (8, 3, 0.74225))
    assert "taken as a hole: feature 1" in notes(site)


@pytest.mark.parametrize("layer", ["Obstacles", "Holes"])
def test_a_pier_of_single_lines_with_a_cross_in_it(load, layer):
    cad = Cad()
    cad.lines(shapely.get_coordinates(PIER), layer)
    cad.lines([(27, 6), (33, 6)], layer)
    site, fleet = load(cad)
    if layer == "Obstacles":
        assert_right(site, fleet, BESIDE_THE_PIER)
    deck = deck_of(site)
    assert (deck.area, deck.obstacles.area) == (720 - 32, 32 * (layer == "Obstacles"))
    cad.lines([(5, 5), (6, 5), (6, 6)], layer)
    with pytest.raises(InputError, match=r"feature 6 .* must be a polygon"):
        load(cad)


@pytest.mark.parametrize("closed", [True, False])
def test_an_outer_wall_alone_is_the_outline(load, closed):
    cad = Cad(deck=False)
    cad.ring(CORNERS, "Walls") if closed else cad.lines(ROUND, "Walls")
    for wall in WALLS:
        cad.lines(wall, "Walls")
    cad.hatch([(70, 0), (72, 0), (71, 4)], layer="Legend")
    site, fleet = load(cad)
    assert_right(site, fleet, AMONG_WALLS)
    assert "what the outer wall encloses" in notes(site)


@pytest.mark.parametrize("traced", [True, False])
def test_a_hatched_wall_counts_once(load, traced):
    cad = Cad()
    for wall in WALLS:
        body = shapely.LineString(wall).buffer(0.005, cap_style="flat").exterior.coords[:-1]
        cad.hatch(body, layer="Walls")
        if traced:
            cad.ring(body, "Walls")
    site, fleet = load(cad)
    assert_right(site, fleet, (8, 3, 0.70275))
    assert len(deck_of(site).walls) == 8


def test_layers_take_roles_by_pattern_and_are_named_if_they_have_none(load, gpthoa, tmp_path):
    cad = Cad()
    for layer, wall in {
        "A-WALL": WALLS[0],
        "a-wall-int": WALLS[1],
        "A-WALL-DEMO": SIDES[0],
    }.items():
        cad.lines(np.add(wall, (0, 5 * layer.endswith("O"))), layer)
    assert "warning: layers with no role block no sight: A-WALL, a-wall" in notes(load(cad)[0])
    roles = {"wall": ["A-WALL*"], "ignore": ["A-WALL-DEMO"], "obstacle": ["S-COLS"]}
    site, fleet = load(cad, site={"roles": roles})
    assert_right(site, fleet, AMONG_WALLS)
    assert "site.roles.obstacle: no layer that shows fits 'S-COLS'" in notes(site)
    job = ["experiment=score", "site.file=deck", "sensors.file=sensors", "report.html=false"]
    for sign in ("", "+"):
        assert "; 3 wall" in gpthoa(*job, f"{sign}site.roles={{wall:[A-WALL*]}}")[1]
    assert_refused(gpthoa(*job, "+site.roles={door:[A*]}"), "site.roles.door")
    assert_refused(gpthoa(*job, "+site.roles={wall:[A*],hole:[*L]}"), "A-WALL fits hole and wall")


@pytest.mark.parametrize(("header", "scale", "meant"), [(1, 1, "m"), (1, 1000, "mm"), (4, 1, "m")])
def test_a_templates_unit_stops_the_job_until_the_user_gives_one(load, header, scale, meant):
    cad, sensors = Cad(units=header, scale=scale), table(records(scale * PLACES))
    with pytest.raises(InputError, match=r"site\.units"):
        load(cad, sensors)
    assert_right(*load(cad, sensors, site={"units": meant}))


def test_it_stops_a_dropped_fleet_too(gpthoa, tmp_path):
    Cad(units=1, scale=3).save(tmp_path / "plan.dxf")
    assert_refused(gpthoa("site.file=plan.dxf", "iterations=1"), "read in in", "site.units=m")


@pytest.mark.parametrize(("header", "scale"), [(1, 1), (4, 1), (4, 1000)])
def test_the_header_never_outranks_the_coordinate_system(load, header, scale):
    to_map = in_system(32618)
    cad = Cad(deck=False, units=header).sensors(scale * to_map(PLACES))
    cad.ring(scale * to_map(CORNERS), "Deck")
    assert_right(*load(cad, cad, site={"crs": 32618}))


def test_a_sensor_drawings_header_gives_way_to_the_site(load):
    site, fleet = load(sensors=Cad(deck=False, units=1).sensors())
    assert_right(site, fleet)
    assert "warning: its header says in" in notes(fleet)
    assert_right(*load(sensors=Cad(deck=False, units=4).sensors(1000 * PLACES)))


def test_sensors_spread_far_around_a_small_site_stop_the_job(load):
    text = collection(feature(shapely.box(70, 0, 73, 3)), feature(DECK.exterior))
    text = text.replace("LinearRing", "LineString")
    with pytest.raises(InputError, match=r"8 of 8 sensors lie off the site.* site.feature=0"):
        load(text)
    assert "warning: 8 of 8 sensors" in notes(load(text, site={"feature": 0})[1])
    depot = table(records(np.full((8, 2), -300.0)))
    assert "warning" not in notes(load(sensors=depot)[1])
