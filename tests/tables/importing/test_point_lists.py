"""A control centre's list, as people save it."""

from decimal import Decimal

import pytest

from converter.iec.points import Kind
from converter.sheet.settings import Event, Indication, Measurement, SetpointEntry, Total
from converter.sheet.text import document
from converter.tables.formats import csv_file, grid, reading
from converter.tables.importing import draft
from converter.tables.importing.defaults import Options

LIST = """\
device;address;list;name;element;ioa;common_address;every;threshold
Süd;A;measurements;Drück;bdde;100;5;20s;0,5
Süd;A;totals;Zähler;baaa;101;5;;
"""
POINTS = [
    Measurement(name="Drück", element="bdde", ioa=100, common_address=5, every=20, threshold=Decimal("0.5")),
    Total(name="Zähler", element="baaa", ioa=101, common_address=5),
]
BASE = """
version: 1
buses: {hall: {port: /dev/ttyS4, address: W}}
iec101: {port: /dev/ttyS5}
devices:
  - {name: Süd, address: 1, common_address: 5, access_codes: ["0815"], totals: [{element: baac, ioa: 1}]}
  - {name: Nord, address: B, common_address: 6, totals: [{element: baac, ioa: 1}]}
"""


@pytest.mark.parametrize(
    "table",
    [
        LIST,
        *(LIST.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        LIST.replace("\n", "\r\n"),
        LIST.replace("\n", "\r"),
        LIST.replace(";", "\t"),
        LIST.replace("0,5", "0.5").replace(";", ","),
        LIST.replace("0,5", '"0,5"').replace(";", ","),
        "sep=;\r\n" + LIST,
        "sep=~\n" + LIST.replace(";", "~"),
        "Punktliste, Stand 1.2.2026, Nord\nAutor;Leitstelle\n\n" + LIST,
        LIST.replace("\n", "\n\n;;;\n"),
        LIST.replace(";", " ;\u00a0"),
        LIST.replace("Drück", ' "Drück" '),
        LIST.replace("\n", ";;\n"),
        LIST.replace(";5;;\n", ";5"),
        LIST.replace("device;address;list", "Gerät;BUS ADDRESS;List").replace("totals", "Zählwert"),
        LIST.replace("A;totals", "1;TOTAL").replace("Süd;1", "SÜD;1").replace("bdde", "BDDE"),
        LIST.replace(";100;", ";100,0;").replace("20s", "20 Sekunden"),
        LIST.replace(";A;", ";1.0;"),
        LIST.replace("Süd;A;totals", "Su\u0308d;A;totals"),
        LIST + LIST.partition("\n")[0],
    ],
)
def test_a_list_is_read_however_it_was_saved(load, table):
    result = load(table)
    assert result.points == POINTS
    assert result.warnings == []


def test_a_bare_list_gets_defaults_that_are_marked(load):
    result = load("Instanz;TI;element;ioa\nX;36;bdde;1")
    bus = result.sheet.buses["station"]
    assert (bus.line.port, bus.address, result.points[0].every) == ("/dev/ttyUSB0", "A", 60)
    assert (str(result.sheet.iec104.listen), result.points[0].common_address) == ("127.0.0.1:2404", 1)
    assert result.text.count("# DEFAULT, please check:") == len(result.notes) == 5


def test_options_take_the_place_of_defaults(load):
    options = Options(port="/dev/ttyS7", address="Q", listen="0.0.0.0:2405", allow=("10.0.0.1",), every="5s")
    result = load(LIST.replace("20s", ""), options=options)
    bus = result.sheet.buses["station"]
    assert (bus.line.port, bus.address, result.points[0].every) == ("/dev/ttyS7", "Q", 5)
    assert result.sheet.iec104.listen.port == 2405
    assert result.notes == []
    assert load(LIST, options=Options(listen="0.0.0.0:2405")).error.startswith("--listen: error:")


@pytest.mark.parametrize("left_out", ["", "device", "address"])
def test_a_base_gives_everything_but_the_points(load, tmp_path, left_out):
    (tmp_path / "base.yaml").write_text(BASE)
    result = load(
        LIST.replace(f"{left_out};", f"#{left_out};", 1) if left_out else LIST, base=tmp_path / "base.yaml"
    )
    assert result.points == POINTS
    assert result.sheet.devices[0].access_codes[0].reveal() == "0815"
    assert (list(result.sheet.buses), result.sheet.iec104, result.notes) == (["hall"], None, [])
    assert result.warnings[0] == "base.yaml: warning: the tables have no point for 'Nord', so it has none now"


def test_settings_beside_a_list_lie_over_the_base(load, tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)
    settings = "device;setting;setting_value\n;buses.hall.baud;19200\nSüd;online.ioa;7"
    sheet = load(LIST, settings, base=tmp_path / "base.yaml").sheet
    assert (sheet.buses["hall"].line.baud, sheet.buses["hall"].address) == (19200, "W")
    assert (sheet.devices[0].online.ioa, len(sheet.devices[0].access_codes)) == (7, 1)


def test_without_a_list_column_the_type_or_the_keys_tell(load):
    rows = "A;M_SP_TB_1;bhfc;1;;\nA;35;bba;2;;\nA;;baaa;3;;10\nA;35;aea;4;aeb;\nA;TI 49;bcjba;5;;"
    points = load("address;type;element;ioa;time_element;factor\n" + rows).points
    assert [type(point) for point in points] == [Indication, Measurement, Total, Event, SetpointEntry]
    assert points[1].type is points[4].type is Kind.SCALED


def with_threshold(load, text, other="20", **arguments):
    return load(LIST.replace("0,5", text).replace("20s", other), **arguments)


@pytest.mark.parametrize(
    ("text", "other", "mark", "value"),
    [
        ("1.234", "0.5", None, "1.234"),
        ("1.234", "0,5 s", None, "1234"),
        ("1,234", "2,25", None, "1.234"),
        ("1,234", "2.25", None, "1234"),
        ("1,234", "20", ",", "1.234"),
        ("1,234", "20", ".", "1234"),
        ("0,234", "20", None, "0.234"),
        ("1.234,5", "20", None, "1234.5"),
        ("1,234,567", "20", None, "1234567"),
        ("1 234", "20", None, "1234"),
        ("1,5E-3", "20", None, "0.0015"),
        ("0.30000000000000004", "20", None, "0.3"),
    ],
)
def test_a_number_is_read_by_the_files_convention(load, text, other, mark, value):
    assert with_threshold(load, text, other, mark=mark).points[0].threshold == Decimal(value)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("1.234", "add --decimal comma or --decimal point"),
        ("1,234", "add --decimal comma or --decimal point"),
        ("5%", "not in percent"),
        ("01. Mai", "made a date of it"),
        ("=A1*2", "replace the formula"),
        ("1,2,3", "write digits only"),
        ("NaN", "write digits only"),
    ],
)
def test_a_doubtful_number_is_refused(load, text, remedy):
    error = with_threshold(load, text).error
    assert error.startswith(f"t1, row 2, column I (threshold): error: '{text}'")
    assert remedy in error


def test_names_and_mixed_marks_settle_nothing(load):
    assert "--decimal" in load(LIST.replace("0,5", "1.234").replace("Drück", "0.5")).error
    mixed = LIST.replace("0,5", "1.234").replace("20s", "0.5") + "Süd;A;measurements;;bba;9;5;2,5;"
    assert "--decimal" in load(mixed).error


@pytest.mark.parametrize(
    "text", ["[1, 10, 14]", "1-10-14", "1.10.14", "1 10 14", "0xE0A01", "920065", "920 065,0"]
)
def test_an_address_is_a_number_or_octets_low_first(load, text):
    assert load(LIST.replace(";100;", f";{text};")).points[0].ioa == 0x0E0A01


@pytest.mark.parametrize("text", ["1.100.140", "13.21", "01.10.14", "01.10.2014", "100,5", "1.234"])
def test_an_address_that_could_be_two_things_is_refused(load, text):
    assert load(LIST.replace("0,5", "1").replace(";100;", f";{text};")).error.startswith(
        "t1, row 2, column F"
    )


def test_unknown_columns_are_named_and_a_likely_typo_stops_the_import(load):
    result = load(LIST.replace("threshold", "Kabel"))
    assert result.warnings[0].startswith("t1, row 1, column I (Kabel): warning: unknown column")
    assert "did you mean threshold?" in load(LIST.replace("threshold", "treshold")).error
    assert "has no heading" in load(LIST.replace("threshold", "")).warnings[0]
    assert load(LIST.replace("threshold", "# treshold")).warnings == []


@pytest.mark.parametrize("gap", ["\u00a0", "\r\n", "\t"])
def test_layout_within_a_cell_becomes_a_space(load, gap):
    assert load(LIST.replace("Drück", f'"Druck{gap}vorn"')).points[0].name == "Druck vorn"


def test_a_remark_between_the_rows_is_named(load):
    assert load(LIST.replace("\n", "\n;;;;;;1..65534;s;bar\n", 1)).points == POINTS
    result = load(LIST + "Ende der Liste\n")
    assert result.points == POINTS
    assert result.warnings == ["t1, row 4: warning: this row was left out as a remark: 'Ende der Liste'"]


def test_all_errors_come_in_one_run_and_those_of_the_sheet_point_at_rows(load):
    rows = "Süd;A;totals;;baac;100;5;;\nSüd;A;totals;;baae;x;5;;1\nSüd;A;totals;;b4;7;5;;\n"
    errors = load(LIST + rows, "nothing").errors
    assert sorted(error.partition(": error")[0] for error in errors) == [
        "t1, row 4, column F (ioa)",
        "t1, row 5, column F (ioa)",
        "t1, row 5, column I (threshold)",
        "t1, row 6, column E (element)",
        "t2",
    ]
    assert any("as point 'Drück' of device 'Süd' in t1, row 2; give" in error for error in errors)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "no table found"),
        (LIST.partition("\n")[0], "no active point"),
        (LIST.replace("ioa", "Nr"), "row 1: error: this header lacks the column ioa"),
        (LIST.replace("threshold", "IOA"), "repeats 'ioa'"),
        (LIST.replace(";", ","), "row 2: error: this row has more cells than the header"),
        (LIST.replace("Drück", '"Drück'), 'row 2 has a stray "'),
        (LIST.replace("Drück", '"Drück').replace("Zähler", 'Zähler"'), "runs on into the next rows"),
        (LIST.replace("Süd;A;totals", ";;totals"), "row 3, column B (address): error: the point's device is"),
        (LIST.replace("Süd;A;totals", "Süd;B;totals"), "has the address 'A' in t1, row 2, column B"),
        (LIST.replace("101;5", "101;6") + "Süd;A;totals;;baac;9;;;", "several common addresses"),
        (LIST.replace("bdde", "01.08.2000"), "made a date of it"),
        pytest.param(
            LIST.replace("A;totals", "1" * 5000 + ";totals"), "more than 4096 characters", id="long"
        ),
        ("element;ioa;TI\nbba;1;36", "add a column address"),
        ("address;element;ioa\nA;bba;1\nA;bbb;2", "nothing tells the kind of point"),
        ("address;element;ioa;TI\nA;bba;1;32", "the type '32' is not served"),
        (b"\xd0\xcf\x11\xe0old", "save it as .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no text file"),
    ],
)
def test_a_table_that_cannot_be_read_names_the_cause(load, table, message):
    assert message in load(table).error


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (reading, "MAX_FILE_BYTES", "larger than"),
        (document, "MAX_VALUES", "the sheet has over 1 values"),
        (csv_file, "MAX_LINES", "more than 1 lines"),
        (grid, "MAX_ROWS", "more than 1 rows"),
        (grid, "MAX_CELLS", "more than 1 cells"),
        (draft, "MAX_DEVICES", "more than 1 devices"),
    ],
)
def test_past_a_limit_comes_a_refusal(load, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 1)
    assert message in load(LIST + "Nord;B;totals;;baaa;1;5;;").error
