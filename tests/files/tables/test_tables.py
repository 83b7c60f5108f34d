import numpy as np
import openpyxl
import pytest
import shapely

from gpthoa_torch import InputError
from gpthoa_torch.files.tables.numerals import sexagesimal
from tests.files.scene import (
    DECK,
    HEADER,
    PLACES,
    RADII,
    RIGHT,
    assert_right,
    in_system,
    on_earth,
    records,
    table,
)

CLEAN = table()
LONLAT, UTM = (shapely.transform(DECK, in_system(code)) for code in (4326, 32618))
IN_UTM = f"SRID=32618;{UTM.wkt}"
CENTIMETRES = [[*row[:3], 100 * row[3], row[4]] for row in records()]
SURVEY_FEET = records(in_system(32618)(PLACES) * 3937 / 1200)


def dms(value, sides):
    minutes, seconds = divmod(abs(value) * 3600, 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}'{seconds:.6f}\u2033{sides[value < 0]}"


def both_pairs(order):
    rows = zip(records(in_system(32618)(PLACES)), on_earth(PLACES)[::order].tolist(), strict=True)
    return table([[*row, *more] for row, more in rows], [*HEADER, "lon", "lat"])


def workbook(*above, rows=None, merge=(), edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in [*(above or [HEADER]), *(rows or records())]:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    edit(book.active)
    return book


def in_feet(sheet):
    for cell in sheet["D"][1:]:
        cell.value, cell.number_format = cell.value / 0.3048, '0.0" ft"'


@pytest.mark.parametrize(
    "case",
    [
        {"sensors": workbook(merge=["E2:E4"])},
        {
            "sensors": workbook(
                ["Sensor", "Geometry", None, None, "Fixed"],
                [None, *HEADER[1:4]],
                merge=["A1:A2", "B1:D1", "E1:E2"],
            )
        },
        {"sensors": workbook(["Sensors of May"], HEADER, merge=["A1:E1"])},
        {"sensors": workbook(edit=in_feet)},
        {
            "sensors": "Sensor,Position (mm),,Sensing,Fixed\n"
            + table(records(1000 * PLACES), ["", "x", "y", "radius", ""])
        },
        {"sensors": table([["", "m", "m", "cm", ""], *CENTIMETRES])},
        {
            "sensors": table(
                [["", "", "", "radius (cm)", "fixed"], *CENTIMETRES],
                ["id", "x", "y", "Sensing", "Is"],
            )
        },
        {"sensors": table([[*row[:3], f"{row[3]} cm", row[4]] for row in CENTIMETRES])},
        {"sensors": '# id,x,y in metres, 5" pipe\n' + CLEAN + "// end\n"},
        {"sensors": CLEAN.replace("S", "#")},
        {
            "sensors": table(
                [[*row[:4], int(row[4] == "no")] for row in records()], [*HEADER[:4], "Mobile?"]
            )
        },
        {
            "sensors": CLEAN.replace("fixed", "Kind")
            .replace("yes", "Static")
            .replace("no", "mobile")
        },
        {"sensors": CLEAN.replace("fixed", "fixed,note").replace("yes", 'yes,"loose, check;\n"')},
        {"sensors": table(header=["Name", "POINT_X", "POINT_Y", "radius", "fixed"])},
        {
            "sensors": table(
                header=["Point", "x_location", "y_location", "r", "fixed"], delimiter=" "
            )
        },
        {
            "sensors": table(header=["Nr", "Rechts", "Hoch (m)", "Weite", "Fest"]),
            "columns": {"x": "Rechts", "y": "hoch", "radius": 4, "fixed": "Fest"},
        },
        {
            "sensors": table([[row[0], row[2], row[1], 31.5, *row[3:]] for row in records()], None),
            "columns": {"id": 1, "y": 2, "x": 3, "radius": 5, "fixed": 6},
        },
        {
            "deck": LONLAT.wkt,
            "sensors": table(
                records(on_earth(PLACES)),
                ["id", "Longitude (WGS 84)", "Latitude (WGS 84)", "r", "fixed"],
            ),
        },
        {
            "deck": LONLAT.wkt,
            "sensors": table(
                records(
                    [(dms(lon, "EW"), dms(lat, "NS")) for lon, lat in on_earth(PLACES).tolist()]
                ),
                ["id", "lon", "lat", "r", "fixed"],
                ";",
            ),
        },
        {"deck": LONLAT.wkt, "sensors": table(records(in_system(32618)(PLACES))), "crs": 32618},
        {
            "deck": IN_UTM,
            "sensors": table(
                SURVEY_FEET, ["id", "Easting (US ft)", "Northing (US ft)", "r", "fixed"]
            ),
        },
        {"deck": IN_UTM, "sensors": both_pairs(1)},
        {"deck": IN_UTM, "sensors": both_pairs(-1), "columns": {"x": "x"}},
    ],
)
def test_a_table_as_people_keep_it_is_read_rightly(load, case):
    assert_right(*load(**case))


@pytest.mark.parametrize(
    ("header", "delimiter"), [("x y radius", " "), ("x,y,radius", " "), ("x,y,radius", ",")]
)
def test_what_numpy_saves_is_read(load, tmp_path, header, delimiter):
    np.savetxt(
        path := tmp_path / "saved.txt",
        np.column_stack([PLACES, RADII]),
        header=header,
        delimiter=delimiter,
    )
    assert_right(*load(sensors=path), (8, 0, RIGHT[2]))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (
            {"sensors": workbook(rows=[[*row[:4], "=B2<20"] for row in records()])},
            "row 2: fixed is a formula",
        ),
        (
            {"sensors": workbook(rows=[*records(), ["=A9", "=B9+1", "=C9", "=D9", "=E9"]])},
            "row 10.*formula",
        ),
        (
            {"sensors": workbook(["id", "x", "y", "radius (m)", "fixed"], edit=in_feet)},
            "format says ft",
        ),
        ({"sensors": table(records(on_earth(PLACES)))}, "look like degrees"),
        ({"deck": IN_UTM, "sensors": both_pairs(-1)}, "disagree.*sensors.columns.lon=6"),
        (
            {
                "deck": IN_UTM,
                "sensors": table(SURVEY_FEET, ["id", "x (ft)", "y (ft)", "r", "fixed"]),
            },
            "survey feet",
        ),
        (
            {"sensors": table([[*row, "yes"] for row in records()], [*HEADER, "mobile"])},
            "row 2: fixed and mobile disagree",
        ),
        (
            {"sensors": table(header=["Nr", "Rechts", "Hoch", "Weite", "Fest"])},
            "sensors.columns.x=.*Nr, Rechts, Hoch",
        ),
        ({"columns": {"radius": "Weite"}}, "no column 'Weite'.*headers are id, x, y"),
        ({"columns": {"radius": 0}}, "columns.radius"),
        ({"columns": {"x": 2, "y": 2}}, "two fields"),
        ({"crs": 32618}, "plain metres"),
        (
            {"sensors": table([["", "m", "m", "paces", ""], *CENTIMETRES])},
            "the unit of .radius paces",
        ),
        ({"sheet": "May"}, "no sheet 'May'"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(load, case, words):
    with pytest.raises(InputError, match=words):
        load(**case)


def test_what_is_left_out_or_doubtful_is_said(load):
    site, fleet = load(sensors=CLEAN.replace("S5", "#S5"))
    assert_right(site, fleet, (7, 3, 0.67212))
    assert "comment: row 6" in str(fleet.notes) and "radius from radius" in str(fleet.notes)
    hidden = workbook(edit=lambda sheet: sheet.row_dimensions.group(6, 7, hidden=True))
    assert "row 6, 7: hidden" in str(load(sensors=hidden)[1].notes)
    assert "sensors.columns.fixed=5" in str(load(sensors=CLEAN.replace("fixed", "Fest"))[1].notes)
    points = table([[k + 3, *row[1:]] for k, row in enumerate(records())], ["Point", *HEADER[1:]])
    assert_right(*load(sensors=points, failed=[5]), (7, 2, 0.67713))


def test_one_of_several_sheets_is_chosen(load):
    book = workbook(rows=records()[:4])
    built = book.create_sheet("As built")
    for row in [HEADER, *records()]:
        built.append(row)
    with pytest.raises(InputError, match=r"'As built' each hold a table; set sensors\.sheet"):
        load(sensors=book)
    assert_right(*load(sensors=book, sheet="as built"))


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("N 40 42.5", 40 + 42.5 / 60),
        ("-0:30:36", -0.51),
        ("0d30m36s S", -0.51),
        ("12,5° s", -12.5),
        ("40°61'", None),
        ("40.5°30'", None),
        ("40 E", None),
        ("-40 S", None),
    ],
)
def test_degrees_minutes_and_seconds(text, degrees):
    assert sexagesimal(text, "NS") == pytest.approx(degrees)
