import datetime

import numpy as np
import openpyxl
import pytest

from gpthoa_torch import InputError, Site, read_sensors, read_site

CLEAN = "id,x,y,radius,fixed\n007,12.5,3.25,8,yes\nPfeiler-Süd,150,-4,6.5,no\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]


def assert_clean(fleet):
    assert fleet.ids == ("007", "Pfeiler-Süd")
    assert fleet.positions.tolist() == [[12.5, 3.25], [150, -4]]
    assert fleet.radii.tolist() == [8, 6.5]
    assert fleet.fixed.tolist() == [True, False]


@pytest.fixture
def read(tmp_path):
    def read(content, site=None, **options):
        (path := tmp_path / "sensors.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_sensors(path, site or Site(), **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " ", "    ", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n", "\n,,,,\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace("radius", "Radius (m)").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Sensors, as of May\n\n" + CLEAN,
        CLEAN.replace("id,x,y,radius,fixed", "Sensor ID,X [m],y_m,RADIUS (m),Fixed?"),
        "\n".join(",".join(f'"{cell}"' for cell in reversed(row)) for row in ROWS),
        'id,note,x,y,z,radius (cm),fixed\n007,"a, b\nc","12,5",3.25,9,800,TRUE\n'
        "Pfeiler-Süd,,1.5e2,\u22124,9,650,\n",
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(read, content):
    assert_clean(read(content))


def workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes on another sheet"])
    sheet = book.create_sheet()
    for row in (["Sensors"], [], *rows):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(path)
    return path


def test_a_workbook_reads_as_the_clean_table(tmp_path):
    assert_clean(
        read_sensors(
            workbook(
                tmp_path / "s.xlsx",
                ROWS[0],
                [7, 12.5, 3.25, 8, True],
                ["Pfeiler-Süd", 150, "-4", "6,5"],
            ),
            Site(),
        )
    )


def test_an_id_that_became_a_date_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 5.*as text"):
        read_sensors(
            workbook(
                tmp_path / "s.xlsx", ROWS[0], ["a", 1, 1, 1], [datetime.date(2026, 3, 1), 1, 1, 1]
            ),
            Site(),
        )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "007,1,1,5,no\n", "row 4.*already in row 2"),
        (CLEAN + "c,1,,5,no\n", "row 4: y is missing"),
        (CLEAN + ",1,1,5,no\n", "row 4: the id is missing"),
        (CLEAN + "c,1,1\n", "row 4: radius is missing"),
        (CLEAN + "c,1,nan,5,no\n", "row 4.*not a number"),
        (CLEAN + "c,1,1,-5,no\n", "row 4: radius"),
        (CLEAN + "c,1,1,5,maybe\n", "row 4: fixed"),
        (CLEAN + "c,1,5,1,5,5,no\n", "row 4: has 7 values"),
        (CLEAN + "c,1,1e9,5,no\n", "row 4.*km from the site"),
        ('id,x,y,r,note\na,1,1,5,"open\nb,2,2,5,\n', "row 2.*quote"),
        ("id x y r fixed\na 1 5 1\n", "row 2: has 4 values"),
        ("id;x;y;r\na;1.250;2;5\n", "row 2.*sensors.decimal"),
        ("id,x,y,r (paces)\na,1,1,5\n", "row 1.*unit"),
        ("id,x,y,r,radius\na,1,1,5,6\n", "row 1.*keep one"),
        ("id,x,y\na,1,1\n", "no radius column"),
        ("id,lon,lat,r\na,1,1,5\n", "plain metres"),
        ("id,x,y,r\nМост,1,1,5\n".encode("cp1251"), "row 2.*sensors.encoding"),
        (CLEAN + "Total,162.5,-0.75,14.5,\n", "row 4.*totals"),
        ("id,x,y,r,note\na,1,1,5,\nb,1,1,5,\nc,10,5,20,8,\n", "row 4: has 6 values"),
        ("id,x,y,r\n", "no sensors"),
        ("1,2,3\n", "no header"),
        ("", "is empty"),
        (b"PK\x03\x04 torn", "xlsx"),
        pytest.param("x,y,r\n" + "1,1,1\n" * 100_001, "100,000 rows", id="too many"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_file_and_row(read, content, words):
    with pytest.raises(InputError, match=f"sensors.csv: .*{words}"):
        read(content)


def test_options_settle_what_a_file_leaves_open(read):
    assert read("id;x;y;r\na;1.250;2;5\n", decimal="comma").positions[0, 0] == 1250
    assert read("id,x,y\nМост,1,1\n".encode("cp1251"), radius=4, encoding="cp1251").ids == ("Мост",)
    assert "Windows-1252" in read(CLEAN.encode("cp1252")).notes[-1]
    assert read(CLEAN, failed=["007"]).ids == ("Pfeiler-Süd",)


def test_longitude_and_latitude_go_by_header_and_a_swap_is_caught(read, tmp_path):
    (path := tmp_path / "deck.wkt").write_text(
        "POLYGON ((-2.001 53, -1.999 53, -1.999 53.0002, -2.001 53.0002))"
    )
    site = read_site(path)
    for table in (
        "lat,lon,r\n53.0001,-2,5",
        "Longitude (°),Latitude (°),r\n2 W,53.0001° N,5",
        "x,y,r\n-2,53.0001,5",
    ):
        np.testing.assert_allclose(read(table, site).positions, [[0, 0]], atol=1e-3)
    with pytest.raises(InputError, match="row 2: latitude and longitude seem swapped"):
        read("lon,lat,r\n53.0001,-2,5", site)
    with pytest.raises(InputError, match="give lon and lat"):
        read("x,y,r\n20,10,5", site)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(60 * 10**6)
    with pytest.raises(InputError, match="limit is 50 MB"):
        read_sensors(path, Site())
