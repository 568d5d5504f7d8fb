"""DSfG bytes, spelled out without the converter's own code: `|` is US, `^` GS and `~` FS."""

STX, ETX, EOT, ENQ, DLE, NAK, ETB = (bytes([code]) for code in (0x02, 0x03, 0x04, 0x05, 0x10, 0x15, 0x17))
READY, GOOD = DLE + b"0", DLE + b"1"


def wire(text):
    return text.translate(str.maketrans("|^~", "\x1f\x1d\x1c")).encode("latin-1")


def spelled(raw):
    return raw.decode("latin-1").translate(str.maketrans("\x1f\x1d\x1c", "|^~"))


def block(text, end=ETX):
    checked = wire(text) + end
    bcc = 0
    for byte in checked:
        bcc ^= byte
    return STX + checked + bytes([bcc])
