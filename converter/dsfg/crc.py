"""The CRC12 with which calibrated devices sign an element."""

from converter.dsfg.telegram import Element


def _shift_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x842 if value & 1 else 0)
    return value


_TABLE = tuple(_shift_byte(byte) for byte in range(256))


def crc12(element: Element, start: int) -> str:
    """Three hex digits over the element from its address through the US after its status."""
    value = start
    for byte in "\x1f".join((*element[:5], "")).encode("ascii"):
        value = value >> 8 ^ _TABLE[(value ^ byte) & 0xFF]
    return f"{value:03X}"


def has_wrong_crc(element: Element, start: int | None) -> bool:
    """An element without a CRC is no error, and without a start value nothing can be checked."""
    if not start or not element.crc:
        return False
    return element.crc.upper().zfill(3) != crc12(element, start)
