"""The station under test: its sheet, and the figures that follow from it."""

from enum import IntEnum
from pathlib import Path
from typing import Any

DEVICES = 30
BUSES = ("north", "south")  # a bus has 30 addresses, and the gateway needs one
GATEWAY = "X"
BAUD = 115200
TIMERS = {"ta": 0.2, "tc": 1.0, "ts": 4.0}
ANSWER_TIMEOUT = 2.0
RETRIES = 1
CYCLE = 1.0
T1 = 5.0

GROUPS = {"main": "127.0.0.1", "viewer": "127.0.0.2"}
READ_ONLY = "viewer"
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
    return BUSES[device % len(BUSES)]


def address_of(device: int) -> str:
    return chr(ord("A") + device // len(BUSES))


def make_sheet(directory: Path, port: int) -> dict[str, Any]:
    bus = {
        "address": GATEWAY,
        "baud": BAUD,
        "timers": TIMERS,
        "answer_timeout": ANSWER_TIMEOUT,
        "retries": RETRIES,
    }
    groups = [
        {"name": name, "allow": [host], "read_only": name == READ_ONLY} for name, host in GROUPS.items()
    ]
    return {
        "version": 1,
        "buses": {name: {"port": str(directory / name), **bus} for name in BUSES},
        "iec104": {"listen": f"127.0.0.1:{port}", "t1": T1, "t2": T1 / 2, "groups": groups},
        "iec101": {"port": str(directory / SERIAL), "baud": BAUD, "parity": "none"},
        "outstation": {"interrogation_timeout": 3, "select_timeout": 1},
        "devices": [_device(device) for device in range(DEVICES)],
    }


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
