"""Telegrams, from their first US to their FS."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from converter.dsfg.characters import ALL_STATIONS, FS, MASTER, US

MAX_REFERENCE = 9999
MAX_TELEGRAM = 8192

_US, _GS = "\x1f", "\x1d"
_REQUIRED = 0xFF  # the DID bits of TID to ZAE
_OPTIONAL = ("password", "device_type", "origin", "recipient", "date", "time", "signature")
# Whatever could end a block or a telegram early, and so smuggle a second one in.
_FORBIDDEN = re.compile(rb"[\x00-\x06\x10\x15\x17\x18\x1c\x80-\xff]")
_SECRET = re.compile(r"add|ade|aad|c[ab][a-z]{2}e")  # access codes and CRC start values
_ADDRESS = re.compile(r"[a-z]{1,5}")


class Kind(StrEnum):
    """NTY."""

    READ = "A"
    ANSWER = "R"
    INCOMPLETE = "U"
    WRITE = "E"
    DATA = "D"
    TEST = "T"


class Form(StrEnum):
    """DEB."""

    LIST = "M"
    RANGE = "V"
    BY_ORDER = "O"
    BY_TIME = "Z"
    REFUSAL = "A"
    TEXT = "T"


class Refusal(StrEnum):
    MALFORMED = "?"
    NO_ACCESS = "!"
    UNKNOWN = "#"
    BUSY = ":"
    CONFIRMED = "*"


ATTENTION_KINDS = frozenset("BLWMFHIPYZ")
ALARM_KINDS = frozenset("BLW")
NEW_VALUES_KIND = "M"


class TelegramError(ValueError):
    """Bytes that are no telegram. The text never quotes them: they may hold an access code."""


class Element(NamedTuple):
    """One data element, each part as the text that was sent."""

    address: str
    value: str = ""
    time: str = ""
    order: str = ""
    status: str = ""
    crc: str = ""


@dataclass(frozen=True, slots=True)
class Telegram:
    sender: str  # DNO
    kind: str  # NTY
    reference: int = 1  # TID
    wants_answer: bool = False  # DFO
    form: str = Form.LIST  # DEB
    count: int = 0  # ZAE
    data: str = field(default="", repr=False)
    password: str | None = field(default=None, repr=False)  # PAS
    device_type: str | None = None  # DTY
    origin: str | None = None  # ABS
    recipient: str | None = None  # EMF
    date: str | None = None  # TDA
    time: str | None = None  # TTI
    signature: str | None = None  # PTB

    @property
    def elements(self) -> list[Element]:
        return [Element(*text.split(_US)[:6]) for text in self.data.split(_GS) if text]

    @property
    def refusal(self) -> str | None:
        """The sign of an answer that is a refusal."""
        return self.data[:1] if self.is_answer and self.form == Form.REFUSAL else None

    @property
    def is_answer(self) -> bool:
        if self.kind == Kind.TEST:
            return not self.wants_answer
        return self.kind in (Kind.ANSWER, Kind.INCOMPLETE)

    @property
    def is_attention(self) -> bool:
        return self.kind in ATTENTION_KINDS

    @property
    def may_write(self) -> bool:
        """Whether it could change something in a device: all but reads and tests could."""
        return self.kind not in (Kind.READ, Kind.TEST)

    def encode(self) -> bytes:
        optional = [getattr(self, name) for name in _OPTIONAL]
        present = _REQUIRED + sum(256 << bit for bit, text in enumerate(optional) if text is not None)
        fields = [present, self.reference, 1, 1, self.sender, self.kind]
        fields += ["J" if self.wants_answer else "N", self.form, self.count]
        fields += [text for text in optional if text is not None]
        if self.data:
            fields.append(self.data)
        return US + _US.join(map(str, fields)).encode("ascii") + FS

    def describe(self) -> str:
        """One line for a trace or an audit log, without secrets."""
        elements = " ".join(_describe_element(element) for element in self.elements)
        flags = f"{self.kind} {'J' if self.wants_answer else 'N'} {self.form}"
        return f"{flags} TID {self.reference} from {self.sender}: {elements}".rstrip(": ")


def is_element_address(text: str) -> bool:
    return _ADDRESS.fullmatch(text) is not None


def is_secret(address: str) -> bool:
    return _SECRET.fullmatch(address.strip().lower()) is not None


def make_telegram(
    kind: str, elements: Iterable[Element], *, form: str = Form.LIST, sender: str = MASTER, reference: int = 1
) -> Telegram:
    """Reads and writes want an answer. An exchange fills in sender and reference when it sends."""
    texts = [_US.join(element).rstrip(_US) for element in elements]
    wants_answer = kind in (Kind.READ, Kind.WRITE)
    return Telegram(sender, kind, reference, wants_answer, form, len(texts), _GS.join(texts))


def make_read(addresses: Iterable[str]) -> Telegram:
    return make_telegram(Kind.READ, map(Element, addresses))


def make_refusal(request: Telegram, sender: str, sign: Refusal) -> Telegram:
    return Telegram(sender, Kind.ANSWER, request.reference, False, Form.REFUSAL, 1, sign)


def parse_telegram(raw: bytes) -> Telegram:
    """Raises TelegramError."""
    if len(raw) > MAX_TELEGRAM:
        raise TelegramError(f"it is longer than {MAX_TELEGRAM} characters")
    if not (raw.startswith(US) and raw.endswith(FS)):
        raise TelegramError("it does not run from US to FS")
    if _FORBIDDEN.search(raw, 0, len(raw) - 1):
        raise TelegramError("it holds a control character of the link, or one that is not ASCII")
    first, _, rest = raw[1:-1].decode("ascii").partition(_US)
    present = header_number(first, "DID", _REQUIRED, 0x7FFF)
    if present & _REQUIRED != _REQUIRED:
        raise TelegramError("its DID lacks one of the fields TID to ZAE")
    names = [name for bit, name in enumerate(_OPTIONAL) if present & 256 << bit]
    size = 8 + len(names)
    fields = rest.split(_US, size)
    if len(fields) < size:
        raise TelegramError("it has fewer header fields than its DID says")
    reference, blocks, block, sender, kind, wants_answer, form, count = fields[:8]
    header_number(blocks, "BLO", 1, 32)
    header_number(block, "BNR", 1, 1)
    if wants_answer not in ("J", "N") or not all(len(text) == 1 and text.isupper() for text in (kind, form)):
        raise TelegramError("its NTY, DFO or DEB is no known kind of letter")
    return Telegram(
        header_sender(sender),
        kind,
        header_number(reference, "TID", 0, MAX_REFERENCE),
        wants_answer == "J",
        form,
        header_number(count, "ZAE", 0, 9999),
        fields[size].removesuffix(_US) if len(fields) > size else "",
        **dict(zip(names, fields[8:], strict=False)),
    )


def header_number(text: str, name: str, lowest: int, highest: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 5 and lowest <= int(text) <= highest):
        raise TelegramError(f"its {name} is no number from {lowest} to {highest}")
    return int(text)


def header_sender(text: str) -> str:
    if text not in ALL_STATIONS:
        raise TelegramError("its DNO is no station address")
    return text


def rewrite_header(
    raw: bytes, *, reference: int | None = None, blocks: int | None = None, sender: str | None = None
) -> bytes:
    """Replace header fields of a telegram or first block, and leave every other byte as it is."""
    fields = raw.split(US, 6)
    for index, value in ((2, reference), (3, blocks), (5, sender)):
        if value is not None:
            fields[index] = str(value).encode("ascii")
    return US.join(fields)


def _describe_element(element: Element) -> str:
    address, *parts = element
    if not any(parts):
        return address
    if is_secret(address):
        return f"{address}=***"
    return f"{address}={'|'.join(parts).rstrip('|')}"
