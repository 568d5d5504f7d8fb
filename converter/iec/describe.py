"""One readable line for an ASDU. Mask secrets first: see Outstation.mask."""

from converter.iec.asdu import Asdu, AsduError, Cause, TypeId
from converter.iec.commands import COMMAND_KINDS, decode_order
from converter.iec.elements import MONITOR_KINDS, SEQUENCE_MASK, decode_element, format_value
from converter.iec.points import Kind
from converter.iec.settings import Widths
from converter.iec.timetag import describe_time

MAX_DESCRIBED_OBJECTS = 8

_TYPE_NAMES = {member.value: member.name.lower().replace("_", " ") for member in TypeId}
_CAUSE_NAMES = {member.value: member.name.lower().replace("_", " ") for member in Cause}
_QUALITY_NAMES = {0x80: "IV", 0x40: "NT", 0x20: "SB", 0x10: "BL", 0x01: "OV"}
_COUNTER_NAMES = {0x80: "IV", 0x40: "CA", 0x20: "CY"}


def type_name(type_id: int) -> str:
    return f"{_TYPE_NAMES.get(type_id, 'type')} ({type_id})"


def cause_name(cause: int) -> str:
    return f"{_CAUSE_NAMES.get(cause, 'cause')} ({cause})"


def describe(data: bytes, widths: Widths) -> str:
    """Takes any octets. What cannot be decoded is not shown, since it cannot be masked either."""
    try:
        asdu = Asdu.decode(data, widths)
    except AsduError as error:
        return f"no ASDU: {error}"
    head = [type_name(asdu.type_id), cause_name(asdu.cause)]
    head += ["negative"] * asdu.negative + ["test"] * asdu.test
    head += [f"originator {asdu.originator}"] * bool(asdu.originator)
    head.append(f"common address {asdu.common_address}")
    try:
        objects = asdu.objects(widths)
    except AsduError as error:
        return f"{', '.join(head)}: {error}"
    shown = [
        " ".join([f"[{ioa}]", *_words(asdu.type_id, element)]).rstrip()
        for ioa, element in objects[:MAX_DESCRIBED_OBJECTS]
    ]
    if len(objects) > len(shown):
        shown.append(f"and {len(objects) - len(shown)} more")
    return f"{', '.join(head)}: {', '.join(shown)}"


def _words(type_id: int, element: bytes) -> list[str]:
    if type_id == TypeId.CLOCK_SYNC:
        return [describe_time(element)]
    if type_id == TypeId.SEGMENT:
        return [element[:3].hex(" "), f"and {element[3]} octets"]
    if type_id in COMMAND_KINDS:
        order = decode_order(COMMAND_KINDS[type_id], element)
        words = [format_value(order.value), "select" if order.select else "execute"]
        words += [f"qualifier {order.qualifier}"] * bool(order.qualifier)
        return [*words, describe_time(order.tag)] if order.tag else words
    kind = MONITOR_KINDS.get(type_id)
    if kind is None:
        return [element.hex(" ")]
    value, flags, tag = decode_element(kind, element)
    words = [f"0x{int(value):08x}" if kind is Kind.BITSTRING else format_value(value)]
    if kind is Kind.TOTAL:
        words.append(f"sequence {flags & SEQUENCE_MASK}")
        words += [name for bit, name in _COUNTER_NAMES.items() if flags & bit]
    else:
        words += [name for bit, name in _QUALITY_NAMES.items() if flags & bit]
    return [*words, describe_time(tag)] if tag else words
