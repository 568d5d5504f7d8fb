import csv
import io
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from converter.sheet.keys.definitions import ListOf, Named, Section
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import check_file, load_sheet
from converter.sheet.rewriting import read_plain, write_plain
from converter.tables.exporting.exporter import export_sheet
from converter.tables.formats import guard
from tests.tables.helpers import run_import

FORMATS = {
    "german": {"workbook": False, "mark": ","},
    "english": {"workbook": False, "mark": "."},
    "xlsx": {"workbook": True},
}
each_format = pytest.mark.parametrize("form", FORMATS.values(), ids=FORMATS)

EVERY_KEY = """
version: 1
name: "=Süd; 2, 'alt'"
timezone: Europe/Berlin
state_dir: var/state
buses:
  Hall 1.a:
    protocol: dsfg-a
    port: ports/bus
    baud: 19200
    parity: port
    rs485: true
    echo: on
    address: 28
    role: master
    general_poll: 1.234min
    timers: {ta: 0.05, tc: 2s, ts: 90s}
    answer_timeout: 4s
    retries: 010
    nameplate: {maker: "-", model: 1-1, serial: "0042", year: 2021,
                commissioned: 2024-05-31, instance_type: y}
    dial_in:
      {listen: "0.0.0.0:8000", allow: [10.1.0.0/16, "::1"], id: "007", password: {file: dial.txt},
       allow_writes: true, idle_timeout: 1min}
  far: {protocol: dsfg-b, port: "tcp://127.0.0.1:8001", password: "${FAR}"}
  meters: {protocol: iec62056-21, port: /dev/ttyS1}
iec104:
  listen: 0.0.0.0:2404
  k: 20
  w: 5
  t1: 30s
  t2: 5s
  t3: 1min
  max_connections: 3
  tls: {certificate: tls/a.pem, key: tls/a.key, client_ca: /etc/ca.pem}
  groups: [{name: main, allow: [10.2.0.1, 10.2.0.2]}, {name: "2", allow: 10.3.0.0/24, read_only: true}]
iec101:
  {port: /dev/ttyS2, baud: 1200, parity: none, rs485: true, echo: true, mode: balanced, link_address: 300,
   link_address_size: 2, cot_size: 1, common_address_size: 2, ioa_size: 3, single_char_ack: true,
   read_only: true, link_timeout: 500ms, link_retries: 1, direction_bit: 1}
outstation:
  {interrogation: cached, interrogation_timeout: 5s, interrogation_time_tags: true, select_timeout: 9s,
   command_max_age: 1min, clock: control_centre, queue_size: 5000}
web: {listen: "127.0.0.1:8080"}
devices:
  - {name: idle, bus: far, address: C, common_address: 9}
  - name: Run 1
    bus: Hall 1.a
    address: "["
    common_address: [1, 2]
    timezone: UTC
    time_tags: device
    access_codes: ["0815", "${CODE}"]
    access_code_timeout: 30s
    crc_start: 0x4711
    online: {ioa: 0x10}
    tunnel: {ioa: 2, attention_ioa: [3], allow_writes: true}
    indications:
      - {name: a, unit: "-", element: BHFC, ioa: [1, 010, 0x10], common_address: 7, data_type: integer,
         bit: 3, invert: yes, revision: true, every: 1.234, attention: 0s, group: 16}
    measurements:
      - {name: "0816", unit: "%", element: bdde, ioa: 21, common_address: 7, data_type: exponent,
         type: scaled,
         scale: {x0: -1.234, x100: 1.234e38, y0: -100, y100: 1000}, threshold: 0.30000000000000004,
         additive_threshold: 12345678901234567, every: 20s, attention: 1s, group: 2}
    totals:
      - {name: NOT USED, unit: m³, element: baaa, ioa: 22, common_address: 7, data_type: integer, every: 1h,
         group: 4, overflow: 9decades, factor: 1.234e-30, value: difference}
    events:
      - {name: e, unit: u, element: aea, ioa: 23, common_address: 7, data_type: hex, time_element: aeb,
         attention: 3s, group: 1}
    setpoints:
      - {name: s, unit: u, element: bcjba, ioa: 24, common_address: 7, data_type: exponent, type: normalized,
         scale: {x0: 8, x100: 14, y0: 0, y100: 1}, min: 0.1, max: .9, select: true, access: calibration,
         readback_ioa: [1, 1, 1]}
      - {element: add, ioa: 25, digits: 4}
  - name: meter
    bus: meters
    address: "00123456"
    common_address: 3
    totals: [{element: 1.8.0, ioa: 1}, {element: "1.80", ioa: 2}, {element: "7-0:3.0.0", ioa: 3}]
"""
ALLOW = EVERY_KEY.replace("  groups: [", "  allow: [10.9.0.1]\n  # [")


@pytest.fixture
def original(tmp_path, monkeypatch):
    monkeypatch.setenv("FAR", "far-secret")
    monkeypatch.setenv("CODE", "code-secret")
    (tmp_path / "dial.txt").write_text("dial-secret")
    (tmp_path / "a.yaml").write_text(EVERY_KEY)
    return tmp_path / "a.yaml"


def key_paths(form, above=()):
    form = form.item if isinstance(form, ListOf | Named) else form
    if not isinstance(form, Section):
        return {above}
    return {
        path for key in form.keys.values() if key.form for path in key_paths(key.form, (*above, key.name))
    }


def used_paths(data, form, above=()):
    if isinstance(form, ListOf | Named):
        items = data.values() if isinstance(form, Named) else data
        return {path for item in items for path in used_paths(item, form.item, above)}
    if not isinstance(form, Section):
        return {above}
    return {path for name in data for path in used_paths(data[name], form.keys[name].form, (*above, name))}


def test_the_sample_sheets_use_every_key(original):
    used = used_paths(read_plain(original), SHEET)
    original.write_text(ALLOW)
    used |= used_paths(read_plain(original), SHEET)
    assert key_paths(SHEET) - used == set()


@each_format
@pytest.mark.parametrize("text", [EVERY_KEY, ALLOW], ids=["groups", "allow"])
def test_every_key_survives(load, original, form, text):
    original.write_text(text)
    result = load(export_sheet(original, **form).data, base=original)
    assert result.errors == []
    assert result.sheet == check_file(original).require()


@each_format
def test_relative_paths_lead_to_the_same_files_from_another_folder(tmp_path, original, form):
    original.write_text(EVERY_KEY.replace("state_dir: var/state", ""))
    for name in ("mail", "new"):
        (tmp_path / name).mkdir()
    table = export_sheet(original, **form).data
    result = run_import(tmp_path / "mail", table, base=original, output=tmp_path / "new/b.yaml")
    assert result.sheet == check_file(original).require()
    assert result.sheet.state_dir == tmp_path / "state"
    assert result.sheet.buses["Hall 1.a"].dial_in.password.reveal() == "dial-secret"
    assert "iec104.tls.key" in result.notes[0]


def test_on_another_machine_relative_paths_start_from_the_new_sheet(load, tmp_path, original):
    table = export_sheet(original, workbook=False).data.replace(bytes(tmp_path), b"/no/such/folder")
    result = load(table, base=original)
    assert "state_dir: var/state" in result.text
    assert "not on this machine" in result.notes[0]


@each_format
def test_no_secret_reaches_the_table_but_references_do(original, form):
    exported = export_sheet(original, **form)
    content = str(cells_of(exported.data, form)).replace(str(original.parent), "")
    assert "${FAR}" in content and "dial.txt" in content
    assert not re.search("-secret|0815|4711|18193", content)
    assert exported.withheld == ["access_codes[1] of Run 1", "crc_start of Run 1"]


def test_withheld_secrets_are_errors_without_a_base(load, original):
    errors = load(export_sheet(original, workbook=False).data).errors
    assert len(errors) == 2
    assert all(
        "(setting_value): error: this secret was not exported; add --base" in error for error in errors
    )


def test_a_renamed_device_keeps_its_secrets_and_deleted_settings_stay_deleted(load, original):
    table = export_sheet(original, workbook=False).data.decode().replace("Run 1", "Run 9")
    result = load(re.sub(r".*(tunnel\.allow_writes|groups\[1\]\.allow\[1\]).*\n", "", table), base=original)
    device = result.sheet.devices[1]
    assert (device.name, device.access_codes[0].reveal(), device.crc_start) == ("Run 9", "0815", 0x4711)
    assert not device.tunnel.allow_writes
    assert [str(network) for network in result.sheet.iec104.groups[0].allow] == ["10.2.0.2/32"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("table_version;1", "table_version;2", "reads tables of version 1"),
        ("iec104.k;", "iec104.tsl;", "did you mean 'tls'?"),
        ("iec104.k;", "iec104.w;", "already set in t1, row"),
        ("iec104.k;", "iec104.k[1];", "is no list"),
        ("iec104.k;", "iec104.tls;", "holds several keys"),
        ("iec104.k;", "iec104..k;", "is no setting"),
        ("iec104.k;20", "iec104.k;0", "(setting_value): error: k '0' is out of range"),
        ("access_codes[1];(secret, not exported)", "access_codes[1];", "access_codes[1] is missing"),
        ("idle;name;idle", "idle;name;busy", "differs from the column device"),
        ("Run 1;address;[", "Run 1;address;B", "has the address 'B' in t1, row"),
    ],
)
def test_a_bad_edit_of_a_setting_is_named(load, original, old, new, message):
    table = export_sheet(original, workbook=False).data.decode()
    errors = load(table.replace(old, new), base=original).errors
    assert errors and all(message in error for error in errors)


def test_a_bad_secret_is_not_quoted(load, original):
    table = export_sheet(original, workbook=False).data.decode()
    result = load(table.replace("crc_start;(secret, not exported)", "crc_start;47x11"), base=original)
    assert "47x11" not in result.error


def cells_of(data, form):
    if form["workbook"]:
        book = load_workbook(io.BytesIO(data))
        return [(cell.data_type, cell.value) for sheet in book for row in sheet for cell in row]
    text = data.decode("utf-8-sig")
    return [cell for mark in ";," for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row]


RISKY = ["=1+1", "+A1", "-A1", "@SUM(A1)", "a,=A1", 'a;"=A1', "＝1", "'=1", "''", '\'"a"', "#N/A", "_x0041_"]
RISKY += [
    "0815",
    "1.8.0",
    "1-1",
    "1e5",
    "TRUE",
    "Mai 12",
    "50%",
    "1,234",
    "NOT USED",
    "no",
    "a\u00a0b",
    "ioa",
]
labels = st.sampled_from(RISKY) | st.text("=+-@'\",;.01 aeü€_x#\\", max_size=8)
labels |= st.text(st.characters(exclude_categories=("Cc", "Cs", "Cn", "Zl", "Zp")), max_size=8)
numbers = st.builds(Decimal.scaleb, st.integers(1, 10**18).map(Decimal), st.integers(-20, 4))
numbers |= st.integers(1, 999_999).map(lambda n: Decimal(n).scaleb(-3))
cycles = st.integers(10, 999_999).map(lambda n: f"{Decimal(n).scaleb(-3)}s")
shared = {"name": labels, "unit": labels, "common_address": st.integers(1, 3) | st.just([1, 2])}
scales = st.builds(lambda a, b, c: {"x0": -a, "x100": b, "y0": c, "y100": -c}, numbers, numbers, numbers)
kinds = {
    "indications": ({"every": cycles}, {"bit": st.integers(0, 31), "invert": st.booleans()}),
    "measurements": ({"attention": cycles}, {"scale": scales, "threshold": numbers}),
    "totals": ({}, {"factor": numbers, "overflow": st.sampled_from(["24bit", "4decades"])}),
    "events": ({}, {"time_element": st.just("aeb"), "group": st.integers(1, 16)}),
    "setpoints": ({}, {"max": numbers, "select": st.booleans()}),
}
lists = {
    name: st.lists(st.fixed_dictionaries(needed, optional=shared | optional), max_size=2)
    for name, (needed, optional) in kinds.items()
}
names = labels.map(str.strip).filter(bool)


@st.composite
def sheets(draw):
    bus = draw(names)
    devices = []
    ioas = iter(range(1, 100))
    for number, name in enumerate(draw(st.lists(names, min_size=1, max_size=3, unique=True)), 1):
        device = draw(st.fixed_dictionaries({"common_address": shared["common_address"]}, optional=lists))
        for point in (point for kind in kinds for point in device.get(kind, ())):
            ioa = next(ioas)
            point |= {"element": "bba", "ioa": draw(st.sampled_from([ioa, [ioa, 100, 140]]))}
        devices.append(device | {"name": name, "address": number, "bus": bus})
    buses = {bus: {"port": "/dev/ttyS0", "address": "X"}}
    return {"version": 1, "name": draw(labels), "buses": buses, "web": {"listen": "localhost:1"}} | {
        "iec101": {"port": "/dev/ttyS1"},
        "devices": devices,
    }


@each_format
@settings(max_examples=40)
@given(data=sheets())
def test_any_sheet_comes_back_equal_and_holds_no_formula(tmp_path_factory, form, data):
    folder = tmp_path_factory.mktemp("trip")
    (folder / "a.yaml").write_text(write_plain(data))
    table = export_sheet(folder / "a.yaml", **form).data
    result = run_import(folder, table)
    assert result.errors == []
    assert result.sheet == load_sheet(folder / "a.yaml")
    for cell in cells_of(table, form):
        if form["workbook"]:
            assert cell[0] in "sn"
        else:
            assert not re.match(r"\s*([=+@＝]|-(?!\d))", cell)


@given(st.sampled_from(RISKY) | st.text() | labels)
def test_guarded_text_is_restored_exactly(text):
    for guarded in (guard.for_csv(text), guard.for_workbook(text)):
        assert guard.restore(guarded.strip()) == text


@pytest.mark.parametrize(
    "text", ["=A1", "-1+A1", "0815", "1.8.0", "1-1", "3 Mai", "1e5", "wahr", "123456789012"]
)
def test_text_that_excel_would_alter_gets_an_apostrophe(text):
    assert guard.for_csv(text) == f"'{text}"


@pytest.mark.parametrize("text", ["Druck 1", "20", "4decades", "20s", "'t Zandt", "m³/h", "[1, 2]"])
def test_other_text_is_left_alone(text):
    assert guard.for_csv(text) == guard.restore(text) == text


@pytest.mark.parametrize(("mark", "part"), [(",", b";-1,2340;"), (".", b",-1.2340,")])
def test_csv_has_a_byte_order_mark_and_the_separator_that_goes_with_its_decimals(original, mark, part):
    data = export_sheet(original, workbook=False, mark=mark).data
    assert data.startswith(b"\xef\xbb\xbfdevice")
    assert part in data
