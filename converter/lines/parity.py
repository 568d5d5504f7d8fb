"""7E1 in software on an 8N1 port: the same bits on the wire, and parity errors stay visible."""

DAMAGED = 0x80

_ADD = bytes((byte & 0x7F) | ((byte & 0x7F).bit_count() % 2) << 7 for byte in range(256))
_CHECK = bytes((byte & 0x7F) | (byte.bit_count() % 2) << 7 for byte in range(256))
_STRIP = bytes(byte & 0x7F for byte in range(256))


def add_parity(data: bytes) -> bytes:
    return data.translate(_ADD)


def check_parity(data: bytes) -> bytes:
    """The 7-bit characters, with DAMAGED set on each whose parity was wrong."""
    return data.translate(_CHECK)


def strip_parity(data: bytes) -> bytes:
    return data.translate(_STRIP)
