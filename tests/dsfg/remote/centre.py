"""Class B bytes, spelled out without the converter's own code."""

from tests.support.wire import block

ACK, NAK, ENQ, CAN = b"\x06", b"\x15", b"\x05", b"\x18"
ASK_ID, GIVE_ID = b"\x02K\x03", b"\x02KNORD        0\x03"
PASSWORD, TRANSPARENT = b"\x02Isesame          \x03", b"\x02T\x03"


def framed(text):
    *body, check = block(text)
    return bytes([*body, 0x20 + check // 16, 0x20 + check % 16])
