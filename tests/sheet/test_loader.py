import gc
from datetime import datetime
from decimal import Decimal
from ipaddress import ip_network
from zoneinfo import ZoneInfo

import pytest

from converter.dsfg.timing import Timing
from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.iec.settings import GroupSettings, Iec101Settings, OutstationSettings, TlsSettings, Widths
from converter.lines.access import is_listed
from converter.lines.settings import Endpoint, LineSettings
from converter.sheet.keys.table import SHEET
from converter.sheet.loader import check_file, load_sheet
from converter.sheet.problems.problem import SheetError
from converter.sheet.rewriting import write_plain
from converter.sheet.settings import (
    Event,
    Indication,
    Measurement,
    Online,
    Scale,
    SetpointEntry,
    Total,
    Tunnel,
)
from tests.sheet.samples import METER_BUS, REMOTE_BUS, iec101, iec104, load, measurement, point, sheet
from tests.support.peers import ROOT, shared_file


@pytest.mark.parametrize("path", sorted((ROOT / "mappings").glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_have_no_errors(path):
    assert check_file(path).errors == []


def test_the_transfer_station_loads_without_a_warning():
    checked = check_file(shared_file("sheets/station.yaml"), at_station=True)
    assert checked.problems == ()
    first, second, third = checked.sheet.devices
    assert (first.address, second.address, third.address) == ("A", "B", "T")
    assert first.common_address == 13 + 21 * 256
    assert [code.reveal() for code in first.access_codes] == ["0815", "4242"]
    assert first.measurements[0].ioa == 1 + 10 * 256 + 140 * 65536


def test_every_key_of_a_device_arrives():
    text = sheet(
        "timezone: Europe/Lisbon",
        "time_tags: device",
        "access_codes: [0815, abc]",
        "access_code_timeout: 2min",
        "crc_start: 0x4711",
        "online: {ioa: 9}",
        "tunnel: {ioa: 10, attention_ioa: 11, allow_writes: true}",
        "indications: [{element: xa, ioa: 1, bit: 31, invert: yes, revision: on, attention: 0, group: 16}]",
        "measurements:",
        "  - {name: P, unit: bar, element: xb, ioa: 2, common_address: 8, data_type: exponent, type: scaled,",
        "     scale: {x0: -0.1, x100: 1e2, y0: 5, y100: -5},",
        "     threshold: .3, additive_threshold: 2, every: 200ms}",
        "totals:",
        "  - {element: xc, ioa: 3, every: 1h, group: 4, overflow: 9decades, factor: .001, value: difference}",
        "events: [{element: xd, time_element: xe, ioa: 4, attention: 3s, group: 2}]",
        "setpoints:",
        "  - {element: xf, ioa: 5, min: -1, max: 1.5, select: true, access: calibration, readback_ioa: 6}",
        "  - {element: add, ioa: 7, digits: 4}",
    )
    (device,) = load(text).devices
    assert (device.name, device.bus, device.address, device.common_address) == ("Run", "main", "A", 7)
    assert (device.timezone, device.time_tags) == (ZoneInfo("Europe/Lisbon"), "device")
    assert [code.reveal() for code in device.access_codes] == ["0815", "abc"]
    assert (device.access_code_timeout, device.crc_start) == (120, 0x4711)
    assert (device.online, device.tunnel) == (
        Online(ioa=9),
        Tunnel(ioa=10, attention_ioa=11, allow_writes=True),
    )
    ours = {"common_address": 7}
    assert list(device.entries()) == [
        Indication(element="xa", ioa=1, bit=31, invert=True, revision=True, attention=0, group=16, **ours),
        Measurement(
            name="P",
            unit="bar",
            element="xb",
            ioa=2,
            common_address=8,
            data_type=DataType.EXPONENT,
            type=Kind.SCALED,
            scale=Scale(x0=Decimal("-0.1"), x100=Decimal(100), y0=Decimal(5), y100=Decimal(-5)),
            threshold=Decimal("0.3"),
            additive_threshold=Decimal(2),
            every=0.2,
        ),
        Total(
            element="xc",
            ioa=3,
            every=3600,
            group=4,
            overflow=10**9,
            factor=Decimal("0.001"),
            value="difference",
            **ours,
        ),
        Event(element="xd", time_element="xe", ioa=4, attention=3, group=2, **ours),
        SetpointEntry(
            element="xf",
            ioa=5,
            min=-1,
            max=Decimal("1.5"),
            select=True,
            access="calibration",
            readback_ioa=6,
            **ours,
        ),
        SetpointEntry(element="add", ioa=7, digits=4, **ours),
    ]


def test_every_key_of_a_bus_arrives():
    text = sheet(
        bus="port: /dev/ttyS0, baud: 19200, parity: port, rs485: true, echo: true, address: 27, "
        "role: master, general_poll: 1min, timers: {ta: 50ms, ts: 5}, answer_timeout: 3s, retries: 0, "
        "nameplate: {maker: M, model: N, serial: 007, "
        "year: 2020, commissioned: 2021-07-01, instance_type: s}, "
        "dial_in: {listen: '[::]:8000', allow: 10.0.0.0/8, id: NORD, "
        "password: pw, allow_writes: true, idle_timeout: 9}",
        top="timezone: europe/berlin",
    )
    bus = load(text).buses["main"]
    assert bus.line == LineSettings("/dev/ttyS0", 19200, "7E1", rs485=True, echo=True)
    assert (bus.address, bus.role, bus.general_poll, bus.answer_timeout, bus.retries) == (
        "[",
        "master",
        60,
        3,
        0,
    )
    assert bus.timing == Timing.at(19200, ta=0.05, ts=5)
    assert (bus.nameplate.serial, bus.nameplate.year, bus.nameplate.instance_type) == ("007", 2020, "S")
    assert bus.nameplate.commissioned == datetime(2021, 7, 1, tzinfo=ZoneInfo("Europe/Berlin"))
    assert (bus.dial_in.listen, bus.dial_in.allow) == (Endpoint("::", 8000), (ip_network("10.0.0.0/8"),))
    assert (bus.dial_in.id, bus.dial_in.logins[0].password.reveal()) == ("NORD", "pw")
    assert (bus.dial_in.logins[0].allow_writes, bus.dial_in.idle_timeout) == (True, 9)


def test_every_key_of_the_101_link_arrives():
    keys = (
        "baud: 1200, parity: none, echo: true, mode: balanced, link_address: 300, "
        "link_address_size: 2, cot_size: 1, "
        "common_address_size: 1, ioa_size: 2, single_char_ack: true, read_only: true, link_timeout: 2s, "
        "link_retries: 5, direction_bit: 1"
    )
    loaded = load(sheet(iec=iec101(keys)))
    line = LineSettings("/dev/ttyS1", 1200, "8N1", echo=True)
    assert loaded.iec101 == Iec101Settings(line, "balanced", 300, 2, Widths(1, 1, 2), True, True, 2, 5, 1)
    assert loaded.iec104 is None


def test_the_defaults_are_the_documented_ones():
    loaded = load(sheet("events: [{element: xa, ioa: 1}]", top=iec101("")))
    bus, server, (device,) = loaded.buses["main"], loaded.iec104, loaded.devices
    assert loaded.timezone == device.timezone == ZoneInfo("UTC")
    assert loaded.outstation == OutstationSettings(
        interrogation="fresh",
        interrogation_timeout=20,
        interrogation_time_tags=False,
        select_timeout=30,
        command_max_age=30,
        clock="system",
        queue_size=100_000,
    )
    assert (bus.protocol, bus.role, bus.answer_timeout, bus.retries) == ("dsfg-a", "instance", 10, 2)
    assert (server.k, server.w, server.t1, server.t2, server.t3, server.max_connections) == (
        12,
        8,
        15,
        10,
        20,
        8,
    )
    assert loaded.iec101.line == LineSettings("/dev/ttyS1", 9600, "8E1")
    assert (device.events[0].attention, device.events[0].time_element, loaded.web) == (1, None, None)


def test_writing_out_all_defaults_of_the_key_table_changes_nothing():
    listen = {"listen": "127.0.0.1:2404"}
    bus = {
        "port": "/dev/a",
        "role": "master",
        "nameplate": {},
        "dial_in": {"listen": "[::1]:1", "password": "p"},
    }
    device = {"name": "D", "address": "A", "common_address": 1, "tunnel": {"ioa": 9}}
    for ioa, name in enumerate(("indications", "measurements", "totals", "events", "setpoints"), 1):
        device[name] = [{"element": "xa", "ioa": ioa} | ({"every": "5s"} if ioa < 3 else {})]
    data = {
        "version": 1,
        "buses": {"b": bus},
        "devices": [device],
        "outstation": {},
        "iec101": {"port": "/dev/b"},
    }
    data["iec104"] = listen | {"groups": [{"name": "g", "allow": ["10.0.0.1"]}]}

    def with_defaults(value, form):
        if isinstance(value, list):
            return [with_defaults(item, form.item) for item in value]
        if not isinstance(value, dict):
            return value
        if not hasattr(form, "keys"):
            return {name: with_defaults(item, form.item) for name, item in value.items()}
        defaults = {
            name: key.default
            for name, key in form.keys.items()
            if key.default and "dsfg-a" in key.protocols and name != "catch_up"
        }
        return defaults | {name: with_defaults(item, form.keys[name].form) for name, item in value.items()}

    spelled_out = write_plain(with_defaults(data, SHEET))
    assert "overflow: 31bit" in spelled_out
    assert load(spelled_out) == load(write_plain(data))


@pytest.mark.parametrize(
    ("bus", "line"),
    [
        ("port: /dev/ttyS0, address: X", LineSettings("/dev/ttyS0", 9600, "8N1")),
        ("port: 'TCP://box:4001', address: X", LineSettings("tcp://box:4001", 9600, "7E1")),
        ("port: 'tcp://box:4001', address: X, parity: software", LineSettings("tcp://box:4001", 9600, "8N1")),
        (REMOTE_BUS, LineSettings("tcp://127.0.0.1:8000", 9600, "7E1")),
        (METER_BUS, LineSettings("/dev/ttyS0", 300, "8N1")),
    ],
)
def test_baud_and_parity_follow_the_protocol_and_the_port(bus, line):
    assert load(sheet(bus=bus)).buses["main"].line == line


def test_a_master_without_an_address_takes_the_masters():
    assert load(sheet(bus="port: /dev/ttyS0, role: master")).buses["main"].address == "_"


def test_a_meter_keeps_its_address_and_codes_as_written():
    device = "name: M, address: 00012345, common_address: 1"
    keys = ("element: 1.80, ioa: 1", "element: 1-1:F.F, ioa: 2")
    (meter,) = load(point("totals", *keys, bus=METER_BUS, device=device)).devices
    assert (meter.address, [total.element for total in meter.totals]) == ("00012345", ["1.80", "1-1:F.F"])


def test_the_only_meter_on_a_line_needs_no_address():
    assert load(sheet(bus=METER_BUS, device="name: M, common_address: 1")).devices[0].address == ""


def test_without_allow_only_loopback_clients_are_listed():
    (group,) = load(sheet()).iec104.groups
    assert [is_listed(host, group.allow) for host in ("127.0.0.1", "::1", "10.0.0.1")] == [True, True, False]


def test_groups_keep_their_order_and_a_mapped_address_is_its_ipv4_one():
    text = iec104(
        "groups: [{name: a, allow: ['::ffff:10.0.0.1'], read_only: true}, {name: b, allow: [10.0.0.0/8]}]"
    )
    assert load(text).iec104.groups == (
        GroupSettings("a", (ip_network("10.0.0.1/32"),), True),
        GroupSettings("b", (ip_network("10.0.0.0/8"),)),
    )


def test_paths_are_relative_to_the_sheet(tmp_path):
    files = [tmp_path / name for name in ("c.pem", "k.pem", "ca.pem")]
    for file in files:
        file.touch()
    text = iec104("tls: {certificate: c.pem, key: k.pem, client_ca: ca.pem}").replace("/dev/ttyS0", "bus")
    loaded = load(text, tmp_path / "sheet.yaml")
    assert (loaded.state_dir, loaded.buses["main"].line.port) == (tmp_path / "state", str(tmp_path / "bus"))
    assert loaded.iec104.tls == TlsSettings(*files)


def test_the_error_carries_all_problems_in_the_order_of_their_lines(tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text(measurement("type: flot, group: 17", bus="port: /dev/ttyS0"))
    with pytest.raises(SheetError) as caught:
        load_sheet(path)
    assert [(problem.line, problem.path) for problem in caught.value.problems] == [
        (3, ("buses", "main", "address")),
        (8, ("devices", 0, "measurements", 0, "type")),
        (8, ("devices", 0, "measurements", 0, "group")),
    ]
    assert f"{path}:8:49: error: type 'flot' is unknown; did you mean 'float'?" in str(caught.value)


def test_a_missing_file_is_a_problem_like_any_other(tmp_path):
    with pytest.raises(SheetError, match="cannot read the file: No such file"):
        load_sheet(tmp_path / "none.yaml")


def test_the_garbage_collector_runs_again_afterwards():
    load(sheet())
    assert gc.isenabled()
