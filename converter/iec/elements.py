"""Values and their quality or qualifier octet, as they stand in an information object."""

from struct import Struct

from converter.iec.asdu import TypeId
from converter.iec.points import Kind

SEQUENCE_MASK = 0x1F  # a total's sequence number, below its quality bits
_STATE_BITS = {Kind.SINGLE: 0x01, Kind.DOUBLE: 0x03}  # they share one octet with the quality
_STATE_QUALITY = 0xF0  # so these points have no OV

EVENT_TYPES = {
    Kind.SINGLE: TypeId.SINGLE_TIMED,
    Kind.DOUBLE: TypeId.DOUBLE_TIMED,
    Kind.BITSTRING: TypeId.BITSTRING_TIMED,
    Kind.NORMALIZED: TypeId.NORMALIZED_TIMED,
    Kind.SCALED: TypeId.SCALED_TIMED,
    Kind.FLOAT: TypeId.FLOAT_TIMED,
    Kind.TOTAL: TypeId.TOTAL_TIMED,
}
UNTIMED_TYPES = {
    Kind.SINGLE: TypeId.SINGLE,
    Kind.DOUBLE: TypeId.DOUBLE,
    Kind.BITSTRING: TypeId.BITSTRING,
    Kind.NORMALIZED: TypeId.NORMALIZED,
    Kind.SCALED: TypeId.SCALED,
    Kind.FLOAT: TypeId.FLOAT,
    Kind.TOTAL: TypeId.TOTAL,
}
MONITOR_KINDS: dict[int, Kind] = {
    type_id: kind for types in (EVENT_TYPES, UNTIMED_TYPES) for kind, type_id in types.items()
}

_SHORT, _FLOAT = Struct("<hB"), Struct("<fB")
_FLOAT_KIND = Kind.FLOAT  # looking a member up in its enum costs as much as packing the value
_LAYOUTS = {
    Kind.BITSTRING: Struct("<IB"),
    Kind.NORMALIZED: _SHORT,
    Kind.SCALED: _SHORT,
    Kind.FLOAT: _FLOAT,
    Kind.TOTAL: Struct("<iB"),
}


def value_size(kind: Kind) -> int:
    """Octets of the number alone; not for SINGLE and DOUBLE."""
    return _LAYOUTS[kind].size - 1


def encode_element(kind: Kind, value: float, flags: int) -> bytes:
    """A wire value with its quality or qualifier octet. A value that the type cannot hold raises."""
    if kind is _FLOAT_KIND:
        return _FLOAT.pack(value, flags)
    if kind not in _STATE_BITS:
        return _LAYOUTS[kind].pack(int(value), flags)
    state = bool(value) if kind is Kind.SINGLE else int(value)
    if state & ~_STATE_BITS[kind]:
        raise ValueError(f"a double point is 0 to 3, not {value}")
    return bytes((int(flags) & _STATE_QUALITY | state,))


def decode_element(kind: Kind, element: bytes) -> tuple[float, int, bytes]:
    """The wire value, the quality or qualifier octet, and the time tag (empty where there is none)."""
    if bits := _STATE_BITS.get(kind):
        return element[0] & bits, element[0] & _STATE_QUALITY, element[1:]
    layout = _LAYOUTS[kind]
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
