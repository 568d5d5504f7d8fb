"""A telegram as people write it down. Control characters are hard to type, so there are four notations."""

import re

from converter.dsfg.telegram import TelegramError

_BLANK = " \t\r\n\xa0"  # not str.strip's idea of it, which includes US and FS
_CONTROLS = {"US": "\x1f", "GS": "\x1d", "FS": "\x1c", "STX": "\x02", "ETX": "\x03"}
_PICTURES = {0x2400 + ord(character): character for character in _CONTROLS.values()}
_NAMED = re.compile(f"<({'|'.join(_CONTROLS)})>", re.IGNORECASE)
_HEX = re.compile(r"(?=(?:0x)?(?:1f|02))(?:(?:0x)?[0-9a-f]{2}[\s,:]*+)++", re.IGNORECASE)
_BARS = re.compile(r"(?:STX *)?(\|.*?)(?: +FS(?: +ETX(?: +\w+)?)?)?")
_LINE_BREAK = re.compile(r"[\r\n]")
_FRAMED = re.compile("\x02(.*?\x1c)(?:\x03.?)?", re.DOTALL)
_HEADER_FIELDS = 9  # DID to ZAE; a ^ among them is station 30


def parse_notation(text: str) -> bytes:
    """The telegram's bytes, still to be checked. Blanks around it and a block's frame are dropped."""
    text = text.strip(_BLANK + "\x1a")  # DOS ends a file with 1A
    if "\x1f" not in text:
        text = _from_printable(text)
    if framed := _FRAMED.fullmatch(text):
        text = framed[1]
    if not text.isascii():
        character = next(character for character in text if not character.isascii())
        raise TelegramError(f"it holds U+{ord(character):04X}, but the bus carries only ASCII")
    if text.count("\x1c") > 1:
        raise TelegramError("there is more than one FS; a file holds one telegram")
    return text.encode("ascii")


def _from_printable(text: str) -> str:
    if _HEX.fullmatch(text):
        return bytes.fromhex(re.sub(r"0[xX]|[\s,:]", "", text)).decode("latin-1")
    spelled = _NAMED.sub(lambda name: _CONTROLS[name[1].upper()], text).translate(_PICTURES)
    if "\x1f" in spelled:
        return "".join(line.strip(_BLANK) for line in _LINE_BREAK.split(spelled))
    if _LINE_BREAK.search(text) or not (bars := _BARS.fullmatch(spelled.removesuffix("\x1c"))):
        raise TelegramError(
            "expected its raw bytes, hex digits, <US> <GS> <FS> spelled out, "
            "or one line such as |255|1|1|1|X|A|J|M|2|bdde^bdfe"
        )
    fields = bars[1].split("|")
    data = [field.replace("^", "\x1d") for field in fields[1 + _HEADER_FIELDS :]]
    return "\x1f".join(fields[: 1 + _HEADER_FIELDS] + data) + "\x1c"
