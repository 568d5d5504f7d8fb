"""The three FT1.2 frames: a single character, a fixed frame, and a variable frame that holds an ASDU."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

SINGLE = 0xE5
FIXED_START = 0x10
VARIABLE_START = 0x68
END = 0x16
MAX_LENGTH = 255  # of control field, link address and ASDU together
MAX_FRAME = MAX_LENGTH + 6

# The control field. Its bits 5 and 4 mean one thing in a request and another in a reply.
DIRECTION = 0x80  # DIR, in balanced mode
PRIMARY = 0x40  # PRM: a request
COUNT = 0x20  # FCB
COUNT_VALID = 0x10  # FCV
ACCESS_DEMAND = 0x20  # ACD: class 1 data waits
BUSY = 0x10  # DFC: send no more user data


class Request(IntEnum):
    RESET_LINK = 0
    TEST_LINK = 2
    USER_DATA = 3
    USER_DATA_WITHOUT_REPLY = 4
    ACCESS_DEMAND = 8
    STATUS = 9
    CLASS_1 = 10
    CLASS_2 = 11


class Reply(IntEnum):
    ACK = 0
    NACK = 1
    USER_DATA = 8
    NO_DATA = 9
    STATUS = 11
    NOT_FUNCTIONING = 14
    NOT_IMPLEMENTED = 15


@dataclass(frozen=True, slots=True)
class Frame:
    control: int
    address: int | None  # None in the single character, which has neither field
    asdu: bytes = b""

    @property
    def function(self) -> int:
        return self.control & 0x0F

    @property
    def is_request(self) -> bool:
        return bool(self.control & PRIMARY)

    @property
    def count(self) -> bool | None:
        """A request's FCB, if it is valid."""
        return bool(self.control & COUNT) if self.control & COUNT_VALID else None

    def encode(self, address_size: int) -> bytes:
        if self.address is None:
            return bytes((SINGLE,))
        address = self.address.to_bytes(address_size, "little") if address_size else b""
        body = bytes((self.control,)) + address + self.asdu
        start = (VARIABLE_START, len(body), len(body), VARIABLE_START) if self.asdu else (FIXED_START,)
        return bytes((*start, *body, checksum(body), END))

    def describe(self) -> str:
        """The link's fields in words; the ASDU has a trace of its own."""
        if self.address is None:
            return "single character"
        name = _NAMES[self.is_request].get(self.function, f"function {self.function}")
        words = [f"{'request' if self.is_request else 'reply'} {name}", f"address {self.address}"]
        words += ["DIR"] * bool(self.control & DIRECTION)
        if not self.is_request:
            words += ["ACD"] * bool(self.control & ACCESS_DEMAND) + ["DFC"] * bool(self.control & BUSY)
        elif self.count is not None:
            words.append(f"FCB {self.count:d}")
        words += [f"{len(self.asdu)} octets"] * bool(self.asdu)
        return ", ".join(words)


SINGLE_CHARACTER = Frame(Reply.ACK, None)

# Hears each sound frame, secrets masked: whether we sent it, and the frame.
Tap = Callable[[bool, Frame], None]

_NAMES = {
    is_request: {member.value: member.name.lower().replace("_", " ") for member in functions}
    for is_request, functions in ((True, Request), (False, Reply))
}


def checksum(body: bytes | bytearray) -> int:
    return sum(body) & 0xFF


def max_asdu(address_size: int, max_length: int = MAX_LENGTH) -> int:
    return max_length - 1 - address_size
