"""A station with every habit of real devices is scanned, validated and run, and read in every way."""

import contextlib
import json
import socket
import time
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import c104
import pytest
from click.testing import CliRunner

from converter.cli import validate
from converter.dsfg.timing import Timing
from converter.lines.settings import Endpoint
from converter.sheet.loader import check_file
from converter.sim.bus.runner import SimulatedBus
from converter.sim.devices import models
from converter.sim.devices.device import NOTICE, Device
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.faults import HABITS, switch_fault
from converter.sim.ports import PtyEnd
from converter.sim.remote_line import ModemEnd
from tests.dsfg.remote.centre import ACK, TRANSPARENT, framed
from tests.support.command import call, rows
from tests.support.gateway import GatewayProcess
from tests.support.scada import Scada
from tests.support.waiting import free_port, wait_for

BERLIN = ZoneInfo("Europe/Berlin")
LOGINS = "logins: [{name: Billing, password: one}, {name: Grid, password: two}]"
ALL_STATIONS = 0xFFFF
VALUES = {
    "A": {"bdde": 42.5, "baba": 777, "bhfa": 701},
    "B": {"dahb": 91.5},
    "C": {"qaaa": 11.25},
    "_": {"caafd": 999123456, "caahd": 43.5, "cbabd": 701},
}


def make_devices():
    now = time.time()  # it stands still, so that no full hour adds an entry
    kinds = {
        "A": models.volume_converter,
        "B": models.chromatograph,
        "C": models.new_chromatograph,
        "_": models.recorder,
    }
    devices = {
        address: model(Device(address, zone=BERLIN, wall=lambda: now)) for address, model in kinds.items()
    }
    models.share_logbooks(list(devices.values()))
    for device in devices.values():
        device.stop_routines()
        for habit in HABITS:
            switch_fault(device.faults, habit)
    for address, element, value in [
        ("A", "bdde", "42.5"),
        ("A", "baba", "777"),
        ("B", "dahb", "91.5"),
        ("C", "qaaa", "11.25"),
    ]:
        devices[address].pin(element, value, status="+0")
    devices["_"].recorder.append("caa", {"caafd": "999123456", "caahd": "43.5"})
    return devices


@pytest.fixture(scope="module", params=["dsfg-a", "dsfg-b"])
def site(request, tmp_path_factory):
    folder, devices = tmp_path_factory.mktemp("habits"), make_devices()
    site = SimpleNamespace(devices=devices, path=folder / "station.yaml", port=free_port(), dial_in=None)
    (folder / "password").write_text("sesame")
    if request.param == "dsfg-a":
        bus = SimulatedBus(list(devices.values()), PtyEnd(folder / "bus"), Timing.at(9600, ta=2), paced=False)
        options, site.dial_in = ["--ta", 2], free_port()
    else:
        bus = SimulatedRemote(list(devices.values()), ModemEnd(Endpoint("127.0.0.1", free_port())), "sesame")
        bus.faults.level, bus.faults.id, bus.faults.forward = 3, "S]D", "HL"
        options = ["--protocol", "dsfg-b", "--password-file", folder / "password"]
    with bus:
        site.scan = call(
            "scan", "--port", bus.port, *options, "--listen", f"127.0.0.1:{site.port}", "-o", site.path
        )
        site.scanned = site.path.read_text()
        assert CliRunner().invoke(validate.command, ["--strict", str(site.path)]).exit_code == 0
        # What an engineer adds: the meaning of an unknown element, and a door for other centres.
        text = site.scanned.replace("# measurements:", "measurements:").replace(
            '# - {name: "Unknown, was 11.25', '- {name: "Hs'
        )
        if site.dial_in:
            text = text.replace(
                "    address: X\n",
                f"    address: X\n    dial_in: {{listen: '127.0.0.1:{site.dial_in}', {LOGINS}}}\n",
            )
        else:
            wait_for(lambda: not bus.end.is_connected)
        site.path.write_text(text)
        site.sheet = {device.address: device for device in check_file(site.path).require().devices}
        with GatewayProcess(site.path) as site.gateway:
            site.gateway.wait_for_log("we are polled" if site.dial_in else "logged in")
            yield site


def ioa(site, station, element):
    device = site.sheet[station]
    return next(point.ioa for point in (*device.entries(), *device.archives) if point.element == element)


def test_scan_finds_what_is_there(site):
    assert [device.name for device in site.sheet.values()] == [f"Prüfstrecke {one}" for one in "ABC_"]
    assert ("station_id: SÜD" in site.scanned) == (site.dial_in is None)
    assert "Station C is of type Q, but has no measurement that we know" in site.scan.stderr
    assert "qaaa, qaba, qada" in site.scan.stderr
    channel = next(line.split() for line in site.scan.stdout.splitlines() if "caahd" in line)
    assert channel == ["_", "caahd", "Hourly", "values", "p", "A", "bdde", "bar", "1", "10001", "10001"]
    assert "name: Pressure of station A (Hourly values)" in site.scanned
    assert "18193" not in site.scanned + site.scan.output  # the CRC start value


class EveryStation(Scada):
    """Keeps the values by common address and object address."""

    def _note(self, message):
        super()._note(message)
        self.seen[-1] = self.seen[-1]._replace(ioa=(message.common_address, message.io_address))


def test_c104_gets_the_right_values(site):
    expected = {
        (site.sheet[station].common_address, ioa(site, station, element)): (value, 0)
        for station, values in VALUES.items()
        for element, value in values.items()
    }
    with EveryStation(site.port) as scada:
        for station in "BC_":
            scada.connection.add_station(site.sheet[station].common_address)

        def has_all():
            scada.connection.interrogation(ALL_STATIONS)
            for action in (c104.Frz.FREEZE_WITHOUT_RESET, c104.Frz.READ):
                scada.connection.counter_interrogation(ALL_STATIONS, freeze=action)
            return expected.items() <= scada.latest().items()

        with contextlib.suppress(AssertionError):
            wait_for(has_all)
        assert {key: scada.latest().get(key) for key in expected} == expected


def test_a_notice_as_attention_h_and_unasked_data_reach_the_centre(site):
    converter = site.devices["A"]
    with Scada(site.port, 1) as scada:
        converter.pin("bccba", ".75")
        converter.push(["bccba"])
        converter.set_condition(NOTICE, True)
        scada.wait_for({ioa(site, "A", "bccba"): (0.75, 0), ioa(site, "A", "bhfa"): (420, 0)})


@pytest.mark.parametrize("way", ["read", "tunnel"])
def test_read_and_tunnel_work_beside_the_running_gateway(site, way):
    def run(station, *arguments):
        start = ["read"] if way == "read" else ["tunnel", f"127.0.0.1:{site.port}"]
        return rows(call(*start, "--sheet", site.path, "--device", station, *arguments, "--format", "csv"))

    assert {row["address"] for row in run("B", "dlc")} >= {"daaa", "dahb", "dei"}
    assert run("C", "abb")[0]["value"] == "Prüfstrecke"
    first = 9960 if way == "read" else 9940  # each finds malformed entries of its own
    group = run("31", "--archive", "caa", "--from", first, "--crc-start", "0x4711")
    assert [int(row["order"]) for row in group] == list(range(first, 10_002))
    assert (group[-1]["caafd Vn (m3)"], {row["remarks"] for row in group}) == ("999123456", {""})
    by_time = run("31", "--archive", "caahd", "--since", group[-3]["time"])
    assert [(row["order"], row["status"]) for row in by_time] == [
        ("9999", "0"),
        ("10000", "0"),
        ("10001", "0"),
    ]


def test_scan_goes_through_the_running_gateway(site):
    listed = json.loads(call("scan", "--sheet", site.path, "--format", "json").stdout)
    assert [row["instance_type"] for row in listed] == list("UGQR")


@pytest.mark.parametrize("site", ["dsfg-a"], indirect=True)
def test_two_centres_dial_in_at_once_and_get_the_devices_own_bytes(site):
    with contextlib.ExitStack() as stack:
        centres = [
            stack.enter_context(socket.create_connection(("127.0.0.1", site.dial_in), 20)) for _ in range(2)
        ]
        for centre, password in zip(centres, (b"one", b"two"), strict=True):
            centre.sendall(
                b"\x02I" + password.ljust(16) + b"\x03" + TRANSPARENT + framed("_|255|5|1|1|X|A|J|M|1|abb~")
            )
        answer = framed(f"X|16639|5|1|1|_|R|N|M|2|{'5A' * 48}|abb|Pr\x7dfstrecke~")
        expected = b"\x02IXX1\x03" + TRANSPARENT + ACK + answer
        for centre in centres:
            assert centre.makefile("rb").read(len(expected)) == expected
