"""The information elements of the file ASDUs. Lengths and names are sent low octet first."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from converter.iec.asdu import ELEMENT_SIZES, Asdu, Cause, TypeId, header_size
from converter.iec.settings import Widths

TRANSPARENT = 1  # the only file name (NOF) that we use
_NOT_READY = 0x80  # in FRQ and SRQ
_LAST_ENTRY = 0x20  # LFD, in SOF
_IN_TRANSFER = 0x80  # FA, in SOF
_ACTION = 0x0F  # the upper half of SCQ and AFQ only gives a reason


class Address(NamedTuple):
    common_address: int
    ioa: int

    def __str__(self) -> str:
        return f"common address {self.common_address}, object {self.ioa}"


class Calling(IntEnum):
    """SCQ."""

    DIRECTORY = 0
    SELECT_FILE = 1
    FILE = 2
    GIVE_UP_FILE = 3
    SECTION = 6
    GIVE_UP_SECTION = 7


class Ending(IntEnum):
    """LSQ."""

    FILE = 1
    FILE_GIVEN_UP = 2
    SECTION = 3
    SECTION_GIVEN_UP = 4


class Verdict(IntEnum):
    """AFQ."""

    FILE_GOOD = 1
    FILE_REFUSED = 2
    SECTION_GOOD = 3
    SECTION_BAD = 4


@dataclass(frozen=True, slots=True)
class FileReady:
    length: int
    ready: bool = True


@dataclass(frozen=True, slots=True)
class SectionReady:
    section: int
    length: int
    ready: bool = True


@dataclass(frozen=True, slots=True)
class Call:
    section: int
    calling: int


@dataclass(frozen=True, slots=True)
class Last:
    section: int
    ending: int
    checksum: int


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    section: int
    verdict: int


@dataclass(frozen=True, slots=True)
class Segment:
    section: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Entry:
    """One line of a directory."""

    length: int
    time: bytes
    last: bool = True
    in_transfer: bool = False


Message = FileReady | SectionReady | Call | Last | Acknowledgement | Segment | Entry


def checksum(data: bytes | bytearray) -> int:
    return sum(data) & 0xFF


def segment_size(widths: Widths, max_asdu: int) -> int:
    """The most data that one segment can hold on this link."""
    return max_asdu - header_size(widths) - widths.ioa - ELEMENT_SIZES[TypeId.SEGMENT]


def decode_message(type_id: int, element: bytes) -> tuple[int, Message]:
    """The file's name and the message, from an element of the right size for a file type."""
    name, rest = _number(element[:2]), element[2:]
    match type_id:
        case TypeId.FILE_READY:
            return name, FileReady(_number(rest[:3]), not rest[3] & _NOT_READY)
        case TypeId.SECTION_READY:
            return name, SectionReady(rest[0], _number(rest[1:4]), not rest[4] & _NOT_READY)
        case TypeId.FILE_CALL:
            return name, Call(rest[0], rest[1] & _ACTION)
        case TypeId.LAST_SECTION:
            return name, Last(*rest)
        case TypeId.FILE_ACK:
            return name, Acknowledgement(rest[0], rest[1] & _ACTION)
        case TypeId.SEGMENT:
            return name, Segment(rest[0], rest[2:])
    return name, Entry(_number(rest[:3]), rest[4:], bool(rest[3] & _LAST_ENTRY), bool(rest[3] & _IN_TRANSFER))


def encode_message(message: Message) -> tuple[TypeId, bytes]:
    fields: Iterable[int]
    match message:
        case FileReady(length, ready):
            type_id, fields = TypeId.FILE_READY, (*_length(length), 0 if ready else _NOT_READY)
        case SectionReady(section, length, ready):
            type_id, fields = TypeId.SECTION_READY, (section, *_length(length), 0 if ready else _NOT_READY)
        case Call(section, calling):
            type_id, fields = TypeId.FILE_CALL, (section, calling)
        case Last(section, ending, total):
            type_id, fields = TypeId.LAST_SECTION, (section, ending, total)
        case Acknowledgement(section, verdict):
            type_id, fields = TypeId.FILE_ACK, (section, verdict)
        case Segment(section, data):
            type_id, fields = TypeId.SEGMENT, bytes((section, len(data))) + data
        case Entry(length, time, last, in_transfer):
            status = last * _LAST_ENTRY | in_transfer * _IN_TRANSFER
            type_id, fields = TypeId.DIRECTORY, (*_length(length), status, *time)
    return type_id, TRANSPARENT.to_bytes(2, "little") + bytes(fields)


def make_asdu(address: Address, message: Message, widths: Widths) -> Asdu:
    type_id, element = encode_message(message)
    return Asdu.build(type_id, Cause.FILE_TRANSFER, address.common_address, [(address.ioa, element)], widths)


def _number(octets: bytes) -> int:
    return int.from_bytes(octets, "little")


def _length(length: int) -> bytes:
    return length.to_bytes(3, "little")
