"""The information objects that an outstation serves."""

from dataclasses import dataclass
from enum import Enum, IntFlag


class Kind(Enum):
    SINGLE = "single"
    DOUBLE = "double"
    BITSTRING = "bitstring"
    NORMALIZED = "normalized"
    SCALED = "scaled"
    FLOAT = "float"
    TOTAL = "total"


class Quality(IntFlag):
    GOOD = 0
    OVERFLOW = 0x01  # OV
    BLOCKED = 0x10  # BL
    SUBSTITUTED = 0x20  # SB
    NOT_TOPICAL = 0x40  # NT
    INVALID = 0x80  # IV


class CounterQuality(IntFlag):
    GOOD = 0
    CARRY = 0x20  # CY
    ADJUSTED = 0x40  # CA
    INVALID = 0x80  # IV


NEVER_READ = Quality.INVALID | Quality.NOT_TOPICAL


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """A point in monitor direction. Its value is as on the wire.

    That is 0 or 1 for SINGLE; 0 to 3 for DOUBLE (1 is off, 2 is on); 32 bits without a sign for BITSTRING;
    otherwise a signed integer or a float.
    """

    common_address: int
    ioa: int
    kind: Kind
    # Says what the point stands for. A stored event is sent only while its address still has this meaning.
    meaning: str = ""
    group: int | None = None  # interrogation group 1..16, or a total's counter group 1..4
    expendable: bool = False  # a measurement: the first to go when a queue is full
    archive: bool = False  # its events are a device's archive entries, which are never dropped for room
    cyclic: float | None = None  # seconds between its transmissions with cause 1
    bus: str = ""  # no part of the meaning, but a store of format 1 knows the point by it


@dataclass(frozen=True, slots=True, eq=False)
class Setpoint:
    """In control direction: a SINGLE or DOUBLE command, or a NORMALIZED, SCALED or FLOAT value."""

    common_address: int
    ioa: int
    kind: Kind
    name: str = ""
    select: bool = False  # demands select before execute
    secret: bool = False  # its value is an access code and shows nowhere
    readback_ioa: int | None = None
