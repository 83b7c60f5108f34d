import zipfile

import pytest

from gpthoa_torch import InputError
from tests.files.drawings import notes
from tests.files.scene import HEADER, assert_right, records

SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)
# LibreOffice fills a sheet to its last row and column with repeats.
EMPTY = '<table:table-cell table:number-columns-repeated="16000"/>'
REST = f'<table:table-row table:number-rows-repeated="1048000">{EMPTY}</table:table-row>'


def cell(value, shown=None, more=""):
    if isinstance(value, str) and value.startswith("<"):
        return value
    kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
    text = f"<text:p>{shown or str(value).replace('.', ',')}</text:p>"
    note = "<office:annotation><text:p>checked</text:p></office:annotation>"
    return f'<table:table-cell office:value-type="{kind}" {more}>{note}{text}</table:table-cell>'


def row(values, more=""):
    return f"<table:table-row {more}>{''.join(map(cell, values))}{EMPTY}</table:table-row>"


class Workbook:
    def __init__(self, flat=False, **sheets):
        tables = "".join(
            f'<table:table table:name="{name}">{row(HEADER)}{"".join(rows)}{REST}</table:table>'
            for name, rows in sheets.items()
        )
        root = "office:document" if flat else "office:document-content"
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        self.text, self.flat = f"<{root} {SPACES}>{body}</{root}>", flat

    def save(self, path):
        if self.flat:
            return path.write_text(self.text)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("content.xml", self.text)


@pytest.mark.parametrize("flat", [False, True])
def test_a_spreadsheet_with_one_sheet_or_several(load, flat):
    rows = [*map(row, records())]
    assert_right(*load(sensors=Workbook(flat, One=rows)))
    assert_right(*load(sensors=Workbook(flat, West=rows[:5], East=rows[5:]), sheet="all"))


def test_repeats_merges_formats_and_hidden_rows(load):
    twice, down = 'table:number-columns-repeated="2"', 'table:number-rows-spanned="2"'
    first = [cell(7, "007"), cell(4, more=twice), cell(10, "10,0 ft"), cell("yes", more=down)]
    second = ["B", 1, 2, cell(1000, "1.000 ft"), "<table:covered-table-cell/>"]
    grouped = f"<table:table-row-group>{row(first)}</table:table-row-group>"
    fleet = load(sensors=Workbook(One=[grouped, row(second, 'table:visibility="filter"')]))[1]
    assert (fleet.ids, fleet.positions.tolist()) == (("007", "B"), [[4, 4], [1, 2]])
    assert (fleet.radii.tolist(), fleet.fixed.tolist()) == ([3.048, 304.8], [True, True])
    assert "row 3: hidden" in notes(fleet)


@pytest.mark.parametrize(
    ("values", "more", "words"),
    [
        (records()[0], f'table:number-rows-repeated="{10**30}"', "more than 100,000 rows"),
        (
            [cell(1, more='table:number-columns-repeated="999"')],
            'table:number-rows-repeated="99999"',
            "cells",
        ),
        (["A", 1, 2, '<table:table-cell table:formula="of:=2+3"/>'], "", "no stored value"),
    ],
)
def test_endless_repeats_and_uncalculated_formulas_are_refused(load, values, more, words):
    with pytest.raises(InputError, match=words):
        load(sensors=Workbook(One=[row(values, more)]))
