"""The bytes of IP telemetry, for either end. No I/O.

    [1B]  code u16 | sequence u8 | 00 | length u32 | body

The first frame each way has no 1B. All else is a call's data, in which 1B is doubled.
"""

import struct
from enum import IntEnum
from itertools import cycle
from typing import NamedTuple

KEY_SIZE = 32
HEADER = struct.Struct("<HBxI")
MAX_LOGIN = 1024  # octets of the first frame
MAX_FRAME = 1 << 17  # has room for the longest push packet, which we only refuse

_ESCAPE = b"\x1b"
_REQUEST = 0x8000


class Code(IntEnum):
    PUBLIC_LOGIN = 0xC001
    SCRAMBLED_LOGIN = 0xC002
    WATCHDOG = 0xC008
    DIAL = 0x9003
    HANG_UP = 0x9004
    PROTOCOL_VERSION = 0xA000
    FIRMWARE = 0xA001
    DEVICE_ID = 0xA003
    NETWORK = 0xA004
    TRAFFIC = 0xA005
    TIME = 0xA007
    UNKNOWN = 0x7FFF


class Result(IntEnum):
    """Of a dial or a hang-up."""

    FAILED = 0
    GOOD = 1
    BUSY = 2
    NO_MASTER = 3
    UNREACHABLE = 4


class LoginResult(IntEnum):
    ERROR = 0
    GOOD = 1
    UNKNOWN_ACCOUNT = 2
    WRONG_PASSWORD = 3
    LOGGED_IN_ALREADY = 4
    REDIRECTED = 5
    LOCKED = 13
    FAULT = 14


class FrameError(ValueError):
    """The stream makes no sense, and has no mark at which to pick it up again."""


class Frame(NamedTuple):
    code: int
    sequence: int = 0
    body: bytes = b""

    @property
    def is_request(self) -> bool:
        return bool(self.code & _REQUEST)

    def answers(self, code: int) -> bool:
        return self.code == code & ~_REQUEST

    def response(self, body: bytes = b"") -> "Frame":
        return Frame(self.code & ~_REQUEST, self.sequence, body)

    def refusal(self) -> "Frame":
        return Frame(Code.UNKNOWN, self.sequence, self.code.to_bytes(2, "little"))

    def bare(self) -> bytes:
        return HEADER.pack(self.code, self.sequence, HEADER.size + len(self.body)) + self.body

    def encode(self) -> bytes:
        return _ESCAPE + self.bare()


def escape(data: bytes) -> bytes:
    return data.replace(_ESCAPE, _ESCAPE * 2)


def pack_text(*texts: str) -> bytes:
    return b"".join(text.encode("ascii") + b"\0" for text in texts)


def first_text(body: bytes) -> str:
    return body.partition(b"\0")[0].decode("ascii", "replace")


class Scrambler:
    """One direction. It undoes itself, and without a key it changes nothing."""

    def __init__(self, key: bytes = b"") -> None:
        self._key = key

    def apply(self, data: bytes) -> bytes:
        key = self._key
        if not key:
            return data
        position = len(data) % len(key)
        self._key = key[position:] + key[:position]
        return bytes(byte ^ mask for byte, mask in zip(data, cycle(key)))


class Reader:
    """Splits an unscrambled stream into frames and data, however it is cut."""

    def __init__(self, expects_login: bool = True) -> None:
        self._buffer = bytearray()
        self._expects_login = expects_login

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take_rest(self) -> bytes:
        rest, self._buffer = bytes(self._buffer), bytearray()
        return rest

    def next(self) -> Frame | bytes | None:
        """None until more is fed. Raises FrameError."""
        if self._expects_login:
            frame = self._frame(0, MAX_LOGIN)
            self._expects_login = frame is None
            return frame
        return self._data() or self._frame(1, MAX_FRAME)

    def _data(self) -> bytes:
        buffer, end = self._buffer, 0
        while (end := buffer.find(_ESCAPE, end)) >= 0 and buffer.startswith(_ESCAPE, end + 1):
            end += 2
        end = len(buffer) if end < 0 else end
        data = bytes(buffer[:end])
        del buffer[:end]
        return data.replace(_ESCAPE * 2, _ESCAPE)

    def _frame(self, start: int, longest: int) -> Frame | None:
        buffer = self._buffer
        if len(buffer) < start + HEADER.size:
            return None
        code, sequence, length = HEADER.unpack_from(buffer, start)
        if not HEADER.size <= length <= longest:
            raise FrameError(f"a frame of {length} octets")
        if len(buffer) < start + length:
            return None
        body = bytes(buffer[start + HEADER.size : start + length])
        del buffer[: start + length]
        return Frame(code, sequence, body)
