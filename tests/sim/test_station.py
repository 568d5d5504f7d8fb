"""From a sheet to a simulated station."""

import os

import pytest

from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.values import DataType, parse_number
from converter.gateway import status
from converter.gateway.gateway import running
from converter.lines.serial_port import LineError
from converter.sheet.loader import check_text
from converter.sim.devices.device import REVISION
from converter.sim.faults import DeviceFaults, FaultError, LineFaults
from converter.sim.station import Options, SimulatedStation
from converter.sim.switches import apply_switch
from tests.sim.peer import Peer, wire
from tests.support.peers import shared_file
from tests.support.waiting import free_port, until

ODD = """
  - name: Odd one
    address: K
    common_address: 1
    crc_start: 0x1234
    access_codes: ["${NOT_SET_ANYWHERE}"]
    tunnel: {ioa: 99}
    indications:
      - {element: zza, bit: 31, ioa: 1, every: 1s}
      - {element: zzb, bit: 0, data_type: boolean, invert: true, revision: true, ioa: 2, every: 1s}
    measurements:
      - {element: zzc, type: normalized, ioa: 3, every: 1s}
      - {element: zzd, type: scaled, data_type: integer, ioa: 4, every: 1s}
      - {element: zze, data_type: exponent, ioa: 5, attention: 1s}
      - {element: bba, type: scaled, scale: {x0: 1, x100: 2, y0: 0, y100: 100}, ioa: 6, every: 1s}
      - {element: daaa, data_type: hex, ioa: 7, every: 1s}
    totals:
      - {element: zzf, ioa: 8}
    events:
      - {element: zzg, time_element: zzh, ioa: 9}
    setpoints:
      - {element: zzi, min: 2, max: 4, ioa: 10, readback_ioa: 11}
      - {element: zzj, access: user, data_type: integer, ioa: 12}
"""
PLAIN = "\n  - {name: 'Run: 1', address: A, common_address: 1, online: {ioa: 1}}"


def sheet(directory, devices=PLAIN, port="bus", keys=""):
    port = port if ":" in port else directory / port
    bus = f"{{port: '{port}', address: X, timers: {{ta: 2s}}, {keys}}}"
    text = f"version: 1\nbuses: {{line: {bus}}}\niec104: {{listen: '127.0.0.1:{free_port()}'}}"
    text += f"\ndevices:{devices}"
    return check_text(text, directory / "sheet.yaml").require()


async def all_points_turn_good(settings):
    with SimulatedStation(settings, Options(paced=False)):
        async with running(settings) as gateway:
            await until(lambda: not any(point.quality for point in status.points(gateway)))
            return len(list(status.points(gateway)))


async def test_unknown_elements_of_every_type_get_values_that_the_gateway_finds_good(tmp_path):
    assert await all_points_turn_good(sheet(tmp_path, ODD)) == 10


async def test_the_reference_sheet_runs_with_only_its_ports_changed(tmp_path):
    text = shared_file("sheets/station.yaml").read_text().replace(":2404", f":{free_port()}")
    settings = check_text(
        text.replace("/dev/ttyUSB0", str(tmp_path / "bus")), tmp_path / "sheet.yaml"
    ).require()
    assert await all_points_turn_good(settings) == 19


def test_a_device_follows_its_part_of_the_sheet(tmp_path):
    def ask(text):
        device.receive(wire(f"|255|1|1|1|X|{text}"), 0)
        return parse_telegram(device.take(0)[-1].telegram)

    device = SimulatedStation(sheet(tmp_path, ODD)).device("k")
    assert (device.value("zzi"), device.value("zzb")) == ("3.0", "1")
    device.set_condition(REVISION, True)
    assert (device.value("zzb"), device.value("zzg")) == ("0", "800")
    assert "E" in device.value("zze") and parse_number(device.value("zzd"), DataType.INTEGER)
    signed = ask("A|J|M|2|zzf^caafd").elements
    assert [bool(each.crc) and not has_wrong_crc(each, 0x1234) for each in signed] == [True, True]
    writes = ("E|J|M|1|zzi|2.5", "E|J|M|1|zzj|7", "E|J|M|3|add|1^ade^zzj|7")
    assert [ask(text).refusal for text in writes] == [None, "!", None]


def test_on_loopback_it_listens_and_an_echo_is_made_where_the_sheet_expects_one(tmp_path):
    port = f"tcp://127.0.0.1:{free_port()}"
    with (
        SimulatedStation(sheet(tmp_path, port=port, keys="echo: true"), Options(paced=False)),
        Peer(port) as peer,
    ):
        peer.pump(lambda: b"X\x05X\x100" in peer.heard)


def test_the_master_is_left_out_where_the_gateway_is_it(tmp_path):
    assert SimulatedStation(sheet(tmp_path)).buses["line"].has_master
    assert not SimulatedStation(sheet(tmp_path, keys="role: master")).buses["line"].has_master


@pytest.mark.parametrize(
    ("port", "keys", "cause"),
    [
        ("/dev/ttyUSB0", "", "gateway's own port"),
        ("tcp://192.0.2.1:4001", "", "not on loopback"),
        ("bus", "parity: port", "parity: software"),
    ],
)
def test_a_port_that_cannot_be_simulated_is_refused_before_anything_is_opened(tmp_path, port, keys, cause):
    with pytest.raises(LineError, match=cause):
        SimulatedStation(sheet(tmp_path, port=port, keys=keys))


def test_a_file_at_the_port_is_left_alone(tmp_path):
    (tmp_path / "bus").write_text("notes")
    with pytest.raises(LineError, match="exists already"):
        SimulatedStation(sheet(tmp_path)).start()
    assert (tmp_path / "bus").read_text() == "notes"


def test_the_link_of_a_killed_simulator_is_replaced(tmp_path):
    (tmp_path / "bus").symlink_to(tmp_path / "gone")
    with SimulatedStation(sheet(tmp_path)):
        assert os.readlink(tmp_path / "bus").startswith("/dev/")


def test_switches_reach_devices_and_lines(tmp_path):
    station = SimulatedStation(sheet(tmp_path))
    device = station.device("A")
    for text in (
        "a:dead",
        "run: 1:Late = 2.5",
        "A:refuse=bba, bbb",
        "A:own-tids",
        "A:dead=off",
        "line:noise=0.01",
    ):
        apply_switch(station, text)
    assert device.faults == DeviceFaults(late=2.5, refuse=frozenset({"bba", "bbb"}), own_tids=True)
    assert station.buses["line"].faults == LineFaults(noise=0.01)
    for text in ("A:pin.aba=Acme: Gas", "A:alarm", "A:attention=m"):
        apply_switch(station, text)
    assert (device.value("aba"), device.value("bhfc")) == ("Acme: Gas", "1")
    assert [parse_telegram(each.telegram).kind for each in device.take(0)] == ["L", "M"]
    apply_switch(station, "A:pin.aba=off")
    assert device.value("aba") == "Simulated"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dead", "expected DEVICE:FAULT"),
        ("B:dead", "choose from Run: 1, line"),
        ("A:ded", "choose from dead, silent.*alarm"),
        ("A:late=nan", "needs a number"),
        ("A:status=1.5", "needs a whole number"),
        ("A:dead=2", "takes no value"),
        ("A:refuse", "needs element addresses"),
        ("A:attention=R", "needs one of"),
        ("A:pin.aba=Müller", "ASCII"),
        ("line:noise=2", "from 0 to 1,"),
    ],
)
def test_a_bad_switch_names_its_cause(tmp_path, text, cause):
    with pytest.raises(FaultError, match=cause):
        apply_switch(SimulatedStation(sheet(tmp_path)), text)
