"""Lists without elements. The rows' texts are made up, and their right answers model-labelled."""

import io

import pytest
from openpyxl import load_workbook

from converter.tables.proposals import workbook as proposals
from tests.tables.helpers import listed

BASE = """
version: 1
buses: {hall: {port: /dev/ttyS4, address: W}}
iec104: {listen: "127.0.0.1:2404"}
templates:
  run: &run
    indications: [{name: Alarm, element: bhfc, bit: 0, ioa: 1000, every: 60s}]
    measurements:
      - {name: Standard flow, unit: m³/h, element: bba, ioa: 2000, every: 20s}
      - {name: Actual flow, unit: m³/h, element: bbc, ioa: 2010, every: 20s}
      - {name: Pressure, unit: bar, element: bdde, ioa: 2020, every: 20s}
      - {name: Temperature, unit: °C, element: bdfe, ioa: 2030, every: 20s}
    totals:
      - {name: Standard volume, unit: m³, element: baaa, ioa: 3000, every: 15min}
      - {name: Standard volume under disturbance, unit: m³, element: baca, ioa: 3010, every: 15min}
    events: [{name: Last event, element: bhfa, time_element: bhfb, ioa: 4000}]
devices:
  - {<<: *run, name: EK280 A, address: A, common_address: 1}
  - {<<: *run, name: EK280 B, address: B, common_address: 2}
  - name: PGC G
    address: G
    common_address: 7
    indications:
      - {name: Alarm, element: dei, bit: 0, ioa: 1000, every: 60s}
      - {name: Revision, element: dei, bit: 9, ioa: 1009, revision: true, attention: 2s}
    measurements: [{name: Calorific value, unit: kWh/m³, element: daaa, ioa: 2000, attention: 2s}]
"""
ROWS = [
    ("Druck Schiene 2;bar;36", "EK280 B", "bdde"),
    ("GDRM Nord Gastemperatur Schiene 1;°C;36", "EK280 A", "bdfe"),
    ("Qn MS2;Nm3/h;36", "EK280 B", "bba"),
    ("Betriebsvolumenstrom EK280 A;;36", "EK280 A", "bbc"),
    ("Zählerstand Vn Schiene 1;m³;37", "EK280 A", "baaa"),
    ("Vn Störmenge Schiene 2;m³;37", "EK280 B", "baca"),
    ("Volume at base conditions, run 2, direction 2;;37", "EK280 B", "baba"),
    ("Ho;kWh/m3;36", "PGC G", "daaa"),
    ("Stickstoff;Mol-%;36", "PGC G", "daea"),
    ("GC Störung;;30", "PGC G", "dei bit 0"),
    ("CO2-Gehalt;%;36", "PGC G", "dada"),
    ("Prüfgas;;30", "PGC G", "dei bit 9"),
    ("Sammelstörung Schiene 2;;30", "EK280 B", "bhfc bit 0"),
    ("Letztes Ereignis Schiene 1;;35", "EK280 A", "bhfa"),
    ("Ersatzbrennwert Schiene 1;kWh/m³;50", "EK280 A", "bcjba"),
    ("Türkontakt;;30", None, None),
]
LIST = "Nr.;Text;Einheit;TK;IOA;CASDU;Kabel\n" + "".join(
    f"{n};{row};0.1.{n};5;W{n}\n" for n, (row, _, _) in enumerate(ROWS, 1)
)


@pytest.fixture
def base(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)
    return tmp_path / "base.yaml"


def rows_in(data):
    header, *rows = load_workbook(io.BytesIO(data)).active.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def edited(data, change):
    book = load_workbook(io.BytesIO(data))
    for row in book.active.iter_rows(min_row=2):
        change({heading.value: cell for heading, cell in zip(book.active[1], row, strict=True)})
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def confirm(row):
    row["Confirmed"].value = "yes" if row["Proposed element"].value else "leave out"


def test_each_row_gets_the_device_and_element_that_its_text_suggests(load, base):
    result = load(LIST, base=base, octets="high-first")
    assert (result.text, result.errors) == (None, [])
    rows = rows_in(result.proposals)
    chosen = [
        (row["Proposed device"], (row["Proposed element"] or "").partition(" =")[0] or None) for row in rows
    ]
    assert chosen == [(device, element) for _, device, element in ROWS]
    assert {row["Confirmed"] for row in rows} == {None}
    assert (rows[0]["# Kabel"], rows[0]["# To check"]) == ("W1", None)
    assert "the base does not have it" in rows[8]["# To check"]


def test_confirmed_proposals_import_with_the_keys_of_the_base(load, base):
    table = edited(load(LIST, base=base, octets="high-first").proposals, confirm)
    result = load(table, base=base)
    points = {point.name: point for point in result.points}
    assert len(points) == len(ROWS) - 1
    pressure, test_gas = points["Druck Schiene 2"], points["Prüfgas"]
    assert (pressure.element, pressure.ioa, pressure.common_address, pressure.every) == ("bdde", 0x101, 5, 20)
    assert (test_gas.bit, test_gas.revision) == (9, True)
    assert points["Letztes Ereignis Schiene 1"].time_element == "bhfb"
    assert result.warnings == []


def test_a_guess_never_reaches_a_sheet_unconfirmed(load, base):
    table = load(listed("no-element.csv"), base=base).proposals
    assert rows_in(table)[0]["# To check"] == "another device fits as well"
    assert "(Confirmed): error: this proposal is not confirmed" in load(table, base=base).error
    refused = edited(table, lambda row: setattr(row["Confirmed"], "value", "no"))
    assert "not confirmed" in load(refused, base=base).error
    without = "Name;Proposed device;Proposed element;TI;IOA\nDruck;EK280 A;bdde;36;1"
    assert "proposals need their column Confirmed" in load(without, base=base).error


def test_the_engineer_may_choose_otherwise(load, base):
    def choose(row):
        row["Proposed device"].value, row["Proposed element"].value = "EK280 B", "bdfe"
        confirm(row)

    sheet = load(edited(load(listed("no-element.csv"), base=base).proposals, choose), base=base).sheet
    assert [[point.element for point in device.entries()] for device in sheet.devices] == [[], ["bdfe"], []]


def test_rows_that_have_an_element_or_a_device_keep_them(load, base):
    table = "Instanz;Name;TI;element;IOA\nA;T;36;bdfe;1\nB;Druck;36;;2\n;Druck;36;;3\n;Druck;36;;4"
    rows = rows_in(load(table, base=base).proposals)
    assert [(row["Proposed device"], row["Confirmed"]) for row in rows[:3]] == [
        (None, "yes"),
        ("EK280 B", None),
        ("EK280 A", None),
    ]
    assert "proposed for an earlier row too" in rows[3]["# To check"]
    first = (
        load(edited(load(table, base=base).proposals, confirm), base=base).sheet.devices[0].measurements[0]
    )
    assert (first.element, first.ioa) == ("bdfe", 1)


def test_too_many_rows_are_refused(load, base, monkeypatch):
    monkeypatch.setattr(proposals, "MAX_PROPOSALS", 2)
    assert "more than 2 rows have no element" in load(LIST, base=base).error
