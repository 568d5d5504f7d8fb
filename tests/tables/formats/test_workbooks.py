"""What spreadsheet programs do to cells."""

import io
import re
import struct
import zipfile
from datetime import date, time
from decimal import Decimal

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from converter.tables.formats.zipped_xml import MAX_UNPACKED_BYTES
from tests.tables.helpers import LISTS, listed, workbook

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


def rewritten(data, old, new, part="sheet1.xml"):
    """With a change to the worksheet's XML, as another program would have written it."""
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            content = source.read(name)
            if name.endswith(part):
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
        ("G2", 5, '0.0" bar"', "threshold", 5),
        ("F2", 15, '0" min"', "every", 900),
        ("F2", 2, 'General\\ "Std."', "every", 7200),
        ("F2", 500, '#,##0\\ \\m\\s;[Red]0" h"', "every", 0.5),
        ("E2", 7, '"IOA "0', "ioa", 7),
        ("C2", "Druck_x000D_\nvorn", "General", "name", "Druck vorn"),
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
        ("G2", 2, '0" %"', "gives this value in '%'"),
        ("G2", 2, '0" mbar"', "gives this value in 'mbar'; give it in 'bar'"),
        ("F2", 2, '0" Hz"', "adds 'Hz', which is no time"),
        ("E2", 101001, '0"."00"."000', "shows that in parts"),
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
        (b"</sheetData>", b"<a>" * 1000 + b"</a>" * 1000 + b"</sheetData>", "nested over 40 levels"),
        (b"</sheetData>", b"<row>" + b"<c><v>x</v></c>" * 1_600_000, "more than 1,500,000 cells"),
        (b"</sheetData>", b"<row></row>" * 130_000, "more than 120,000 rows"),
        (b"</sheetData>", b'<row><c r="XFD1"><v>1</v></c></row>' * 400 + b"</sheetData>", "spans more than"),
        (b"</sheetData>", b'<a b="' + b"c" * 2**21, "an endless one"),
        (b"</sheetData>", b"", "damaged"),
        (b"<v>20</v>", b"<v>x</v>", "damaged"),
    ],
    ids=["size", "entities", "merged", "nested", "cells", "rows", "sparse", "endless", "cut", "value"],
)
def test_an_oversized_or_damaged_workbook_is_refused(load, old, new, message):
    assert message in load(rewritten(workbook(P=ROWS), old, new)).error


def test_half_a_file_is_refused(load):
    assert "damaged" in load(workbook(P=ROWS)[:2000]).error


def test_rows_that_a_filter_or_a_group_hides_are_read_and_named(load):
    def by_filter(book):
        book["P"].auto_filter.ref = "A1:G3"
        book["P"].auto_filter.add_filter_column(2, ["t"])
        book["P"].row_dimensions[2].hidden = True

    for change in (by_filter, lambda book: book["P"].row_dimensions.group(2, 2, hidden=True)):
        result = load(workbook(change, P=ROWS))
        assert (len(result.points), result.warnings) == (2, [])
        assert "row 2: note: a filter or a closed group hides this row" in result.notes[0]


def test_a_struck_cell_in_a_live_row_is_refused(load):
    def strike(book):
        book["P"]["G2"].font = Font(strike=True)

    assert (
        "row 2, column G (threshold): error: this cell is struck through"
        in load(workbook(strike, P=ROWS)).error
    )
    corrected = CellRichText(TextBlock(InlineFont(strike=True), "20"), "1")
    assert "a part of this cell is struck through" in load(with_cell("E2", corrected)).error


def ods(old, new):
    """LibreOffice's file, with a change to its content."""
    styles = (
        b'<style:style style:name="out"><style:text-properties style:text-line-through-style="solid"/>'
        b"</style:style></office:automatic-styles>"
    )
    data = rewritten(
        (LISTS / "points.ods").read_bytes(), b"</office:automatic-styles>", styles, "content.xml"
    )
    return rewritten(data, old, new, "content.xml")


SECOND_ROW = rb"(<table:table-row [^>]*)(>(?:(?!table-row).)*Temperatur)"
CYCLE = rb'office:value-type="string" calcext:value-type="string"><text:p>10s'


@pytest.mark.parametrize(
    ("attribute", "count", "said"),
    [
        (b'table:visibility="collapse"', 2, "row 3: warning: this row is hidden"),
        (b'table:visibility="filter"', 3, "row 3: note: a filter"),
        (b'table:default-cell-style-name="out"', 2, "row 3: warning: this row is struck through"),
    ],
)
def test_ods_tells_what_is_hidden_and_struck(load, attribute, count, said):
    result = load(ods(SECOND_ROW, rb"\1 " + attribute + rb"\2"))
    assert len(result.points) == count
    assert said in (result.warnings + result.notes)[0]


def test_ods_tells_units_and_dates(load):
    minutes = b'office:value-type="float" office:value="15"><text:p>15 min'
    assert {point.every for point in load(ods(CYCLE, minutes)).points} == {900}
    assert "made a date" in load(ods(CYCLE, b'office:value-type="time"><text:p>00:15')).errors[0]


def test_an_ods_row_that_repeats_without_end_is_refused(load):
    assert (
        "more than 120,000 rows"
        in load(ods(SECOND_ROW, rb'\1 table:number-rows-repeated="999999999"\2')).error
    )


def test_xls_tells_units_and_what_is_hidden_struck_and_merged(load):
    result = load(listed("points.xls"))
    assert [(point.name, point.ioa, point.every, point.threshold) for point in result.points] == [
        ("Drück", 201, 900, Decimal("0.2")),
        ("0815", 204, 10, 25),
    ]
    assert [warning.partition("warning: ")[2] for warning in result.warnings] == [
        "this worksheet is hidden and was left out; unhide it to import it",
        "this row is struck through and was left out",
        "this row is hidden and was left out; unhide it to import it",
    ]


@pytest.mark.parametrize("name", ["points.xls", "points.ods"])
def test_half_a_file_of_another_format_is_refused(load, name):
    assert "damaged" in load(listed(name)[1][:3000]).error


def test_files_that_libreoffice_saved_tell_a_filter_and_a_partly_struck_cell(load):
    assert "a part of this cell is struck through" in load(listed("partly-struck.ods")).error
    result = load(listed("filtered.xls"))
    assert (len(result.points), "row 2: note: a filter" in result.notes[0]) == (2, True)


def test_an_xls_file_whose_sectors_run_in_a_circle_is_refused(load):
    data = listed("filtered.xls")[1]
    chain = struct.pack("<4i", 1, 2, 3, 4)
    assert data.count(chain) == 1
    assert "run in a circle" in load(data.replace(chain, struct.pack("<4i", 1, 2, 3, 0))).error
