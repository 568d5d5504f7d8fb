"""`dsfg-converter scan` on a simulated bus, and the sheet that it writes."""

import json
import subprocess
import sys
from zoneinfo import ZoneInfo

import c104
import pytest
from click.testing import CliRunner

from converter.cli import validate
from converter.commissioning import bus_access, bus_survey
from converter.commissioning.first_sheet import first_sheet
from converter.commissioning.object_addresses import USUAL
from converter.commissioning.survey import Survey
from converter.dsfg.catalogue import CATALOGUE
from converter.dsfg.characters import STATIONS
from converter.dsfg.timing import Timing
from converter.lines.pty import Pty
from converter.lines.settings import Endpoint, LineSettings
from converter.sheet.loader import check_file, load_sheet
from converter.sheet.settings import Bus
from converter.sim.bus.runner import SimulatedBus
from converter.sim.devices import models
from converter.sim.devices.device import Device
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.ports import PtyEnd
from converter.sim.remote_line import ModemEnd
from tests.support.command import call, rows
from tests.support.gateway import GatewayProcess
from tests.support.scada import Scada
from tests.support.waiting import free_port, wait_for

PASSWORD = "s3cret word"


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(bus_survey, "MASTER_PATIENCE", 0.1)


@pytest.fixture
def devices():
    devices = [
        models.volume_converter(Device("A", zone=ZoneInfo("Europe/Berlin"))),
        models.recorder(Device("R")),
        models.chromatograph(Device("^")),
    ]
    for device in devices:
        device.stop_routines()
    return devices


def class_a(devices, tmp_path, ta=2, **options):
    return SimulatedBus(devices, PtyEnd(tmp_path / "bus"), Timing.at(9600, ta=ta), paced=False, **options)


@pytest.fixture
def remote(devices):
    remote = SimulatedRemote(devices, ModemEnd(Endpoint("127.0.0.1", free_port())), PASSWORD)
    remote.start()
    yield remote
    remote.close()


def scan_remote(remote, *arguments, password=PASSWORD, **options):
    wait_for(lambda: not remote.end.is_connected)
    where = ("--protocol", "dsfg-b", "--port", remote.port)
    return call("scan", *where, *arguments, env={"DSFG_PASSWORD": password}, **options)


def assert_strictly_valid(path, **options):
    result = CliRunner().invoke(validate.command, ["--strict", str(path)], **options)
    assert result.exit_code == 0, result.output


def test_scan_validate_run_and_c104_sees_good_values_with_no_hand_edit(devices, tmp_path):
    converter, path, port = devices[0], tmp_path / "station.yaml", free_port()
    converter.faults.refuse = frozenset({"bbc", "afb"})
    for address, text in {"bbb": "", "bfa": "n/a", "bdde": "42.5", "baaa": "123456", "afa": "kPa"}.items():
        converter.pin(address, text)
    with class_a(devices, tmp_path) as bus:
        options = ("--ta", 2, "--listen", f"127.0.0.1:{port}", "--format", "csv")
        listed = rows(call("scan", "--port", bus.port, "--output", path, *options))
        assert [(row["station"], row["instance_type"], row["serial_number"]) for row in listed] == [
            ("A", "U", "U24001"),
            ("R", "R", "R24018"),
            ("^", "G", "G24030"),
        ]
        assert_strictly_valid(path)
        sheet = load_sheet(path)
        points = {entry.element: entry for entry in sheet.devices[0].entries()}
        assert not points.keys() & {"bbb", "bbc", "bfa"}
        assert (points["bdde"].unit, points["bdfe"].unit) == ("kPa", "")
        assert [str(device.timezone) for device in sheet.devices] == ["Europe/Berlin", "UTC", "UTC"]
        with GatewayProcess(path) as gateway:
            gateway.wait_for_log("we are polled")
            latest = [good_values(port, device) for device in sheet.devices]
    assert (latest[0][points["bdde"].ioa], latest[0][points["baaa"].ioa]) == (42.5, 123456)
    assert list(map(len, latest)) == [24, 8, 26]
    assert all(raw.split(b"\x1f")[6] == b"A" for device in devices for raw in device.received)


class OneStation(Scada):
    """The events of the other devices come too, and their object addresses are the same."""

    def _note(self, message):
        if message.common_address == self.station.common_address:
            super()._note(message)


def good_values(port, device):
    """Waits until every point of the device is good."""
    interrogated = {
        "Indication": c104.Type.M_SP_NA_1,
        "Measurement": c104.Type.M_ME_NC_1,
        "Event": c104.Type.M_ME_NB_1,
        "Total": c104.Type.M_IT_TB_1,
    }
    types = {entry.ioa: interrogated[type(entry).__name__] for entry in (*device.entries(), *device.archives)}
    types[device.online.ioa] = c104.Type.M_SP_NA_1
    with OneStation(port, device.common_address, types) as scada:

        def all_good():
            scada.connection.interrogation(device.common_address)
            for action in (c104.Frz.FREEZE_WITHOUT_RESET, c104.Frz.READ):
                scada.connection.counter_interrogation(device.common_address, freeze=action)
            return {ioa for ioa, (_, quality) in scada.latest().items() if not quality} == types.keys()

        wait_for(all_good)
        return {ioa: float(value) for ioa, (value, _) in scada.latest().items()}


def test_as_master_it_finds_the_last_station_and_the_sheet_keeps_the_role(devices, tmp_path):
    path = tmp_path / "station.yaml"
    with class_a(devices, tmp_path, master=False) as bus:
        result = call("scan", "--port", bus.port, "--master", "--ta", "100ms", "-o", path, "--format", "json")
    assert [row["number"] for row in json.loads(result.stdout)] == ["1", "18", "30"]
    assert load_sheet(path).buses["bus"].role == "master"


def test_it_refuses_to_be_a_second_master(devices, tmp_path):
    with class_a(devices, tmp_path) as bus:
        assert "already has a master" in call("scan", "--port", bus.port, "--master", code=1).stderr


def test_it_says_why_nothing_comes_and_gives_up_on_a_dead_line(tmp_path, monkeypatch):
    monkeypatch.setattr(bus_access, "DEAD_BUS_WAIT", 0)
    line = Pty()
    result = call("scan", "--port", line.path, "--baud", 19200, "-o", tmp_path / "new.yaml", code=1)
    line.close()
    assert "Error: not polled yet, and the line is silent" in result.stderr
    assert not (tmp_path / "new.yaml").exists()
    assert str(tmp_path) in call("scan", "--port", tmp_path / "missing", "--baud", 19200, code=1).stderr


def test_it_waits_for_the_general_polling_and_names_a_device_that_does_not_answer(devices, tmp_path):
    devices[1].faults.silent = True
    with class_a(devices, tmp_path, gateways=(), general_poll=3600) as bus:
        wait_for(lambda: bus.polls("A"))
        options = ["--port", bus.port, "--address", "B", "--timeout", "700ms", "--wait", "1min"]
        command = [sys.executable, "-m", "converter", "scan", *options, "--format", "json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as scan:
            assert scan.stderr.readline().startswith("bus: not polled yet: the master finds new stations")
            bus.close()
            with class_a(devices, tmp_path, gateways=("B",)):
                output, errors = scan.communicate()
    assert [row["instance_type"] for row in json.loads(output)] == ["U", None, "G"]
    assert (scan.returncode, errors.splitlines()[-1]) == (1, "Error: station R: the device did not answer")


def test_over_class_b_the_password_stays_out_of_the_sheet_and_the_output(remote, tmp_path):
    path = tmp_path / "station.yaml"
    result = scan_remote(remote, "--output", path, "--format", "csv")
    assert [row["station"] for row in rows(result)] == ["A", "R", "^"]
    assert PASSWORD not in result.output + path.read_text()
    assert "${DSFG_PASSWORD}" in path.read_text()
    assert_strictly_valid(path, env={"DSFG_PASSWORD": PASSWORD})


def test_over_class_b_it_needs_no_short_replies_to_tell_the_empty_addresses(remote):
    remote.faults.level = 0
    result = scan_remote(remote, "--timeout", "500ms", "--format", "csv")
    assert [row["station"] for row in rows(result)] == ["A", "R", "^"]


def test_a_password_file_is_read_as_windows_saves_it_and_named_in_the_sheet(remote, tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\r\n", "utf-16")
    scan_remote(
        remote, "--password-file", tmp_path / "password", "-o", tmp_path / "new.yaml", password="other"
    )
    assert load_sheet(tmp_path / "new.yaml").buses["bus"].password.reveal() == PASSWORD


def test_the_password_of_a_given_sheet_is_used_but_not_copied(remote, tmp_path):
    old, new = tmp_path / "old.yaml", tmp_path / "new.yaml"
    scan_remote(remote, "--output", old)
    wait_for(lambda: not remote.end.is_connected)
    assert "Recorder" in call("scan", "--sheet", old, env={"DSFG_PASSWORD": PASSWORD}).stdout
    assert "needs a password" in call("scan", "--sheet", old, code=2).stderr
    old.write_text(old.read_text().replace("${DSFG_PASSWORD}", PASSWORD))
    wait_for(lambda: not remote.end.is_connected)
    call("scan", "--sheet", old, "--output", new)
    assert PASSWORD not in new.read_text()


def test_the_id_of_the_station_is_written_and_keeps_the_password_from_another(remote, tmp_path):
    path, remote.faults.id = tmp_path / "station.yaml", "0815"
    scan_remote(remote, "--output", path)
    assert check_file(path).sheet.buses["bus"].station_id == "0815"
    remote.faults.id = "NORD"
    wait_for(lambda: not remote.end.is_connected)
    refused = call("read", "--sheet", path, "--device", "A", "aaa", env={"DSFG_PASSWORD": PASSWORD}, code=1)
    assert "this is station 'NORD', not '0815', so the password was not sent" in refused.stderr
    assert "not 'SÜD'" in scan_remote(remote, "--station-id", "SÜD", code=1).stderr


def test_a_dfue_without_a_bus_address_is_named(remote):
    remote.faults.no_address = True
    assert "has no bus address" in scan_remote(remote, code=1).stderr


def test_the_archives_alone_are_listed_for_programs(remote):
    listed = rows(scan_remote(remote, "--archives", "--format", "csv"))
    assert list(listed[0].values())[:8] == ["R", "caafd", "Hourly values", "Vn", "A", "baaa", "m3", "1"]
    assert [row["archive"] for row in listed][-2:] == ["cbaad", "cbbhd"]


def test_a_wrong_password_is_named_and_tried_once(remote):
    assert "password" in scan_remote(remote, password="wrong", code=1).stderr
    assert remote.end.calls == 1


def test_a_nameplate_stays_text_in_the_list_and_in_the_sheet(remote, devices, tmp_path):
    devices[0].pin("abb", "\x1b[2J${HOME}: #\n- x")
    devices[0].pin("afa", "${HOME}")
    result = scan_remote(remote, "--output", tmp_path / "new.yaml")
    assert "\\x1bÄ2J$äHOMEü: #\\n- x" in result.stdout
    assert check_file(tmp_path / "new.yaml").sheet.devices[0].name == "Ä2J$äHOMEü: #- x A"


def test_a_file_is_replaced_only_when_asked(remote, tmp_path):
    path = tmp_path / "station.yaml"
    path.write_text("mine")
    assert "--force" in scan_remote(remote, "--output", path, code=2).stderr
    assert (path.read_text(), remote.end.calls) == ("mine", 0)
    scan_remote(remote, "--output", path, "--force")
    assert len(check_file(path).sheet.devices) == 3


@pytest.mark.parametrize("count", [10, 29])
def test_the_sheet_of_a_full_bus_does_not_overload_it(tmp_path, count):
    surveys = [
        Survey(station, elements={one: CATALOGUE[one] for one in USUAL if one[0] == "b"})
        for station in STATIONS[:count]
    ]
    bus = Bus(name="bus", line=LineSettings("/dev/ttyUSB0"), address=STATIONS[-1])
    plain = first_sheet(bus, None, surveys, ZoneInfo("UTC"), {"listen": "127.0.0.1:2404"})
    (tmp_path / "full.yaml").write_text(plain, "utf-8")
    assert_strictly_valid(tmp_path / "full.yaml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give --port or --sheet"),
        ("--port $bus --baud 4800", "DSfG runs at 9600"),
        ("--port $bus --address 32", "not a bus address"),
        ("--port tcp://nowhere", "host:port"),
        ("--port $bus --protocol dsfg-b --master", "only with the protocol dsfg-a"),
        ("--port $bus --protocol dsfg-b", "set DSFG_PASSWORD"),
        ("--port $bus --listen 0.0.0.0:2404 -o $bus.yaml", "allow"),
        ("--port $bus --all", "goes with --output"),
        ("--port $bus -o $bus/new.yaml", "there is no folder"),
    ],
)
def test_a_bad_call_is_explained(tmp_path, arguments, cause):
    assert cause in call("scan", *arguments.replace("$bus", str(tmp_path / "bus")).split(), code=2).stderr
