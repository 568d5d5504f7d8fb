import csv
import io
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from converter.sheet.loader import check_file, load_sheet
from converter.sheet.rewriting import write_plain
from converter.tables.exporting.exporter import export_sheet
from converter.tables.formats import guard
from tests.tables.helpers import RELEASED, run_import

FORMATS = {
    "german": {"workbook": False, "mark": ","},
    "english": {"workbook": False, "mark": "."},
    "xlsx": {"workbook": True},
}
each_format = pytest.mark.parametrize("form", FORMATS.values(), ids=FORMATS)

EVERY_KEY = (RELEASED / "station.yaml").read_text()
ALLOW = EVERY_KEY.replace("  groups: [", "  allow: [10.9.0.1]\n  # [")


@pytest.fixture
def original(tmp_path, monkeypatch):
    monkeypatch.setenv("FAR", "far-secret")
    monkeypatch.setenv("CODE", "code-secret")
    (tmp_path / "dial.txt").write_text("dial-secret")
    (tmp_path / "a.yaml").write_text(EVERY_KEY)
    return tmp_path / "a.yaml"


@pytest.mark.parametrize("name", ["export.xlsx", "export-comma.csv", "export-point.csv"])
def test_an_export_of_version_1_gives_its_sheet(load, original, name):
    """Release 1.0.0 wrote these files from station.yaml."""
    result = load((RELEASED / name).read_bytes(), base=original)
    assert (result.errors, result.changes) == ([], [])
    assert result.sheet == check_file(original).require()


@each_format
@pytest.mark.parametrize("text", [EVERY_KEY, ALLOW], ids=["groups", "allow"])
def test_a_whole_station_survives(load, original, form, text):
    original.write_text(text)
    result = load(export_sheet(original, **form).data, base=original)
    assert (result.errors, result.changes) == ([], [])
    assert result.sheet == check_file(original).require()


@each_format
def test_relative_paths_lead_to_the_same_files_from_another_folder(tmp_path, original, form):
    original.write_text(EVERY_KEY.replace("state_dir: var/state", ""))
    for name in ("mail", "new", "state"):
        (tmp_path / name).mkdir()
    (tmp_path / "state/events.sqlite").touch()
    table = export_sheet(original, **form).data
    result = run_import(tmp_path / "mail", table, base=original, output=tmp_path / "new/b.yaml")
    assert result.sheet == check_file(original).require()
    assert result.sheet.state_dir == tmp_path / "state"
    assert result.sheet.buses["Hall 1.a"].dial_in.logins[0].password.reveal() == "dial-secret"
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
        "(Setting value): error: this secret was not exported; add --base" in error for error in errors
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
        ("table_version;2", "table_version;3", "reads tables up to version 2"),
        ("iec104.k;", "iec104.tsl;", "did you mean 'tls'?"),
        ("iec104.k;", "iec104.w;", "already set in t1, row"),
        ("iec104.k;", "iec104.k[1];", "is no list"),
        ("iec104.k;", "iec104.tls;", "holds several keys"),
        ("iec104.k;", "iec104..k;", "is no setting"),
        ("iec104.k;20", "iec104.k;0", "(Setting value): error: k '0' is out of range"),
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
@settings(max_examples=25)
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
    assert data.startswith(b"\xef\xbb\xbfDevice")
    assert part in data
