"""What travels on a class B connection: login frames, telegrams and short replies."""

import re
from enum import Enum
from typing import NamedTuple

from converter.dsfg.blocks import block_check
from converter.dsfg.characters import ACK, CAN, ENQ, ETX, FS, NAK, STX, US
from converter.dsfg.telegram import MAX_TELEGRAM
from converter.dsfg.values import to_bus_text

MAX_FRAME = MAX_TELEGRAM + 1  # with the destination
MAX_LOGIN = 256
IDENTITY_SIZE = 12
PASSWORD_SIZE = 16

IDENTIFY, LOG_IN, GO_TRANSPARENT, REFUSED = b"K", b"I", b"T", b"?"

_BETWEEN_FRAMES = re.compile(b"[%s]" % (STX + ACK + NAK + ENQ + CAN))
_FRAME_END = re.compile(b"[%s]" % (STX + ETX))
# DID to DEB. An element has six parts at most, so this never occurs in the data.
_HEADER = re.compile(rb"(?:\x1f\d{1,5}){4}\x1f[A-_]\x1f[A-Z]\x1f[JN]\x1f[A-Z]\x1f")


class ShortReply(Enum):
    SENT = ACK
    NOT_IN_TIME = NAK
    MALFORMED = ENQ
    NO_SUCH_STATION = CAN


class Frame(NamedTuple):
    destination: str  # empty when the peer left it out
    telegram: bytes


class Flaw(Enum):
    CHECKSUM = "a telegram with a wrong checksum"
    CUT = "a telegram that was cut short"
    OVERSIZE = f"a telegram of more than {MAX_TELEGRAM} characters"


Item = ShortReply | Frame | Flaw


class LoginError(ValueError):
    """The peer does not follow the login procedure."""


def login_frame(body: bytes) -> bytes:
    return STX + body + ETX


def identity_frame(identity: str) -> bytes:
    """The last character says that the centre called."""
    return login_frame(
        IDENTIFY + to_bus_text(identity).encode("ascii", "replace").ljust(IDENTITY_SIZE) + b"0"
    )


def password_body(password: str) -> bytes:
    return LOG_IN + password.encode().ljust(PASSWORD_SIZE)


def frame_telegram(destination: str, telegram: bytes, level: int) -> bytes:
    body = destination.encode("ascii") + telegram
    return STX + body + ETX + _check_characters(body) if level else body


def _check_characters(body: bytes) -> bytes:
    check = block_check(body + ETX)
    return bytes([0x20 + (check >> 4), 0x20 + (check & 0xF)])


def _to_frame(body: bytes) -> Frame:
    start = 0 if body.startswith(US) else 1
    return Frame(body[:start].decode("latin-1"), body[start:])


class LoginReader:
    """Takes one frame at a time, since what follows the last one is no longer part of the login."""

    def __init__(self) -> None:
        self.rest = b""

    def feed(self, data: bytes) -> None:
        self.rest += data

    def next_body(self) -> bytes | None:
        """Raises LoginError."""
        head, end, rest = self.rest.partition(ETX)
        if len(head) > MAX_LOGIN or (end and STX not in head):
            self.rest = b""
            raise LoginError("what it sends is no DSfG-B login")
        if not end:
            return None
        self.rest = rest
        return head.rpartition(STX)[2]


class FrameReader:
    """Transparent mode at levels 1 and 2. Each frame that starts gives one Frame or one Flaw."""

    def __init__(self) -> None:
        self.partial = bytearray()
        self._inside = self._oversize = False
        self._check: bytes | None = None  # not None once ETX has come

    def feed(self, data: bytes) -> list[Item]:
        items: list[Item] = []
        at = 0
        while at < len(data):
            if self._check is not None:
                self._check += data[at : at + 1]
                at += 1
                if len(self._check) == 2:
                    body = bytes(self.partial)
                    good = self._check == _check_characters(body)
                    items += self._end(_to_frame(body) if good else Flaw.CHECKSUM)
                continue
            mark = (_FRAME_END if self._inside else _BETWEEN_FRAMES).search(data, at)
            if self._inside:
                items += self._collect(data[at : mark.start() if mark else None])
            if mark is None:
                break
            at = mark.end()
            if mark[0] == STX:
                items += self._end(Flaw.CUT) if self._inside else []
                self._inside = True
            elif mark[0] == ETX:
                self._check = b""
            else:
                items.append(ShortReply(mark[0]))
        return items

    def _collect(self, data: bytes) -> list[Item]:
        if self._oversize:
            return []
        self.partial += data
        if len(self.partial) <= MAX_FRAME:
            return []
        self.partial.clear()
        self._oversize = True
        return [Flaw.OVERSIZE]

    def _end(self, item: Item) -> list[Item]:
        items = [] if self._oversize else [item]
        self.partial.clear()
        self._inside, self._oversize, self._check = False, False, None
        return items


class BareReader:
    """Transparent mode at level 0, where nothing but FS parts the telegrams."""

    def __init__(self) -> None:
        self.partial = bytearray()
        self._oversize = False

    def feed(self, data: bytes) -> list[Item]:
        items: list[Item] = []
        for piece in re.split(b"(?<=%s)" % FS, data):
            if not self._oversize:
                self.partial += piece
            if len(self.partial) > MAX_FRAME:
                self.partial.clear()
                self._oversize = True
                items.append(Flaw.OVERSIZE)
            if piece.endswith(FS):
                items += [] if self._oversize else self._last_telegram(bytes(self.partial))
                self.partial.clear()
                self._oversize = False
        return items

    @staticmethod
    def _last_telegram(text: bytes) -> list[Item]:
        """Without this, a cut telegram would take the next one's header for the rest of its value."""
        starts = [header.start() for header in _HEADER.finditer(text)]
        if not starts:
            return [Flaw.CUT]
        frame = _to_frame(text[max(starts[-1] - 1, 0) :])
        return [Flaw.CUT, frame] if len(starts) > 1 else [frame]


def reader_for(level: int) -> FrameReader | BareReader:
    return FrameReader() if level else BareReader()
