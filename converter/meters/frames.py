"""The control characters and check sums of IEC 62056-21."""

from functools import reduce
from operator import xor

SOH, STX, ETX, EOT, ACK, NAK = b"\x01", b"\x02", b"\x03", b"\x04", b"\x06", b"\x15"
END_OF_DATA = b"!\r\n"


def block_check(checked: bytes) -> int:
    """The BCC, over all after the first SOH or STX through ETX or EOT."""
    return reduce(xor, checked, 0)


def sum_check(checked: bytes) -> int:
    """What Kamstrup sends in place of the BCC."""
    return sum(checked) & 0x7F


def crc16(telegram: bytes) -> int:
    """CRC-16/ARC, which P1 ports put behind the `!`."""
    crc = 0
    for byte in telegram:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def frame(start: bytes, content: bytes, end: bytes = ETX) -> bytes:
    return start + content + end + bytes([block_check(content + end)])


def frame_data(block: bytes) -> bytes:
    return frame(STX, block + END_OF_DATA)


def decode_text(data: bytes) -> str:
    """Units such as m³ come in either of the two."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
