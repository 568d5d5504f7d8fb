"""Format 1 of the store: its tables, and the octets of an event. Released, so it may never change.

SQLite does not notice a flipped bit inside a row, so events and notes carry a CRC-32 of their own.
"""

import sqlite3
from collections.abc import Iterable
from datetime import tzinfo
from hashlib import blake2b
from struct import Struct
from zlib import crc32

from converter.iec.elements import EVENT_TYPES
from converter.iec.points import Point
from converter.iec.timetag import encode_time

FORMAT_VERSION = 1
SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    channel TEXT NOT NULL,
    number INTEGER NOT NULL,
    point INTEGER NOT NULL,
    expendable INTEGER NOT NULL,
    record BLOB NOT NULL,
    PRIMARY KEY (channel, number)
) WITHOUT ROWID;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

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


def fingerprint(point: Point) -> int:
    """Stands for the point's address, type and meaning."""
    digest = blake2b(address_of(point) + point.meaning.encode(errors="surrogatepass"), digest_size=8)
    return int.from_bytes(digest.digest(), "little", signed=True)


def pack(number: int, address: bytes, element: bytes, time: float, time_is_valid: bool) -> bytes:
    content = address + _TIME.pack(time, time_is_valid) + element
    return content + crc32(content, number & _CRC_MASK).to_bytes(_CRC_SIZE, "little")


def is_intact(number: object, record: object) -> bool:
    if not isinstance(number, int) or not isinstance(record, bytes):
        return False
    return len(record) > _CRC_SIZE and crc32(record, number & _CRC_MASK) == _CRC_RESIDUE


def read_head(record: bytes) -> tuple[int, int]:
    """The type and the common address."""
    return record[0], int.from_bytes(record[1:HEAD_SIZE], "little")


def read_objects(records: Iterable[bytes], ioa_size: int, zone: tzinfo) -> bytes:
    """The information objects. Their tags are made now, so they follow the present sheet's zone."""
    parts: list[bytes] = []
    tagged, tag = None, b""
    for record in records:
        time, valid = _TIME.unpack_from(record, _TIME_AT)
        if (moment := (round(time * 1000), valid)) != tagged:  # a burst shares its millisecond
            tagged, tag = moment, encode_time(time, zone, valid=valid)
        parts += record[HEAD_SIZE : HEAD_SIZE + ioa_size], record[_ELEMENT_AT:-_CRC_SIZE], tag
    return b"".join(parts)


def note_checksum(key: object, value: object) -> int:
    return crc32(f"{key}\0{value}".encode())
