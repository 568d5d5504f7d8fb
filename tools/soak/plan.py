"""The station under test: its sheet, and the figures that follow from it."""

from collections.abc import Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any

DEVICES = 30
BUSES = ("north", "south")  # class A
REMOTE, MODEM = "far", "modem"  # class B, and a meter
PASSWORD = "soak"
GATEWAY = "X"
BAUD = 115200
TIMERS = {"ta": 0.2, "tc": 1.0, "ts": 4.0}
ANSWER_TIMEOUT = 2.0
RETRIES = 1
CYCLE = 1.0
T1 = 5.0

GROUPS = {"main": "127.0.0.1", "viewer": "127.0.0.2"}
READ_ONLY = "viewer"
SLEEPER = "sleeper"  # a group that is away for so long that its queue overflows
HOSTS = GROUPS | {SLEEPER: "127.0.0.3"}
QUEUE_SIZE = 6000
SERIAL = "101"

ALARM_BIT, REVISION_BIT = 0, 9
SCALED_TOP, NORMALIZED_TOP = 300, 32768  # X100
MAX_SETPOINT = 4_000_000


class Point(IntEnum):
    """Each device has all of these."""

    ONLINE = 0
    ALARM = 1
    REVISION = 2
    FLOAT = 3
    SCALED = 4
    NORMALIZED = 5
    HELD = 6
    EVENT = 7
    TOTAL = 8
    READBACK = 9
    SETPOINT = 10


ANNEX = 2  # the common address of the points below
FIRST_HOUR = 1_761_134_400  # of the recorder's clock; summer time ends 85 hours later
FLOW = 100  # of the converter's counter, each second
TRUE_FLOW, FORCED_FLOW = 5.5, 777.0


class Annex(IntEnum):
    HOURS = 1
    LOGBOOK = 2
    DIFFERENCE = 10
    FORCED = 11
    SPARE = 12  # reloads add it and take it away
    TUNNEL = 19
    METER = 20


def count_at(hour: int) -> int:
    """The recorded counter, whose rise tells the hour."""
    return 10**6 + (hour + 5) ** 2


STATUS, EVENT_TIME = "dei", "der"
ELEMENTS = {
    Point.ALARM: STATUS,
    Point.REVISION: STATUS,
    Point.FLOAT: "bba",
    Point.SCALED: "bdfe",
    Point.NORMALIZED: "bdde",
    Point.HELD: "daaa",
    Point.EVENT: "deq",
    Point.TOTAL: "baaa",
    Point.READBACK: "bckba",
    Point.SETPOINT: "bckba",
}


def ioa_of(device: int, point: Point) -> int:
    return 100 * (device + 1) + point


def point_at(ioa: int) -> tuple[int, Point]:
    return ioa // 100 - 1, Point(ioa % 100)


def bus_of(device: int) -> str:
    return (*BUSES, REMOTE)[device % (len(BUSES) + 1)]


def address_of(device: int) -> str:
    return chr(ord("A") + device // (len(BUSES) + 1))


def make_sheet(
    directory: Path, ports: Mapping[str, int], tls: Mapping[str, str], is_balanced: bool, has_spare: bool
) -> dict[str, Any]:
    patience = {"answer_timeout": ANSWER_TIMEOUT, "retries": RETRIES}
    class_a = {"address": GATEWAY, "baud": BAUD, "timers": TIMERS, **patience}
    buses: dict[str, Any] = {name: {"port": str(directory / name), **class_a} for name in BUSES}
    for name, protocol in ((REMOTE, "dsfg-b"), (MODEM, "iec62056-21")):
        buses[name] = {"protocol": protocol, "port": f"tcp://127.0.0.1:{ports[name]}", **patience}
    buses[REMOTE] |= {"password": PASSWORD, "timers": {"ts": TIMERS["ts"]}}
    groups = [{"name": name, "allow": [host], "read_only": name != "main"} for name, host in HOSTS.items()]
    link = {"mode": "balanced", "link_timeout": 0.5} if is_balanced else {}
    return {
        "version": 1,
        "buses": buses,
        "iec104": {
            "listen": f"127.0.0.1:{ports['104']}",
            "t1": T1,
            "t2": T1 / 2,
            "tls": tls,
            "groups": groups,
        },
        "iec101": {"port": str(directory / SERIAL), "baud": BAUD, "parity": "none", **link},
        "outstation": {"interrogation_timeout": 3, "select_timeout": 1, "queue_size": QUEUE_SIZE},
        "devices": [*map(_device, range(DEVICES)), *_annex(has_spare)],
    }


def _annex(has_spare: bool) -> list[dict[str, Any]]:
    archive = {"archive": True, "every": 5}
    flows = [Annex.FORCED, Annex.SPARE] if has_spare else [Annex.FORCED]
    devices = [
        {
            "name": "Recorder",
            "bus": BUSES[0],
            "address": "R",
            "timezone": "Europe/Berlin",
            "crc_start": 0x4711,
            "totals": [{"element": "caafd", "ioa": Annex.HOURS, "value": "difference", **archive}],
            "events": [{"element": "cbaad", "ioa": Annex.LOGBOOK, **archive}],
        },
        {
            "name": "Converter",
            "bus": BUSES[1],
            "address": "S",
            "tunnel": {"ioa": Annex.TUNNEL},
            "totals": [{"element": "baac", "ioa": Annex.DIFFERENCE, "value": "difference", "every": "1min"}],
            "measurements": [{"element": "bba", "ioa": ioa, "every": CYCLE} for ioa in flows],
        },
        {
            "name": "Meter",
            "bus": MODEM,
            "measurements": [{"element": "1.8.0", "ioa": Annex.METER, "every": 2}],
        },
    ]
    return [device | {"common_address": ANNEX} for device in devices]


def _device(device: int) -> dict[str, Any]:
    def entry(point: Point, **keys: Any) -> dict[str, Any]:
        return {"ioa": ioa_of(device, point), "element": ELEMENTS[point], **keys}

    def scale(x100: int, y100: int) -> dict[str, int]:
        return {"x0": 0, "x100": x100, "y0": 0, "y100": y100}

    return {
        "name": f"Device {device}",
        "bus": bus_of(device),
        "address": address_of(device),
        "common_address": 1,
        "online": {"ioa": ioa_of(device, Point.ONLINE)},
        "indications": [
            entry(Point.ALARM, bit=ALARM_BIT, every=CYCLE, attention=0.1),
            entry(Point.REVISION, bit=REVISION_BIT, revision=True, every=CYCLE, attention=0.1),
        ],
        "measurements": [
            entry(Point.FLOAT, every=CYCLE),
            entry(Point.SCALED, every=2 * CYCLE, type="scaled", scale=scale(SCALED_TOP, 100 * SCALED_TOP)),
            entry(Point.NORMALIZED, every=4 * CYCLE, type="normalized", scale=scale(NORMALIZED_TOP, 1)),
            entry(Point.HELD, attention=0.1),
        ],
        "events": [entry(Point.EVENT, time_element=EVENT_TIME, attention=0.1)],
        "totals": [entry(Point.TOTAL, every="1min")],
        "setpoints": [
            entry(Point.SETPOINT, min=0, max=MAX_SETPOINT, readback_ioa=ioa_of(device, Point.READBACK))
        ],
    }
