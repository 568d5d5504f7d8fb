"""The three frame formats of 104: I (an ASDU), S (an acknowledgement) and U (link control)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct

MAX_ASDU = 249
MODULUS = 32768
HEADER_SIZE = 6
_START = 0x68
_CONTROL_SIZE = 4
_HEADER = Struct("<BBHH")

Address = tuple[str, int]
# Hears each whole frame of a server, secrets masked: our address, the peer's, whether we sent it, the frame.
Tap = Callable[[Address, Address, bool, bytes], None]


class LinkError(Exception):
    """The peer broke the protocol or fell silent. The connection must be closed."""


class Function(IntEnum):
    STARTDT_ACT = 0x07
    STARTDT_CON = 0x0B
    STOPDT_ACT = 0x13
    STOPDT_CON = 0x23
    TESTFR_ACT = 0x43
    TESTFR_CON = 0x83


@dataclass(frozen=True, slots=True)
class Information:
    sent: int  # N(S)
    received: int  # N(R)
    asdu: bytes


@dataclass(frozen=True, slots=True)
class Supervisory:
    received: int  # N(R)


Frame = Information | Supervisory | Function


def encode_information(sent: int, received: int, asdu: bytes) -> bytes:
    if len(asdu) > MAX_ASDU:
        raise ValueError(f"an ASDU of {len(asdu)} octets exceeds the {MAX_ASDU} that a frame holds")
    return _HEADER.pack(_START, _CONTROL_SIZE + len(asdu), sent << 1, received << 1) + asdu


def encode_supervisory(received: int) -> bytes:
    return _HEADER.pack(_START, _CONTROL_SIZE, 1, received << 1)


def encode_function(function: Function) -> bytes:
    return _HEADER.pack(_START, _CONTROL_SIZE, function, 0)


# Our own convention. A control centre never sends this frame, and a station ignores it when unasked for.
FILES_ONLY = encode_function(Function.STOPDT_CON)


def cut_frame(buffer: bytearray) -> bytes | None:
    """Remove the first frame from the buffer, if it is whole."""
    if buffer and buffer[0] != _START:
        hint = "; it looks like TLS, which is not set up here" if buffer[0] == 0x16 else ""
        raise LinkError(f"a frame starts with 0x{buffer[0]:02x} instead of 0x68{hint}")
    if len(buffer) < 2:
        return None
    length = buffer[1]
    if not _CONTROL_SIZE <= length <= _CONTROL_SIZE + MAX_ASDU:
        raise LinkError(f"a frame has the impossible length {length}")
    if len(buffer) < 2 + length:
        return None
    frame = bytes(buffer[: 2 + length])
    del buffer[: 2 + length]
    return frame


def decode_frame(frame: bytes) -> Frame:
    _, length, first, second = _HEADER.unpack_from(frame)
    if not first & 1 and not second & 1:
        return Information(first >> 1, second >> 1, frame[HEADER_SIZE:])
    if length == _CONTROL_SIZE:
        if first == 1 and not second & 1:
            return Supervisory(second >> 1)
        if second == 0 and first in tuple(Function):
            return Function(first)
    raise LinkError(f"a frame of length {length} has the bad control field {frame[2:HEADER_SIZE].hex(' ')}")


def describe_frame(frame: bytes) -> str:
    """The control field in words; the ASDU has a trace of its own."""
    try:
        decoded = decode_frame(frame)
    except LinkError as error:
        return str(error)
    if isinstance(decoded, Information):
        return f"I N(S)={decoded.sent} N(R)={decoded.received}, {len(decoded.asdu)} octets"
    if isinstance(decoded, Supervisory):
        return f"S N(R)={decoded.received}"
    return f"U {decoded.name[:-4]} {decoded.name[-3:].lower()}"
