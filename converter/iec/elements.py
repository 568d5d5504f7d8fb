"""Values and their quality or qualifier octet, as they stand in an information object."""

from struct import Struct

from converter.iec.asdu import TypeId
from converter.iec.points import Kind

SELECT = 0x80  # S/E in a set-point's qualifier
SEQUENCE_MASK = 0x1F  # a total's sequence number, below its quality bits
_SINGLE_QUALITY = 0xF0  # a single point has no OV: that bit is its state

EVENT_TYPES = {
    Kind.SINGLE: TypeId.SINGLE_TIMED,
    Kind.NORMALIZED: TypeId.NORMALIZED_TIMED,
    Kind.SCALED: TypeId.SCALED_TIMED,
    Kind.FLOAT: TypeId.FLOAT_TIMED,
    Kind.TOTAL: TypeId.TOTAL_TIMED,
}
UNTIMED_TYPES = {
    Kind.SINGLE: TypeId.SINGLE,
    Kind.NORMALIZED: TypeId.NORMALIZED,
    Kind.SCALED: TypeId.SCALED,
    Kind.FLOAT: TypeId.FLOAT,
}
MONITOR_KINDS: dict[int, Kind] = {
    type_id: kind for types in (EVENT_TYPES, UNTIMED_TYPES) for kind, type_id in types.items()
}
SETPOINT_KINDS: dict[int, Kind] = {
    TypeId.SET_NORMALIZED: Kind.NORMALIZED,
    TypeId.SET_SCALED: Kind.SCALED,
    TypeId.SET_FLOAT: Kind.FLOAT,
    TypeId.SET_NORMALIZED_TIMED: Kind.NORMALIZED,
    TypeId.SET_SCALED_TIMED: Kind.SCALED,
    TypeId.SET_FLOAT_TIMED: Kind.FLOAT,
}

_SHORT, _FLOAT, _COUNTER = Struct("<hB"), Struct("<fB"), Struct("<iB")


def _layout(kind: Kind) -> Struct:
    return _FLOAT if kind is Kind.FLOAT else _COUNTER if kind is Kind.TOTAL else _SHORT


def value_size(kind: Kind) -> int:
    """Octets of the number alone; not for single points."""
    return _layout(kind).size - 1


def encode_element(kind: Kind, value: float, flags: int) -> bytes:
    """A wire value with its quality or qualifier octet. A value that the type cannot hold raises."""
    if kind is Kind.SINGLE:
        return bytes((int(flags) & _SINGLE_QUALITY | bool(value),))
    return _layout(kind).pack(value if kind is Kind.FLOAT else int(value), flags)


def decode_element(kind: Kind, element: bytes) -> tuple[float, int, bytes]:
    """The wire value, the quality or qualifier octet, and the time tag (empty where there is none)."""
    if kind is Kind.SINGLE:
        return element[0] & 1, element[0] & _SINGLE_QUALITY, element[1:]
    layout = _layout(kind)
    value, flags = layout.unpack_from(element)
    return value, flags, element[layout.size :]


def format_value(value: float) -> str:
    """A wire value in few digits that still tell it from its neighbours: 11.3, not 11.300000190734863."""
    if isinstance(value, int):
        return str(value)
    for digits in (7, 8):
        text = f"{value:.{digits}g}"
        if _FLOAT.pack(float(text), 0) == _FLOAT.pack(value, 0):
            return text
    return f"{value:.9g}"
