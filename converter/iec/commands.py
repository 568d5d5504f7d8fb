"""The types that write to a device: set-points, single commands and double commands."""

from typing import NamedTuple

from converter.iec.asdu import TypeId
from converter.iec.elements import decode_element
from converter.iec.points import Kind
from converter.iec.settings import OutstationSettings

_SELECT = 0x80  # S/E
_TYPES = {  # without and with a time tag
    Kind.SINGLE: (TypeId.SINGLE_COMMAND, TypeId.SINGLE_COMMAND_TIMED),
    Kind.DOUBLE: (TypeId.DOUBLE_COMMAND, TypeId.DOUBLE_COMMAND_TIMED),
    Kind.NORMALIZED: (TypeId.SET_NORMALIZED, TypeId.SET_NORMALIZED_TIMED),
    Kind.SCALED: (TypeId.SET_SCALED, TypeId.SET_SCALED_TIMED),
    Kind.FLOAT: (TypeId.SET_FLOAT, TypeId.SET_FLOAT_TIMED),
}
COMMAND_KINDS: dict[int, Kind] = {type_id: kind for kind, types in _TYPES.items() for type_id in types}
# The wire values that a switching command may have.
STATES: dict[Kind, dict[float, str]] = {Kind.SINGLE: {0: "off", 1: "on"}, Kind.DOUBLE: {1: "off", 2: "on"}}


class Order(NamedTuple):
    """What a command asks for."""

    value: float
    qualifier: int  # QU or QL
    select: bool
    tag: bytes  # empty where there is none


def command_types(kind: Kind, settings: OutstationSettings) -> list[TypeId]:
    """The types that a set-point of this kind accepts."""
    untagged, tagged = _TYPES[kind]
    return [untagged] * (settings.commands != "tagged") + [tagged] * (settings.commands != "untagged")


def decode_order(kind: Kind, element: bytes) -> Order:
    if kind in STATES:
        octet = element[0]
        state = octet & (3 if kind is Kind.DOUBLE else 1)
        return Order(state, (octet & ~_SELECT) >> 2, bool(octet & _SELECT), element[1:])
    value, octet, tag = decode_element(kind, element)
    return Order(value, octet & ~_SELECT, bool(octet & _SELECT), tag)
