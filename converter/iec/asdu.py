"""The ASDU: a header with fields of variable width, then information objects."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct

from converter.iec.settings import Widths

MAX_OBJECTS = 127
_START = Struct("BBBB")  # type, count, cause, originator
_SEQUENCE = 0x80  # SQ
_TEST = 0x80  # T
_NEGATIVE = 0x40  # P/N


class AsduError(ValueError):
    """The octets are no well-formed ASDU."""


class TypeId(IntEnum):
    SINGLE = 1  # M_SP_NA_1
    DOUBLE = 3  # M_DP_NA_1
    BITSTRING = 7  # M_BO_NA_1
    NORMALIZED = 9  # M_ME_NA_1
    SCALED = 11  # M_ME_NB_1
    FLOAT = 13  # M_ME_NC_1
    TOTAL = 15  # M_IT_NA_1
    SINGLE_TIMED = 30  # M_SP_TB_1
    DOUBLE_TIMED = 31  # M_DP_TB_1
    BITSTRING_TIMED = 33  # M_BO_TB_1
    NORMALIZED_TIMED = 34  # M_ME_TD_1
    SCALED_TIMED = 35  # M_ME_TE_1
    FLOAT_TIMED = 36  # M_ME_TF_1
    TOTAL_TIMED = 37  # M_IT_TB_1
    SINGLE_COMMAND = 45  # C_SC_NA_1
    DOUBLE_COMMAND = 46  # C_DC_NA_1
    SET_NORMALIZED = 48  # C_SE_NA_1
    SET_SCALED = 49  # C_SE_NB_1
    SET_FLOAT = 50  # C_SE_NC_1
    SINGLE_COMMAND_TIMED = 58  # C_SC_TA_1
    DOUBLE_COMMAND_TIMED = 59  # C_DC_TA_1
    SET_NORMALIZED_TIMED = 61  # C_SE_TA_1
    SET_SCALED_TIMED = 62  # C_SE_TB_1
    SET_FLOAT_TIMED = 63  # C_SE_TC_1
    END_OF_INITIALISATION = 70  # M_EI_NA_1
    INTERROGATION = 100  # C_IC_NA_1
    COUNTER_INTERROGATION = 101  # C_CI_NA_1
    READ = 102  # C_RD_NA_1
    CLOCK_SYNC = 103  # C_CS_NA_1
    TEST = 104  # C_TS_NA_1
    RESET = 105  # C_RP_NA_1
    TEST_TIMED = 107  # C_TS_TA_1
    FILE_READY = 120  # F_FR_NA_1
    SECTION_READY = 121  # F_SR_NA_1
    FILE_CALL = 122  # F_SC_NA_1
    LAST_SECTION = 123  # F_LS_NA_1
    FILE_ACK = 124  # F_AF_NA_1
    SEGMENT = 125  # F_SG_NA_1
    DIRECTORY = 126  # F_DR_TA_1


FILE_TYPES = range(TypeId.FILE_READY, TypeId.DIRECTORY + 1)


class Cause(IntEnum):
    CYCLIC = 1
    BACKGROUND = 2
    SPONTANEOUS = 3
    INITIALISED = 4
    REQUEST = 5
    ACTIVATION = 6
    CONFIRMATION = 7
    DEACTIVATION = 8
    DEACTIVATION_CONFIRMATION = 9
    TERMINATION = 10
    FILE_TRANSFER = 13
    INTERROGATED = 20  # plus the group, 1..16
    COUNTER_INTERROGATED = 37  # plus the group, 1..4
    UNKNOWN_TYPE = 44
    UNKNOWN_CAUSE = 45
    UNKNOWN_COMMON_ADDRESS = 46
    UNKNOWN_OBJECT_ADDRESS = 47


# Octets of one object after its address. A segment has as many more as its fourth octet says.
ELEMENT_SIZES: dict[int, int] = {
    TypeId.SINGLE: 1,
    TypeId.DOUBLE: 1,
    TypeId.BITSTRING: 5,
    TypeId.NORMALIZED: 3,
    TypeId.SCALED: 3,
    TypeId.FLOAT: 5,
    TypeId.TOTAL: 5,
    TypeId.SINGLE_TIMED: 8,
    TypeId.DOUBLE_TIMED: 8,
    TypeId.BITSTRING_TIMED: 12,
    TypeId.NORMALIZED_TIMED: 10,
    TypeId.SCALED_TIMED: 10,
    TypeId.FLOAT_TIMED: 12,
    TypeId.TOTAL_TIMED: 12,
    TypeId.SINGLE_COMMAND: 1,
    TypeId.DOUBLE_COMMAND: 1,
    TypeId.SET_NORMALIZED: 3,
    TypeId.SET_SCALED: 3,
    TypeId.SET_FLOAT: 5,
    TypeId.SINGLE_COMMAND_TIMED: 8,
    TypeId.DOUBLE_COMMAND_TIMED: 8,
    TypeId.SET_NORMALIZED_TIMED: 10,
    TypeId.SET_SCALED_TIMED: 10,
    TypeId.SET_FLOAT_TIMED: 12,
    TypeId.END_OF_INITIALISATION: 1,
    TypeId.INTERROGATION: 1,
    TypeId.COUNTER_INTERROGATION: 1,
    TypeId.READ: 0,
    TypeId.CLOCK_SYNC: 7,
    TypeId.TEST: 2,
    TypeId.RESET: 1,
    TypeId.TEST_TIMED: 9,
    TypeId.FILE_READY: 6,
    TypeId.SECTION_READY: 7,
    TypeId.FILE_CALL: 4,
    TypeId.LAST_SECTION: 5,
    TypeId.FILE_ACK: 4,
    TypeId.SEGMENT: 4,
    TypeId.DIRECTORY: 13,
}


def header_size(widths: Widths) -> int:
    return 2 + widths.cause + widths.common_address


def capacity(type_id: int, widths: Widths, max_asdu: int) -> int:
    """How many objects of this type fit into `max_asdu` octets."""
    return min(MAX_OBJECTS, (max_asdu - header_size(widths)) // (widths.ioa + ELEMENT_SIZES[type_id]))


def sequence_capacity(type_id: int, widths: Widths, max_asdu: int) -> int:
    """The same with SQ=1, where only the first object has an address."""
    return min(MAX_OBJECTS, (max_asdu - header_size(widths) - widths.ioa) // ELEMENT_SIZES[type_id])


@dataclass(slots=True)  # never changed; `frozen` would triple the cost of making one
class Asdu:
    """The objects stay as octets in `body`, so that an ASDU of any type can be mirrored."""

    type_id: int
    cause: int
    common_address: int
    body: bytes
    count: int = 1
    originator: int = 0
    negative: bool = False
    test: bool = False
    sequence: bool = False  # one address, then the elements of consecutive addresses

    @classmethod
    def build(
        cls,
        type_id: int,
        cause: int,
        common_address: int,
        objects: Iterable[tuple[int, bytes]],
        widths: Widths,
    ) -> "Asdu":
        """An ASDU of (object address, element) pairs."""
        parts = [ioa.to_bytes(widths.ioa, "little") + element for ioa, element in objects]
        return cls(type_id, cause, common_address, b"".join(parts), len(parts))

    @classmethod
    def decode(cls, data: bytes, widths: Widths) -> "Asdu":
        """Read the header; `objects` judges the rest."""
        size = header_size(widths)
        if len(data) < size:
            raise AsduError(f"{len(data)} octets are too few for a header of {size}")
        return cls(
            type_id=data[0],
            cause=data[2] & 0x3F,
            common_address=int.from_bytes(data[2 + widths.cause : size], "little"),
            body=data[size:],
            count=data[1] & MAX_OBJECTS,
            originator=data[3] if widths.cause == 2 else 0,
            negative=bool(data[2] & _NEGATIVE),
            test=bool(data[2] & _TEST),
            sequence=bool(data[1] & _SEQUENCE),
        )

    def encode(self, widths: Widths) -> bytes:
        cause = self.cause | self.negative * _NEGATIVE | self.test * _TEST
        count = self.count | self.sequence * _SEQUENCE
        start = _START.pack(self.type_id, count, cause, self.originator)[: 2 + widths.cause]
        return start + self.common_address.to_bytes(widths.common_address, "little") + self.body

    def objects(self, widths: Widths) -> list[tuple[int, bytes]]:
        """The (object address, element) pairs. Raises AsduError unless type, count and length agree."""
        size = ELEMENT_SIZES.get(self.type_id)
        if size is None:
            raise AsduError(f"type {self.type_id} is not supported")
        body, width = self.body, widths.ioa
        if self.type_id == TypeId.SEGMENT and len(body) >= width + size:
            size += body[width + size - 1]
        expected = width + self.count * size if self.sequence else self.count * (width + size)
        if self.count == 0 or len(body) != expected:
            raise AsduError(f"{self.count} objects of type {self.type_id} do not make {len(body)} octets")
        if self.sequence:
            first = int.from_bytes(body[:width], "little")
            return [(first + n, body[width + n * size : width + (n + 1) * size]) for n in range(self.count)]
        return [
            (int.from_bytes(body[at : at + width], "little"), body[at + width : at + width + size])
            for at in range(0, expected, width + size)
        ]

    def mirror(self, cause: int, *, negative: bool = False) -> "Asdu":
        """The same ASDU with another cause, as confirmations and refusals are."""
        return Asdu(
            self.type_id,
            cause,
            self.common_address,
            self.body,
            self.count,
            self.originator,
            negative,
            self.test,
            self.sequence,
        )

    def answer(self, type_id: int, cause: int, body: bytes, count: int = 1, sequence: bool = False) -> "Asdu":
        """Other content for the same common address, originator and test bit."""
        return Asdu(
            type_id, cause, self.common_address, body, count, self.originator, False, self.test, sequence
        )
