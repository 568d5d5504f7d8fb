"""Lists as German engineers write them: their headings, units, addresses and rows that are no points."""

from decimal import Decimal

import pytest

from converter.iec.points import Kind
from converter.sheet.settings import Indication, Measurement, Total
from converter.tables import headings
from converter.tables.exporting.exporter import export_sheet
from converter.tables.importing.defaults import Options
from converter.tables.report import TableError
from tests.tables.helpers import listed, workbook

THREE = [("Druck", "bdde", 201), ("Temperatur", "bdfe", 202), ("Durchfluss", "bba", 203)]


def pressure(heading, cell, more=""):
    return f"address;TI;element;ioa;{heading}\n{more}A;36;bdde;1;{cell}"


def at(*addresses):
    return "address;TI;element;ioa\n" + "".join(f"A;36;bdde;{address}\n" for address in addresses)


def test_a_german_list_is_read_without_a_warning(load):
    result = load(listed("german.csv"))
    keys = {"name": "Druck Schiene 1", "unit": "bar", "every": 10, "threshold": Decimal("0.2")}
    assert result.points == [Measurement(element="bdde", ioa=201, common_address=101, **keys)]
    assert result.warnings == []


@pytest.mark.parametrize(
    ("name", "expected", "said"),
    [
        ("points.ods", THREE, []),
        ("reserve.xlsx", THREE, ["row 5: note: this row is a spare", "row 6: note: this row is a spare"]),
        (
            "footer.xlsx",
            THREE,
            ["row 6: warning: this row was left out", "row 7: warning: this row was left"],
        ),
        ("struck-row.xlsx", THREE[::2], ["row 3: warning: this row is struck through and was left out"]),
        ("hidden-row.xlsx", THREE[::2], ["row 3: warning: this row is hidden and was left out"]),
        ("high-mid-low.csv", [("Druck", "bdde", 0x010203)], []),
        ("two-row-header.xlsx", [("Druck", "bdde", 0x010A01), ("T", "bdfe", 0x020A02)], []),
        ("dotted.csv", [("Druck", "bdde", 0x010A00)], ["warning: the first octet was taken as the low one"]),
    ],
)
def test_a_list_gives_its_points_and_says_what_it_left_out_or_assumed(load, name, expected, said):
    result = load(listed(name))
    assert [(point.name, point.element, point.ioa) for point in result.points] == expected
    messages = [message for message in result.warnings + result.notes if "default:" not in message]
    assert len(messages) == len(said), messages
    assert all(part in message for part, message in zip(said, messages, strict=True))


def test_columns_that_decide_meaning_are_read(load):
    assert load(listed("tk.csv")).points[0].type is Kind.SCALED
    assert [(point.bit, point.invert) for point in load(listed("invertiert.csv")).points] == [
        (0, False),
        (2, True),
    ]


def test_no_two_columns_share_a_heading():
    for column, spellings in headings._HEADINGS.items():
        for heading in filter(None, (column, headings.readable(column), *spellings.split(","))):
            assert headings.column_named(heading.strip()) == column


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Schwelle relativ", "2", "did you mean threshold?"),
        ("Offset", "2", "did you mean scale.x0?"),
        ("Raster", "10 s", "did you mean every?"),
        ("Spiegeln", "ja", "its marks may change what the points mean"),
        ("Bit (ab 1)", "2", "'ab 1' in this heading is not understood"),
    ],
)
def test_an_unknown_column_that_may_decide_meaning_stops_the_import(load, heading, cell, message):
    assert message in load(pressure(heading, cell)).errors[0]
    assert load(pressure(heading, cell), columns=[f"{heading}=ignore"]).warnings == []


def test_any_heading_can_be_named(load):
    table = "Wer;Form;Was;Wohin;Raster\nA;35;bdde;7;2"
    columns = ["wer=address", "Was=Datenelement", "Wohin=ioa", "Raster=every [min]"]
    assert "(Form): error: unknown column; did you mean ti?" in load(table, columns=columns).errors[0]
    point = load(table, columns=[*columns, "Form=ti"]).points[0]
    assert (point.type, point.element, point.ioa, point.every) == (Kind.SCALED, "bdde", 7, 120)
    assert "no table has the heading 'Fom'" in load(at(1), columns=["Fom=ti"]).error
    with pytest.raises(TableError, match="did you mean 'every'"):
        headings.parse_naming("Raster=evry")


@pytest.mark.parametrize(
    "heading",
    ["Zyklus [min]", "Zyklus (in Minuten)", "Zyklus in min", "cycle/min", "every_min", "Zyklus\nmin"],
)
def test_a_time_unit_in_a_heading_is_honoured(load, heading):
    assert load(pressure(f'"{heading}"', "15")).points[0].every == 900
    assert load(pressure(f'"{heading}"', "20s")).points[0].every == 20


@pytest.mark.parametrize("units", [";;;;min\n", ";;;;[min]\n", "-;-;-;-;min\n"])
def test_a_row_of_units_is_honoured(load, units):
    assert load(pressure("every", "15", units)).points[0].every == 900


@pytest.mark.parametrize(
    "heading", ["threshold %", "Schwelle [%]", "% Schwelle", "Schwelle in Prozent", "Totband/mbar"]
)
def test_a_number_in_another_unit_is_refused(load, heading):
    assert "give it in 'bar', and remove the other unit" in load(pressure(heading, "2")).error
    assert load(pressure("Schwelle [bar]", "2")).points[0].threshold == 2


@pytest.mark.parametrize("name", ["percent-heading.csv", "units-in-formats.xlsx"])
def test_a_threshold_in_percent_is_refused(load, name):
    assert "gives this value in '%'" in load(listed(name)).error


@pytest.mark.parametrize(
    ("text", "octets", "ioa"),
    [
        ("0.10.1", "high-first", 0x000A01),
        ("0.10.1", "low-first", 0x010A00),
        ("1.100.140", "high-first", 0x01648C),
        ("1.100.140", "low-first", 0x8C6401),
        ("01.10.14", "high-first", 0x010A0E),
        ("13.21", "high-first", 0x0D15),
        ("[0, 10, 1]", "high-first", 0x000A01),
        ("2561", "high-first", 2561),
    ],
)
def test_the_order_of_octets_can_be_told(load, text, octets, ioa):
    result = load(at(text), octets=octets)
    assert (result.points[0].ioa, result.warnings) == (ioa, [])


def test_other_rows_show_that_an_address_is_no_number_with_thousands(load):
    assert "add --octets" in load(at("1.100.140")).error
    assert [point.ioa for point in load(at("1.100.140", "0.10.1")).points] == [0x8C6401, 0x010A00]


def test_other_rows_show_that_an_address_is_a_number_with_thousands(load):
    assert "may be a number or octets" in load(at("2.010"), mark=",").error
    assert [point.ioa for point in load(at("2.010", "999"), mark=",").points] == [2010, 999]


def test_numbered_octet_columns_follow_the_option_and_named_ones_do_not(load):
    table = at("1;2;3").replace("ioa", "IOA1;IOA2;IOA3")
    assert "IOA1 was taken as the low one" in load(table).warnings[0]
    assert load(table, octets="high-first").points[0].ioa == 0x010203
    assert load(listed("high-mid-low.csv"), octets="low-first").points[0].ioa == 0x010203
    assert "the column IOA high is missing" in load(at("1;2").replace("ioa", "IOA low;IOA mid")).error


def test_an_address_column_may_be_in_hex(load):
    assert [point.ioa for point in load(at("10", "1A").replace("ioa", "IOA (hex)")).points] == [16, 26]


def test_a_header_of_two_rows_may_have_groups_and_units(load):
    table = "Leitstelle;;;;DSfG;;Zyklus\nTK;IOA high;IOA mid;IOA low;Instanz;Element;min\n36;1;2;3;A;bdde;5"
    point = load(table).points[0]
    assert (point.ioa, point.every) == (0x010203, 300)
    point = load("Instanz;TK;Element;IOA;;\n;;;1;2;3\nA;36;bdde;1;2;3", octets="high-first").points[0]
    assert point.ioa == 0x010203


def test_a_row_without_an_element_is_an_error_unless_it_is_spare(load):
    table = "address;TI;name;element;ioa;every\nA;36;p;bdde;1;\nA;36;;;2;\nA;36;frei;frei;3;\n"
    assert len(load(table).points) == 1
    assert len(load(table + "A;36;Reserve;bdfe;4;").points) == 2
    for row in ("A;36;Reservekessel;;4;", "A;36;;;4;10s", "A;37;Summe;;4;"):
        assert "row 5, column D (element): error: the element is missing" in load(table + row).error


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("address;TI;name;element", "lacks the column ioa"),
        ("address;TI;ioa", "lacks the column element"),
        ("Name;TI;IOA\nDruck;36;1", "lacks the column element; add it, or add --base"),
    ],
)
def test_a_missing_column_is_named(load, header, message):
    assert message in load(header).error


def test_a_mixed_list_may_have_a_bit_column_and_words_for_types(load):
    table = "Instanz;Typ;element;ioa;Bit-Nr.\nA;Meldung;bhfc;1;2\nA;36;bdde;2;\nA;ZW;baaa;3;"
    assert [type(point) for point in load(table).points] == [Indication, Measurement, Total]


def test_where_active_rows_are_ticked_the_others_are_left_out(load):
    result = load(pressure("verwendet", "x") + "\nA;36;bdfe;2;")
    assert (len(result.points), "row 3" in result.notes[0]) == (1, True)


def test_a_worksheet_beside_the_list_does_not_stop_it(load):
    rows = [["address", "TI", "element", "ioa"], ["A", 36, "bdde", 1]]
    assert (
        len(load(workbook(P=rows, Log=[["Datum", "Name", "Beschreibung"], ["1.2.", "AB", "neu"]])).points)
        == 1
    )


@pytest.mark.parametrize("options", [Options(), Options(every="5s")])
@pytest.mark.parametrize("has_column", [True, False])
def test_test_gas_is_held(load, options, has_column):
    table = listed("test-gas.csv")[1].decode()
    revision, calorific = load(
        table if has_column else table.replace("revision", "#"), options=options
    ).points
    assert (revision.bit, revision.revision) == (9, True)
    assert revision.attention == calorific.attention == 2


def test_type_15_holds_for_all_totals_and_comes_back_in_an_export(load, tmp_path):
    table = "address;TI;element;ioa\nA;15;baaa;1\nA;M_IT_NA_1;baac;2"
    result = load(table)
    assert not result.sheet.outstation.total_time_tags
    assert "row 3, column B (TI) has 37" in load(table.replace("M_IT_NA_1", "37")).error
    (tmp_path / "a.yaml").write_text(result.text)
    assert export_sheet(tmp_path / "a.yaml", workbook=False).data.count(b";totals;15;") == 2


def test_a_unit_that_the_element_does_not_have_gets_a_warning(load):
    assert "comes in 'bar', and a unit does not convert it" in load(pressure("Einheit", "mbar")).warnings[0]
    assert load(pressure("Einheit", "bar (a)")).warnings == []
    assert load(pressure("Einheit;x0;x100;y0;y100", "mbar;0;1;0;1000")).warnings == []
