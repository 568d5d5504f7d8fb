"""Reads and makes 104 ASDUs without the converter's codec."""

import struct
from datetime import datetime
from typing import NamedTuple

OV, BL, SB, NT, IV = 0x01, 0x10, 0x20, 0x40, 0x80
CY, CA = 0x20, 0x40

_LAYOUTS = {1: "<B", 9: "<hB", 11: "<hB", 13: "<fB", 30: "<B", 34: "<hB", 35: "<hB", 36: "<fB", 37: "<iB"}
_LAYOUTS |= {3: "<B", 7: "<IB", 31: "<B", 33: "<IB"}
_SETPOINTS = {48: "<hB", 49: "<hB", 50: "<fB"}


class Object(NamedTuple):
    type: int
    cause: int  # with the negative bit, 0x40
    common_address: int
    ioa: int
    value: float | None = None
    quality: int = 0
    sequence: int = 0
    time: datetime | None = None  # as on the wire, in no zone


def objects(asdu):
    """Commands and their confirmations come without a value."""
    type_id, count, cause, _, common_address = struct.unpack_from("<BBBBH", asdu)
    if type_id not in _LAYOUTS:
        return [Object(type_id, cause, common_address, int.from_bytes(asdu[6:9], "little"))]
    found, at = [], 6
    for index in range(count & 0x7F):
        if index == 0 or not count & 0x80:
            ioa, at = int.from_bytes(asdu[at : at + 3], "little"), at + 3
        else:
            ioa += 1
        *values, flags = struct.unpack_from(_LAYOUTS[type_id], asdu, at)
        at += struct.calcsize(_LAYOUTS[type_id])
        state = 3 if type_id in (3, 31) else 1
        value, quality = (values[0], flags) if values else (flags & state, flags & ~state)
        sequence, quality = (flags & 0x1F, flags & 0xE0) if type_id == 37 else (0, quality)
        time = None
        if type_id >= 30:
            time, at = _time(asdu[at : at + 7]), at + 7
        found.append(Object(type_id, cause, common_address, ioa, value, quality, sequence, time))
    assert at == len(asdu)
    return found


def _time(tag):
    second, milliseconds = divmod(int.from_bytes(tag[:2], "little"), 1000)
    date = f"{2000 + tag[6]}-{tag[5] & 15:02}-{tag[4] & 31:02}"
    return datetime.fromisoformat(f"{date}T{tag[3] & 31:02}:{tag[2] & 63:02}:{second:02}.{milliseconds:03}")


def command(type_id, ioa, payload, cause=6, common_address=1):
    return struct.pack("<BBBBH", type_id, 1, cause, 0, common_address) + ioa.to_bytes(3, "little") + payload


def setpoint(ioa, value, type_id=50, select=False, common_address=1):
    payload = struct.pack(_SETPOINTS[type_id], value, 0x80 * select)
    return command(type_id, ioa, payload, common_address=common_address)
