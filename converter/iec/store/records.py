"""Format 2 of the store: its tables, and the octets of an event. Any change makes a new format.

SQLite does not notice a flipped bit inside a row, so events and notes carry a CRC-32 of their own.
"""

import sqlite3
from collections.abc import Sequence
from datetime import tzinfo
from functools import cache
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
Record = bytes | bytearray
Row = tuple[int, int, Record]  # number, point, record

# A record: type (1), common address (2), object address (3), time (8), time is valid (1), element, CRC (4).
HEAD_SIZE = 3  # type and common address, which the events of one ASDU share
_TIME_AT = 6
_START = Struct(f"<{_TIME_AT}sd?")
_ELEMENT_AT = _START.size
_CRC = Struct("<I")  # it starts with the low 32 bits of the event's number
_CRC_SIZE = _CRC.size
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


def archive_share(queue_size: int) -> int:
    """Archive entries take no more of a queue, however many there are. The rest stays for other events."""
    return max(queue_size * 3 // 4, 1)


def fingerprint(point: Point, prefix: str = "") -> int:
    """Stands for the point's address, type and meaning. The prefix serves format 1."""
    meaning = prefix + point.meaning + "\0archive" * point.archive
    digest = blake2b(address_of(point) + meaning.encode(errors="surrogatepass"), digest_size=8)
    return int.from_bytes(digest.digest(), "little", signed=True)


def pack(number: int, address: bytes, element: Record, time: float, time_is_valid: bool) -> Record:
    """A bytearray, since sqlite3 searches for an adapter for each `bytes` that it is given."""
    record = bytearray(_START.pack(address, time, time_is_valid))
    record += element
    record += _CRC.pack(crc32(record, number))
    return record


def renumber(record: Record, number: int) -> Record:
    address, time, time_is_valid = _START.unpack_from(record)
    return pack(number, address, record[_ELEMENT_AT:-_CRC_SIZE], time, time_is_valid)


def is_intact(number: object, record: object) -> bool:
    if not isinstance(number, int) or not isinstance(record, bytes):
        return False
    return len(record) > _CRC_SIZE and crc32(record, number) == _CRC_RESIDUE


def read_head(record: Record) -> tuple[int, int]:
    """The type and the common address."""
    return record[0], int.from_bytes(record[1:HEAD_SIZE], "little")


def count_same_heads(records: Sequence[Record]) -> int:
    """How many records at the start have the head of the first, and so its size."""
    joined, size, count = b"".join(records), len(records[0]), len(records)
    for at in range(HEAD_SIZE):
        octets = joined[at : count * size : size]  # this octet of every head at once
        count = len(octets) - len(octets.lstrip(octets[:1]))
    return count


def read_objects(records: Sequence[Record], ioa_size: int, zone: tzinfo | None) -> bytes:
    """The information objects of records with one head. Their tags are made now; no zone leaves them out."""
    parts: list[bytes] = []
    tag, tag_is_valid = b"", None
    earliest = latest = 0.0  # the times that `tag` stands for; a burst shares its millisecond
    for ioa, time, is_valid, element in _layout(ioa_size, len(records[0])).iter_unpack(b"".join(records)):
        if not (earliest < time < latest and is_valid is tag_is_valid) and zone is not None:
            tag, tag_is_valid = encode_time(time, zone, valid=is_valid), is_valid
            millisecond = round(time * 1000)
            earliest, latest = (millisecond - 0.499) / 1000, (millisecond + 0.499) / 1000
        parts += ioa, element, tag
    return b"".join(parts)


@cache
def _layout(ioa_size: int, record_size: int) -> Struct:
    unused, element_size = _TIME_AT - HEAD_SIZE - ioa_size, record_size - _ELEMENT_AT - _CRC_SIZE
    return Struct(f"<{HEAD_SIZE}x{ioa_size}s{unused}xd?{element_size}s{_CRC_SIZE}x")


def note_checksum(key: object, value: object) -> int:
    return crc32(f"{key}\0{value}".encode())
