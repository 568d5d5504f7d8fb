"""What spreadsheet programs do to cells."""

import io
import re
import zipfile
from datetime import date, time
from decimal import Decimal

import pytest

from converter.tables.formats.zipped_xml import MAX_UNPACKED_BYTES
from tests.tables.helpers import workbook

ROWS = [
    ["address", "list", "name", "element", "ioa", "every", "threshold"],
    ["A", "measurements", "p", "bdde", 1, 20, 0.5],
    ["A", "measurements", "t", "bdfe", 2, 20, 0.5],
]


def with_cell(reference, value, number_format="General"):
    def change(book):
        book["P"][reference] = value
        book["P"][reference].number_format = number_format

    return workbook(change, P=ROWS)


def rewritten(data, old, new):
    """With a change to the worksheet's XML, as another program would have written it."""
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            content = source.read(name)
            if name.endswith("sheet1.xml"):
                content, count = re.subn(old, new, content)
                assert count
            copy.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("reference", "value", "number_format", "key", "expected"),
    [
        ("G2", 0.1 + 0.2, "General", "threshold", Decimal("0.3")),
        ("G2", 1.234, "0.0", "threshold", Decimal("1.234")),
        ("G2", 1e-7, "General", "threshold", Decimal("0.0000001")),
        ("G2", 5, '0" %"', "threshold", 5),
        ("G2", "0,25", "@", "threshold", Decimal("0.25")),
        ("F2", 1.234, "General", "every", 1.234),
        ("E2", 7.0, "0.00", "ioa", 7),
        ("E2", 7, "0000", "ioa", 7),
        ("C2", 815, "0000", "name", "0815"),
        ("C2", 12.0, "General", "name", "12"),
    ],
)
def test_a_cell_gives_the_value_that_was_typed(load, reference, value, number_format, key, expected):
    assert getattr(load(with_cell(reference, value, number_format)).points[0], key) == expected


@pytest.mark.parametrize(
    ("reference", "value", "number_format", "message"),
    [
        ("D2", date(2000, 8, 1), "dd.mm.yyyy", "format the column as text and type the value again"),
        ("C2", date(2026, 1, 1), "d-mmm", "made a date or time of this cell"),
        ("F2", time(1, 30), "h:mm", "made a date or time of this cell"),
        ("D2", 1.8, "General", "drops zeros"),
        ("G2", 0.05, "0%", "shows 5% but holds 0.05"),
        ("G2", "=F2/2", "General", "no stored result"),
        ("G2", "#REF!", "General", "shows the error '#REF!'"),
        ("G2", 12345678901234567, "General", "keeps only 15 digits"),
        ("E2", 1.5, "0", "1.5"),
    ],
)
def test_a_cell_that_cannot_be_trusted_is_named(load, reference, value, number_format, message):
    error = load(with_cell(reference, value, number_format)).error
    assert error.startswith(f"t1, worksheet 'P', row 2, column {reference[0]} (")
    assert message in error


def test_a_formula_gives_its_stored_result(load):
    data = with_cell("G2", "=F2/2")
    empty = rb"<v\s*/>|<v></v>"
    assert load(rewritten(data, empty, b"<v>10</v>")).points[0].threshold == 10
    assert load(rewritten(data, b'r="G2"', b'r="G2" t="str"')).points[0].threshold == 0
    assert "no stored result" in load(rewritten(data, empty, b"<v>0</v>")).error


def test_a_secret_in_a_number_cell_is_refused_unseen(load):
    settings = [["device", "setting", "setting_value"], ["D", "address", "A"], ["D", "access_codes[1]", 815]]
    error = load(workbook(P=ROWS, S=settings)).error
    assert "drops leading zeros" in error
    assert "815" not in error


def test_cells_merged_downwards_hold_for_each_row(load):
    def merge(book):
        book["P"].insert_rows(1)
        book["P"]["A1"] = "Title"
        for cells in ("A1:G1", "A3:A4", "G3:G4"):
            book["P"].merge_cells(cells)

    assert [point.threshold for point in load(workbook(merge, P=ROWS)).points] == [Decimal("0.5")] * 2


def test_cells_merged_sideways_are_refused(load):
    error = load(workbook(lambda book: book["P"].merge_cells("F2:G2"), P=ROWS)).error
    assert "row 2, column G (threshold): error: this cell is merged" in error


def test_hidden_worksheets_and_those_without_a_table_are_named_and_left_out(load):
    def hide(book):
        book["Old"].sheet_state = "hidden"
        book["P"].row_dimensions[2].hidden = True

    result = load(workbook(hide, Cover=[["Station list"]], P=ROWS, Old=ROWS, Empty=[]))
    assert len(result.points) == 2
    assert sorted(warning.partition(":")[0] for warning in result.warnings) == [
        "t1, worksheet 'Cover'",
        "t1, worksheet 'Old'",
    ]


def test_a_worksheets_name_may_tell_the_list(load):
    sheet = load(workbook(Zählwerte=[["address", "element", "ioa"], ["A", "baaa", 1]])).sheet
    assert len(sheet.devices[0].totals) == 1


def test_a_wrong_stated_size_cuts_nothing_off(load):
    assert len(load(rewritten(workbook(P=ROWS), b'ref="A1:G3"', b'ref="A1"')).points) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</worksheet>", lambda _: b" " * MAX_UNPACKED_BYTES + b"</worksheet>", "unpacks to more than"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "XML entities"),
        (b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="A5:XFD999999"/></mergeCells>', "cells"),
        (b"</sheetData>", b"", "damaged"),
        (b"<v>20</v>", b"<v>x</v>", "damaged"),
    ],
    ids=["size", "entities", "merged", "cut", "value"],
)
def test_an_oversized_or_damaged_workbook_is_refused(load, old, new, message):
    assert message in load(rewritten(workbook(P=ROWS), old, new)).error


def test_half_a_file_is_refused(load):
    assert "damaged" in load(workbook(P=ROWS)[:2000]).error
