"""A list over a sheet: what its points keep, what is printed, and where devices move."""

from dataclasses import replace

import pytest

from converter.sheet.loader import check_file
from converter.tables.exporting.exporter import export_sheet
from tests.tables.helpers import RELEASED, listed

BASE = """
version: 1
buses: {hall: {port: /dev/ttyS4, address: W}}
iec104: {listen: "127.0.0.1:2404"}
devices:
  - name: Run
    address: A
    common_address: 101
    access_codes: ["${CODE}"]
    online: {ioa: 1}
    tunnel: {ioa: 900}
    measurements:
      - {name: T, element: bdfe, ioa: 202, type: scaled, scale: {x0: 0, x100: 7, y0: 0, y100: 70}, every: 30s}
    events: [{element: bhfa, time_element: bhfb, ioa: 400}]
    setpoints:
      - {name: Hs, element: bcjba, ioa: 500, readback_ioa: 550, min: 8.4, max: 13.1,
         select: true, access: user}
  - name: Gas
    address: G
    common_address: 110
    online: {ioa: 1}
    indications:
      - {name: Fault, element: dei, bit: 0, ioa: 100, every: 1min}
      - {name: Test gas, element: dei, bit: 9, ioa: 101, attention: 2s, revision: true}
    measurements: [{name: Hs, element: daaa, ioa: 200, attention: 3s}]
"""


@pytest.fixture
def base(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)
    return tmp_path / "base.yaml"


def points_of(base):
    return {point.ioa: point for device in check_file(base).require().devices for point in device.entries()}


def test_a_point_keeps_every_key_without_a_column_and_the_changes_are_listed(load, base):
    result = load(listed("over-a-base.csv"), base=base)
    old = points_of(base)
    names = {500: "Ersatzbrennwert", 100: "Stoerung", 101: "Pruefgas", 200: "Brennwert"}
    assert result.points == [replace(old[ioa], name=name) for ioa, name in names.items()]
    assert result.changes == [
        "changed: setpoint 'Ersatzbrennwert' (bcjba of 'Run' at 101/500): name 'Hs' -> 'Ersatzbrennwert'",
        "changed: indication 'Stoerung' (dei of 'Gas' at 110/100): name 'Fault' -> 'Stoerung'",
        "changed: indication 'Pruefgas' (dei of 'Gas' at 110/101): name 'Test gas' -> 'Pruefgas'",
        "changed: measurement 'Brennwert' (daaa of 'Gas' at 110/200): name 'Hs' -> 'Brennwert'",
        "removed: measurement 'T' (bdfe of 'Run' at 101/202)",
        "removed: event (bhfa of 'Run' at 101/400)",
    ]


@pytest.mark.parametrize(
    ("table", "was", "changes"),
    [
        ("address;element;ioa\nA;bcjba;7", 500, {"ioa": 7}),
        ("address;TI;element;ioa\nA;35;bhfa;7", 400, {"ioa": 7}),
        ("address;name;element;ioa\nG;Test gas;dei;100", 101, {"ioa": 100}),
        ("address;bit;element;ioa\nG;9;dei;100", 101, {"ioa": 100}),
        ("address;name;element;ioa\nA;Hs;bckba;500", 500, {"element": "bckba"}),
        ("address;element;ioa;max;select\nA;bcjba;500;12;", 500, {"max": 12, "select": False}),
        ("address;element;ioa;x0;x100\nA;bdfe;202;;", 202, {"scale": None}),
    ],
)
def test_a_row_finds_its_point_and_its_cells_decide(load, base, table, was, changes):
    assert load(table, base=base).points == [replace(points_of(base)[was], **changes)]


def test_a_row_that_could_be_either_point_is_refused(load, base):
    table = "address;TI;name;element;ioa\nG;30;Fault;dei;100\nG;30;Warnung;dei;102"
    assert "row 3: error: nothing tells which of the base's points of dei" in load(table, base=base).error


def test_another_bit_or_element_is_a_new_point_and_inherits_nothing(load, base):
    result = load("address;TI;bit;element;ioa\nG;30;3;dei;7\nA;36;;bdde;202", base=base)
    pressure, warning = result.points
    assert (pressure.scale, pressure.every, warning.revision) == (None, 60, False)
    assert "added: indication (dei of 'Gas' at 110/7)" in result.changes


def test_a_list_that_drops_the_revision_indication_gets_a_warning(load, base):
    assert (
        "'Gas' has lost its revision indication"
        in load("address;element;ioa\nG;daaa;1", base=base).warnings[1]
    )


def test_changed_settings_are_listed_without_their_secrets(load, base):
    settings = (
        "device;setting;setting_value\n;buses.hall.baud;19200\nRun;access_codes[1];0815\nRun;online.ioa;2"
    )
    assert load(listed("over-a-base.csv"), settings, base=base).changes[:3] == [
        "added: buses.hall.baud: 19200",
        "changed: access_codes[1] of 'Run'",
        "changed: online.ioa of 'Run': 1 -> 2",
    ]


@pytest.mark.parametrize("with_base", [False, True])
def test_a_device_follows_the_common_address_of_its_rows_in_an_export(load, base, with_base):
    table = export_sheet(base, workbook=False).data.decode().replace(";101;;", ";77;;")
    table = table.replace("dei;77", "dei;101")
    result = load(table, base=base if with_base else None)
    assert [device.common_address for device in result.sheet.devices] == [77, 110]
    assert result.changes == ["changed: common_address of 'Run': 101 -> 77"] * with_base


def test_a_device_follows_the_common_address_of_a_list(load, base):
    sheet = load("address;element;ioa;CASDU\nA;bcjba;500;7", base=base).sheet
    assert (sheet.devices[0].common_address, sheet.devices[0].setpoints[0].common_address) == (7, 7)


def test_a_device_stays_where_its_own_addresses_would_collide(load, base):
    result = load("address;element;ioa;CASDU\nA;bcjba;500;7\nG;daaa;200;7", base=base)
    assert [device.common_address for device in result.sheet.devices] == [7, 110]
    assert {point.common_address for point in result.points} == {7}
    assert "no point of 'Gas' has its common address 110" in result.warnings[0]


def test_an_export_of_version_1_follows_with_a_base_and_warns_without(load):
    """Its settings name each device's common address, so only the base can tell which of the two is new."""
    original = RELEASED / "station.yaml"
    table = (RELEASED / "export-comma.csv").read_text().replace(";7;", ";[1, 2];")
    changed = table.replace(";[1, 2];;;;;;;;;;;;;;;;;;;;;;;;4", ";8;;;;;;;;;;;;;;;;;;;;;;;;4")
    changed = "\n".join(
        line.replace(";[1, 2];", ";8;") if line.startswith("Run 1;;;") else line
        for line in changed.splitlines()
    )
    assert load(changed, base=original).sheet.devices[1].common_address == 8
    alone = load(changed.replace("(secret, not exported)", "1"))
    assert any("its online point and tunnel stay" in warning for warning in alone.warnings)


def test_a_secret_stays_with_its_login_when_another_is_deleted(load, base):
    logins = "[{name: grid, password: one}, {name: billing, password: two}]"
    base.write_text(
        BASE.replace("address: W", f'address: W, dial_in: {{listen: "127.0.0.1:8000", logins: {logins}}}')
    )
    lines = export_sheet(base, workbook=False).data.decode().splitlines()
    result = load("\n".join(line for line in lines if "logins[1]" not in line), base=base)
    assert "{name: billing, password: two}" in result.text
