"""Users' text files, as editors and spreadsheet programs save them."""

import codecs
import re

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 400
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


class DecodeError(ValueError):
    """The text gives the cause and the remedy."""

    def __init__(self, message: str, line: int = 1) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, and failing those Windows-1252. Line ends stay as they are."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        expected = "UTF-8 or Windows-1252" if encoding == "cp1252" else f"{encoding.upper()} like the rest"
        raise DecodeError(f"line {line} is not {expected}; save the file as UTF-8", line) from None
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DecodeError("this is no text file; save it as plain text in UTF-8")
    return text


def _unmarked(data: bytes) -> str:
    sample = data[:_SAMPLE]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        # A file that mixes both must fail: either reading would garble some of it.
        return "utf-8" if _UTF8_LETTER.search(data) else "cp1252"
    return "utf-8"
