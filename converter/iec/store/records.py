"""Format 2 of the store: its tables, and the octets of an event. Any change makes a new format.

SQLite does not notice a flipped bit inside a row, so events and notes carry a CRC-32 of their own.
"""

import sqlite3
from collections.abc import Iterable
from datetime import tzinfo
from hashlib import blake2b
from struct import Struct
from zlib import crc32

from converter.iec.elements import EVENT_TYPES
from converter.iec.points import Kind, Point
from converter.iec.timetag import encode_time

FORMAT_VERSION = 2
PAGE_SIZE = 1024  # a commit writes whole pages, and most commits hold one event
SCHEMA = f"""
PRAGMA page_size = {PAGE_SIZE};
BEGIN;
CREATE TABLE events (
    channel TEXT NOT NULL,
    lane INTEGER NOT NULL,
    number INTEGER NOT NULL,
    point INTEGER NOT NULL,
    record BLOB NOT NULL,
    PRIMARY KEY (channel, lane, number)
) WITHOUT ROWID;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

# All events of a point are in one lane, and each lane is sent in order.
LANES = ALARMS, TOTALS, MEASUREMENTS, ARCHIVES = 0, 1, 2, 3
HELD = len(LANES)  # added to the lane of an event that waits for its point's forced value to end

Lanes = tuple[int, ...]
Row = tuple[int, int, bytes]  # number, point, record

# A record: type (1), common address (2), object address (3), time (8), time is valid (1), element, CRC (4).
HEAD_SIZE = 3  # type and common address, which the events of one ASDU share
_TIME = Struct("<d?")
_TIME_AT = 6
_ELEMENT_AT = _TIME_AT + _TIME.size
_CRC_SIZE = 4
_CRC_MASK = 0xFFFFFFFF  # the event's number is the start value
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of anything that ends in its own


class DamageError(sqlite3.DatabaseError):
    """The file holds something that we did not write."""


def address_of(point: Point) -> bytes:
    """The octets with which each of this point's records starts."""
    type_id = bytes((EVENT_TYPES[point.kind],))
    return type_id + point.common_address.to_bytes(2, "little") + point.ioa.to_bytes(3, "little")


def lane_of(point: Point) -> int:
    if point.archive:
        return ARCHIVES
    if point.kind is Kind.TOTAL:
        return TOTALS
    return MEASUREMENTS if point.expendable else ALARMS


def fingerprint(point: Point, prefix: str = "") -> int:
    """Stands for the point's address, type and meaning. The prefix serves format 1."""
    meaning = prefix + point.meaning + "\0archive" * point.archive
    digest = blake2b(address_of(point) + meaning.encode(errors="surrogatepass"), digest_size=8)
    return int.from_bytes(digest.digest(), "little", signed=True)


def pack(number: int, address: bytes, element: bytes, time: float, time_is_valid: bool) -> bytes:
    content = address + _TIME.pack(time, time_is_valid) + element
    return content + crc32(content, number & _CRC_MASK).to_bytes(_CRC_SIZE, "little")


def renumber(record: bytes, number: int) -> bytes:
    time, time_is_valid = _TIME.unpack_from(record, _TIME_AT)
    return pack(number, record[:_TIME_AT], record[_ELEMENT_AT:-_CRC_SIZE], time, time_is_valid)


def is_intact(number: object, record: object) -> bool:
    if not isinstance(number, int) or not isinstance(record, bytes):
        return False
    return len(record) > _CRC_SIZE and crc32(record, number & _CRC_MASK) == _CRC_RESIDUE


def read_head(record: bytes) -> tuple[int, int]:
    """The type and the common address."""
    return record[0], int.from_bytes(record[1:HEAD_SIZE], "little")


def read_objects(records: Iterable[bytes], ioa_size: int, zone: tzinfo | None) -> bytes:
    """The information objects. Their tags are made now, in the present sheet's zone; None leaves them out."""
    parts: list[bytes] = []
    tagged, tag, address_end = None, b"", HEAD_SIZE + ioa_size
    for record in records:
        if zone is not None:
            time, valid = _TIME.unpack_from(record, _TIME_AT)
            if (moment := (round(time * 1000), valid)) != tagged:  # a burst shares its millisecond
                tagged, tag = moment, encode_time(time, zone, valid=valid)
        parts += record[HEAD_SIZE:address_end], record[_ELEMENT_AT:-_CRC_SIZE], tag
    return b"".join(parts)


def note_checksum(key: object, value: object) -> int:
    return crc32(f"{key}\0{value}".encode())
