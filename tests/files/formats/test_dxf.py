import math

import numpy as np
import pytest
import shapely
from ezdxf.math import Vec3

from gpthoa_torch import InputError, read_site
from gpthoa_torch.world.site import deck_of
from tests.files.drawings import AMONG_WALLS, CORNERS, WALLS, Cad, notes
from tests.files.scene import PLACES, assert_right, in_system


@pytest.fixture
def site_of(tmp_path):
    def read(cad, **keys):
        cad.save(tmp_path / "plan")
        return read_site(tmp_path / "plan", **keys)

    return read


def outline_of(site):
    deck = deck_of(site)
    return shapely.transform(deck.outline, deck.frame.outward)


@pytest.mark.parametrize(
    ("version", "form"), [("R2018", "asc"), ("R2018", "bin"), ("R2000", "asc"), ("R12", "bin")]
)
def test_text_and_binary_files_keep_their_letters(load, version, form):
    cad = Cad(deck=False, version=version, form=form).sensors(prefix="SüdЖ")
    cad.ring(CORNERS, "Brücke")
    cad.ring([(-9, -9), (80, -9), (80, 30), (-9, 30)], "Frame")
    site, fleet = load(cad, cad, site={"layer": "brücke"})
    assert_right(site, fleet)
    assert fleet.ids[0] == "SüdЖS1"


def test_an_old_drawing_is_read_in_its_code_page(load):
    cad = Cad(version="R2000").sensors(prefix="Мост")
    cad.document.encoding = "cp1251"
    assert load(sensors=cad)[1].ids[0] == "МостS1"


def test_a_dwg_is_refused_with_the_cure(tmp_path):
    (tmp_path / "plan").write_bytes(b"AC1032\0\0\0\0\0" + bytes(range(200)))
    with pytest.raises(InputError, match=r"is a DWG, .* save it as DXF"):
        read_site(tmp_path / "plan")


def test_a_scripts_bare_entities_are_read(load):
    corners = "".join(f"10\n{x}\n20\n{y}\n" for x, y in CORNERS)
    entity = f"0\nLWPOLYLINE\n8\nDeck\n90\n4\n70\n1\n{corners}"
    assert_right(*load(f"0\nSECTION\n2\nENTITIES\n{entity}0\nENDSEC\n0\nEOF\n"))


@pytest.mark.parametrize("version", ["R12", "R2018"])
def test_annotations_are_neither_the_site_nor_sensors(load, version):
    cad = Cad(version=version)
    cad.space.add_linear_dim((0, -3), (0, 0), (60, 0)).render()
    for k, place in enumerate(PLACES):
        cad.space.add_point(place, {"layer": "Sensors"})
        cad.space.add_text(f"S{k}", dxfattribs={"layer": "Sensors", "insert": place + 0.5})
    assert_right(*load(cad, cad, radius=5), (8, 0, 0.76566))


@pytest.mark.parametrize("symbol", ["hatch", "solid", "block"])
def test_a_symbol_beside_the_outline_is_passed_over_aloud(load, symbol):
    cad, arrow = Cad(), [(70, 0), (72, 0), (71, 4)]
    if symbol == "block":
        cad.ring(arrow, "0", cad.block("NORTH"))
        cad.insert("NORTH")
    else:
        cad.hatch(arrow, layer="Legend") if symbol == "hatch" else cad.space.add_solid(arrow)
    site, fleet = load(cad)
    assert_right(site, fleet)
    assert "passed over for the outline: feature 1" in notes(site)


def test_a_hatch_and_its_boundaries_are_one_outline_with_its_island(site_of):
    cad, island = Cad(), [(8, 4), (15, 4), (15, 10), (8, 10)]
    cad.ring(island, "Deck")
    cad.hatch(CORNERS, island, layer="Fill")
    assert site_of(cad).area == pytest.approx(720 - 42)


def test_what_cad_hides_is_left_out(load, site_of):
    cad = Cad()
    cad.document.layers.add("Demolished").freeze()
    cad.document.layers.add("Old").off()
    cad.document.layers.add("Obstacles").freeze()
    for name, wall in {"GONE": [(30, 0), (30, 9)], "SHOWN": WALLS[1]}.items():
        cad.lines(wall, "Walls", cad.block(name))
    cad.insert("GONE", layer="Demolished")
    cad.insert("SHOWN", layer="Old")  # A layer that is off does not hide the layers in its blocks.
    cad.lines(WALLS[0], "Walls")
    cad.space.add_line((20, 0), (20, 9), {"layer": "Walls", "invisible": 1})
    cad.ring([(2, 2), (4, 2), (4, 4)], "Obstacles")
    cad.ring([(0, 0), (9, 0), (9, 9), (0, 9)], "Demolished")
    site, fleet = load(cad)
    assert_right(site, fleet, AMONG_WALLS)
    assert "by layer: Demolished (2), Old (1), Walls (1), Obstacles (1)" in notes(site)
    assert site_of(cad, layer="Demolished").area == 81


def test_blocks_nest_turn_mirror_and_repeat_as_ezdxf_draws_them(site_of):
    cad = Cad()
    screen = cad.block("SCREEN")
    screen.block.dxf.base_point = (1, 1)
    cad.lines([(1, 1), (2, 1.5)], "0", screen)
    array = {"column_count": 3, "row_count": 2, "column_spacing": 4, "row_spacing": 1.5}
    cad.insert("SCREEN", (1, 0), "0", cad.block("BAY"), rotation=10, xscale=-1, **array)
    top = cad.insert("BAY", (-30, 3), "Walls", xscale=1.5, yscale=1.5, extrusion=(0, 0, -1))
    (inner,) = top.virtual_entities()
    expected = [
        [line.dxf.start.vec2, line.dxf.end.vec2]
        for line in cad.document.blocks["BAY"][0].multi_insert()
        for line in line.virtual_entities()
        if line.transform(top.matrix44())
    ]
    assert inner.mcount == len(expected) == 6
    deck = deck_of(site_of(cad))
    np.testing.assert_allclose(deck.frame.outward(deck.walls), np.array(expected), atol=1e-9)


def test_sensors_in_an_array_or_a_group_count_one_by_one(load):
    cad = Cad()
    cad.block("NODE").add_circle((0, 0), 0.3)
    cad.insert("NODE", into=cad.block("ROW"), column_count=3, column_spacing=10)
    both = cad.block("*U1")
    for x in (0, 30):
        cad.insert("ROW", (x, 0), into=both)
    cad.insert("*U1", (5, 6), "Sensors")
    assert load(sensors=cad, radius=5)[1].positions.tolist() == [[x, 6] for x in range(5, 60, 10)]


def test_a_symbol_made_of_blocks_is_one_sensor(load):
    cad = Cad()
    cad.block("BOLT").add_circle((0, 0), 0.05)
    plate = cad.block("PLATE")
    for x in (-0.2, 0.2):
        cad.insert("BOLT", (x, 0), into=plate)
    cad.insert("PLATE", into=cad.block("WRAPPED"))
    for x in (10, 30):
        cad.insert("WRAPPED", (x, 6), "Sensors", values={"ID": f"c{x}"})
    assert load(sensors=cad, radius=5)[1].ids == ("c10", "c30")


def test_a_whole_plan_may_be_one_block_with_other_symbols_in_it(load):
    cad = Cad(deck=False)
    plan = cad.block("PLAN")
    cad.ring(CORNERS, "Deck", plan)
    cad.sensors(into=plan).insert("PLAN")
    cad.ring([(0, 0), (2, 0), (1, 4)], "0", cad.block("NORTH"))
    cad.insert("NORTH", (70, 0), "Sensors")
    cad.insert("NODE", (1, 2), "Gateways")
    site, fleet = load(cad, cad)
    assert_right(site, fleet)
    assert deck_of(site).gateways.tolist() == [[1, 2]]


@pytest.mark.parametrize("code", [None, 2263])
def test_a_blocks_rotation_is_its_heading_once_the_user_says_how(load, code):
    cad, origin = Cad(deck=False, units=0), np.zeros(2)
    if code:
        origin = in_system(code)([(0, 0)])[0]
    cad.ring(origin + CORNERS, "Deck")
    cad.ring([(0, 0), (1, 0.4), (1, -0.4)], "0", cad.block("CAMERA"))
    for k, placing in enumerate([{"rotation": 30}, {"rotation": 30, "xscale": -1}, {}]):
        values = {"ID": k, "RANGE": 9, "FOV": 70}
        cad.insert("CAMERA", origin + np.array([9 * k + 5, 5]), "Cameras", values=values, **placing)
    keys = {"site": {"layer": "Deck", "crs": code}}
    with pytest.raises(InputError, match=r"blocks with a rotation, .* to rotation_right"):
        load(cad, cad, **keys)
    fleet = load(cad, cad, **keys, columns={"heading": "rotation_right"})[1]
    assert fleet.headings == pytest.approx([60, 240, 90], abs=0.02)


def add_arched(cad, kind, radius, half):
    """A circle's segment over the chord from (-half, 0) to (half, 0). Returns its centre."""
    angle, centre = math.asin(half / radius), (0, -math.sqrt(radius**2 - half**2))
    ends = 90 - math.degrees(angle), 90 + math.degrees(angle)
    if kind == "bulge":
        corners = [(-half, 0, 0), (half, 0, math.tan(angle / 2))]
        cad.space.add_lwpolyline(corners, "xyb", close=True)
    elif kind == "hatch":
        path = cad.space.add_hatch().paths.add_edge_path()
        path.add_arc(centre, radius, *ends, ccw=False)
        path.add_line((half, 0), (-half, 0))
    else:
        arc = cad.space.add_arc(centre, radius, *ends)
        cad.lines([(-half, 0), (half, 0)])
        {"arc": lambda: None, "ellipse": arc.to_ellipse, "spline": arc.to_spline}[kind]()
    return centre


@pytest.mark.parametrize("kind", ["arc", "bulge", "hatch", "ellipse", "spline"])
@pytest.mark.parametrize(("units", "scale"), [(6, 1), (4, 1000)])
def test_arcs_are_true_to_a_millimetre(site_of, kind, units, scale):
    cad = Cad(deck=False, units=units)
    centre = np.array(add_arched(cad, kind, 900 * scale, 200 * scale)) / scale
    points = shapely.get_coordinates(outline_of(site_of(cad)).segmentize(0.2))
    radii = np.hypot(*(points[points[:, 1] > 0.01] - centre).T)
    assert len(radii) > 1000
    assert abs(radii - 900).max() < 0.001


def test_a_spline_passes_through_its_fit_points(site_of):
    cad, fits = Cad(deck=False), [(0, 0), (10, 9), (30, 12), (50, 8), (60, 0)]
    spline = cad.space.add_spline(fits)
    cad.lines([fits[-1], fits[0]])
    edge = outline_of(site_of(cad)).boundary
    on_curve = [*fits, *(Vec3(each).vec2 for each in spline.construction_tool().approximate(999))]
    assert shapely.distance(edge, shapely.points(np.array(on_curve))).max() < 0.001


def test_what_cannot_be_read_is_named_and_no_reference_is_followed(site_of, tmp_path):
    other, cad = Cad(deck=False), Cad()
    other.lines(WALLS[0], "Walls")
    other.save(tmp_path / "walls.dxf")
    cad.document.add_xref_def(str(tmp_path / "walls.dxf"), "SURVEY")
    cad.insert("SURVEY")
    cad.space.add_region({"layer": "Obstacles"}).sab = b"ACIS"
    site = site_of(cad)
    assert "warning: 1 REGION on layer Obstacles cannot be read" in notes(site)
    assert "references to other files are not followed: SURVEY" in notes(site)
    assert not len(deck_of(site).walls)
    with pytest.raises(InputError, match="holds only REGION"):
        site_of(cad, layer="Obstacles")


@pytest.mark.parametrize(
    ("depth", "copies", "last", "words"),
    [
        (2, {}, "B0", "contains itself"),
        (200, {}, None, "nest over 32 deep"),
        (9, {"column_count": 9, "column_spacing": 1}, None, "more than 200,000 features"),
    ],
)
def test_endless_blocks_are_refused_before_they_are_expanded(load, depth, copies, last, words):
    cad = Cad()
    for level in range(depth):
        block = cad.block(f"B{level}")
        if inner := f"B{level + 1}" if level + 1 < depth else last:
            cad.insert(inner, into=block, **copies)
    cad.insert("B0")
    for files in ({"deck": cad}, {"sensors": cad}):
        with pytest.raises(InputError, match=words):
            load(**files)


def test_the_time_limit_holds(site_of, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.files.formats.dxf.loading.MAX_READING_SECONDS", -1)
    with pytest.raises(InputError, match="was not read within"):
        site_of(Cad())


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_damaged_drawing_is_read_or_refused_in_one_line(tmp_path, form):
    Cad(form=form, version="R12").sensors().save(path := tmp_path / "plan")
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(40):
        at = rng.integers(len(whole) - 3000, len(whole))
        path.write_bytes(whole[:at] + whole[at + rng.integers(1, 60) :])
        try:
            read_site(path)
        except InputError as error:
            refused += "\n" not in str(error)
    assert refused > 10
