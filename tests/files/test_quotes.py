"""Price lists, registers and open data in the forms that people bring."""

import csv
import json

import ezdxf
import numpy as np
import openpyxl
import pyproj
import pytest
import shapely

from gpthoa_torch import InputError, read_products, read_sensors, read_site
from gpthoa_torch.defaults import PACKAGE
from gpthoa_torch.files.tables.quantities import quantity_in
from gpthoa_torch.world.site import deck_of

BRIDGE = PACKAGE / "example" / "riverside.geojson"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("Up to 8 m (26 ft)", ("8", "m", None)),
        ("max. 12,5m", ("12,5", "m", None)),
        ("≤ 30 ft / 9 m", ("30", "ft", None)),
        ("H: 90°, V: 50°", ("90", "deg", None)),
        ("90° (H) x 50° (V)", ("90", "deg", None)),
        ("12 vertical, 20 horizontal", ("20", "", None)),
        ("1\u202f250,00\u00a0€", ("1 250,00", "", "EUR")),
        ("CHF 1'250.\u2013", ("1'250.00", "", "CHF")),
        ("Rs. 1,25,000/-", ("1,25,000", "", "RS")),
        ("£385.00 each", ("385.00", "", "GBP")),
        ("US$ 12 / unit", ("12", "", "USD")),
        ("8-12 m", ("8-12 m", "", None)),
        ("call us", ("call us", "", None)),
    ],
)
def test_a_cell_is_split_into_its_number_and_its_unit_or_currency(cell, parts):
    assert quantity_in(cell) == parts


@pytest.mark.parametrize(
    "text",
    [
        'Model,Max. detection range,Unit cost\nS,8 m,$390\nL,31 m,"$1,250"',
        'name,range,price\nS,8,390\nL,31,"1,250"',
        "Bezeichnung;Reichweite;Einzelpreis;Gesamtpreis\nS;8;390 €;780 €\nL;31;1.250 €;1.250 €",
        "name,range,price,ccy\nNodes:,,,\nS,8,390,usd\nSubtotal,,390,\nL,31,1250,USD\nVAT,,20%,",
        "Offer 7\n\nNo.,Item,Range,Price\n1,S,8,390\n2,L,31,1250\n,Delivery,,40\nValid "
        "until:,2027-01-31",
        "| **name** | range | price |\n|:--|--:|--:|\n| S | 8 | 390 |\n| L | 31 | 1250 |",
        "type,model,range,price\nnode,S,8,390\nnode,L,31,1250",
    ],
)
def test_one_offer_reads_the_same_in_every_form(saved, text):
    found = read_products(saved(text))
    assert (found.names, found.radii.tolist(), found.prices.tolist()) == (
        ("S", "L"),
        [8, 31],
        [390, 1250],
    )


def test_a_quantity_is_stock_only_off_a_quote_or_if_the_user_says_so(saved):
    quote = saved("Part No.,Description,Range,Qty,Unit price\nA1,Node,8,2,190", "quote.csv")
    found = read_products(quote)
    assert found.names == ("A1 Node",) and found.stock[0] > 2
    assert any("warning" in each and "products.columns.stock=4" in each for each in found.notes)
    assert read_products(quote, columns={"stock": "Qty"}).stock[0] == 2
    plain = read_products(saved("name,range,price,quantity\nA,8,190,2"))
    assert plain.stock[0] == 2 and any("warning: 'quantity'" in each for each in plain.notes)


def test_stock_may_be_in_words(saved):
    cells = {"In stock (12)": 12, "40 pcs": 40, "Sold out": 0, "1,200+": 1200, "3-4 weeks": 100_000}
    lines = [f'P{k},8,1,"{cell}"' for k, cell in enumerate(cells)]
    found = read_products(saved("\n".join(["name,range,price,Stock level", *lines])))
    assert found.stock.tolist() == [*cells.values()]


@pytest.mark.parametrize(
    ("formats", "currency"),
    [
        (["#,##0.00\\ [$€-407]", '"€"#,##0'], "EUR"),
        (["_-£* #,##0.00_-;[Red]0", "[$-809]0.00"], "GBP"),
        (["[$JPY] #,##0", "[$¥-411]#,##0"], "JPY"),
        (["[$€-407]0", "[$JPY]0"], None),
    ],
)
def test_a_workbooks_currency_formats_are_seen(tmp_path, formats, currency):
    book = openpyxl.Workbook()
    for row in (["name", "range", "price"], ["A", 8, 190], ["B", 9, 290]):
        book.active.append(row)
    book.active["C2"].number_format, book.active["C3"].number_format = formats
    book.save(tmp_path / "p.xlsx")
    if currency:
        assert read_products(tmp_path / "p.xlsx").currency == currency
    else:
        with pytest.raises(InputError, match="row 3: mixes the currencies EUR, JPY"):
            read_products(tmp_path / "p.xlsx")


@pytest.mark.parametrize("form", ["xlsx", "comma", "semicolon", "wkt", "geojson"])
def test_a_register_in_the_national_grid_gives_the_same_posts_in_every_form(tmp_path, form):
    near = [[431210.25, 287412.5], [431250.75, 287430.0]]
    places = (
        near + (np.random.default_rng(0).uniform(3000, 30000, (300, 2)) + near[0]).round(2).tolist()
    )
    path, rows = tmp_path / "lamps", [[f"{k:03}", *at, 1250] for k, at in enumerate(places)]
    header = ["Pole ID", "Easting", "Northing", "Cost (EUR)"]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in (["Register"], header, *rows, ["Total", None, None, 9]):
            book.active.append(row)
        book.save(path)
    elif form == "geojson":
        features = [
            {
                "properties": {"POLE_ID": name, "cost": "1.250 €"},
                "geometry": {"type": "Point", "coordinates": at},
            }
            for name, *at, _ in rows
        ]
        path.write_text(json.dumps({"features": features}))
    else:
        if form == "wkt":
            header, rows = (
                ["Pole ID", "geom", header[3]],
                [[a, f"POINT ({x} {y})", b] for a, x, y, b in rows],
            )
        elif form == "semicolon":
            rows = [
                [a, *(str(each).replace(".", ",") for each in at), "1.250"] for a, *at, _ in rows
            ]
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=";" if form == "semicolon" else ",").writerows(
                [header, *rows]
            )
    deck = deck_of(
        read_site(BRIDGE, roles={"mount": [{"file": path, "crs": "EPSG:27700", "capacity": 2}]})
    )
    assert [each[1:] for each in deck.mounts.each[:2]] == [("000", 1250, 2), ("001", 1250, 2)]
    assert deck.currency == "EUR" and len(deck.mounts.each) < 200
    posts = shapely.get_coordinates([each.shape for each in deck.mounts.each[:2]])
    degrees = pyproj.Transformer.from_crs(27700, 4326, always_xy=True).itransform(near)
    assert deck.coordinates.from_metres(deck.frame.outward(posts)) == pytest.approx(
        np.array([*degrees]), abs=2e-7
    )


def drawing(path, *adders):
    document = ezdxf.new(units=6)
    space = document.modelspace()
    space.add_lwpolyline(square(0, 20), close=True, dxfattribs={"layer": "DECK"})
    for add in adders:
        add(space)
    document.saveas(path)
    return path


def square(low, high):
    return [(low, low), (high, low), (high, high), (low, high)]


def test_a_layer_may_have_two_roles_and_takes_its_numbers_from_the_key(tmp_path):
    path = drawing(
        tmp_path / "a.dxf",
        lambda space: space.add_line((5, 0), (5, 9), dxfattribs={"layer": "W"}),
        lambda space: space.add_lwpolyline(square(10, 12), close=True, dxfattribs={"layer": "Z"}),
    )
    roles = {
        "wall": ["W"],
        "mount": [{"layer": "W", "price": 40}],
        "priority": [{"layer": "Z", "weight": 3}],
    }
    site = read_site(path, layer="DECK", roles=roles)
    deck = deck_of(site)
    assert (len(deck.walls), deck.mounts.prices.tolist(), deck.priority[3].area) == (
        1,
        [40],
        pytest.approx(4),
    )
    assert not any("warning" in each for each in site.notes)


@pytest.mark.parametrize(("style", "area"), [(0, 100 - 36 + 4), (1, 100 - 36), (2, 100)])
def test_a_hatchs_style_says_which_islands_count(tmp_path, style, area):
    def add(space):
        hatch = space.add_hatch(dxfattribs={"layer": "hole", "hatch_style": style})
        for ends in ((5, 15), (7, 13), (9, 11)):
            hatch.paths.add_polyline_path(square(*ends))

    assert read_site(drawing(tmp_path / "a.dxf", add), layer="DECK").area == pytest.approx(
        400 - area
    )


def test_an_mpolygon_lies_at_its_offset(tmp_path):
    def add(space):
        shape = space.add_mpolygon(dxfattribs={"layer": "hole", "offset_vector": (18, 0)})
        shape.paths.add_polyline_path(square(0, 4))

    assert read_site(drawing(tmp_path / "a.dxf", add), layer="DECK").area == pytest.approx(392)


def test_every_main_tag_is_a_layer_and_no_is_none(saved):
    def way(number, low, high, **tags):
        ring = [
            {"lon": 4 + x / 1e4, "lat": 50 + y / 1e4} for x, y in [*square(low, high), (low, low)]
        ]
        return {"type": "way", "id": number, "geometry": ring, "tags": tags}

    ways = [
        way(1, 0, 9, man_made="bridge", building="yes"),
        way(2, 1, 2, building="yes", man_made="tower"),
        way(3, 4, 7, building="no"),
    ]
    site = read_site(
        saved(json.dumps({"elements": ways})),
        layer="man_made:bridge",
        roles={"obstacle": ["building:*"]},
    )
    assert deck_of(site).obstacles.area == pytest.approx(site.area / 80, rel=1e-3)


@pytest.mark.parametrize("cell", ["POINT ({x} {y})", "({y}, {x})", "[{x}, {y}]", "{y} {x}"])
def test_both_coordinates_may_stand_in_one_column(saved, cell):
    site = read_site(BRIDGE)
    x, y = json.loads(BRIDGE.read_text())["geometry"]["coordinates"][0][2]
    own = read_sensors(saved(f'id,where,Serial\nA,"{cell.format(x=x, y=y)}",7', "a.csv"), site, 8)
    assert own.positions == pytest.approx(
        read_sensors(saved(f"id,lon,lat\nA,{x},{y}"), site, 8).positions
    )


def test_titles_over_groups_of_columns_hide_no_name(saved):
    quote = (
        "Details,,Values,\nPart No.,Description,Range,Unit price\nA9,Node,9,385\nA14,Node,14,550"
    )
    assert [*read_products(saved(quote, "quote.csv")).names] == ["A9 Node", "A14 Node"]
    posts = saved("Details,Values,\nColumn No,x,y\nLC1,5,0\nLC2,9,0", "posts.csv")
    deck = saved("x,y\n0,0\n20,0\n20,9\n0,9", "deck.csv")
    mounts = deck_of(read_site(deck, roles={"mount": [{"file": posts}]})).mounts
    assert [each.name for each in mounts.each] == ["LC1", "LC2"]
