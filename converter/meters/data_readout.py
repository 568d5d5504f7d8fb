"""The two dialogues in which a meter gives all its registers at once: when asked, and by itself.

The data come in one of three forms:

    STX data ! CR LF ETX BCC
    data ! CRC CR LF            from a P1 port
    data ! CR LF                from old and from pushing meters; only parity protects it
"""

import re

from converter.meters.conversation import Conversation, DialogueError, Script
from converter.meters.frames import ETX, STX, crc16, decode_text
from converter.meters.readout import Readout, parse_data_block
from converter.meters.settings import MeterSettings
from converter.meters.sign_on import LONGEST_GAP, PUSH_HINT, Peer, identify, rate_hint, request, select_mode

_LONGEST_SET = 5.0  # seconds for one data set at 300 baud
_AFTER_PUSH = 0.05  # in which an ETX would follow
_OVERLAP = 80  # more than any pattern below can be long
_IDENTIFICATION = re.compile(rb"/[A-Za-z]{3}[ -'*-.0-~]{1,64}\r\n")
_ENDING = re.compile(rb"\x03.|(?<![^\r\n)\x02])!([0-9A-Fa-f]{0,4})\r*\n", re.DOTALL)
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")


def ask_for_readout(talk: Conversation, meter: MeterSettings, quiet: float) -> Script[Readout]:
    peer = yield from request(talk, meter, quiet)
    yield from select_mode(talk, peer, "0")
    return (yield from _Data(talk, peer, is_pushed=False).read())


def hear_readout(talk: Conversation) -> Script[Readout]:
    """The next whole readout of a meter that pushes. Nothing is sent."""
    peer = yield from identify(talk, talk.now + talk.wire.answer_timeout)
    if peer is not None:
        return (yield from _Data(talk, peer, is_pushed=True).read())
    if talk.heard:
        raise DialogueError(
            "it sends no readable readout; check `baud`, `framing` and `parity`", damaged=True
        )
    raise DialogueError("it sends nothing; check the wiring, and that `answer_timeout` covers its pauses")


class _Data:
    def __init__(self, talk: Conversation, peer: Peer, is_pushed: bool) -> None:
        self._talk = talk
        self._peer = peer
        self._is_pushed = is_pushed
        self._raw = bytearray()
        self._text = bytearray()
        self._start = self._last_set = talk.now

    def read(self) -> Script[Readout]:
        ending = yield from self._find_ending(0)
        if ending[1] is not None and STX in self._text[: ending.start()]:
            ending = yield from self._find_ending(ending.end(), self._talk.wire.answer_timeout)
        block = self._framed(ending.end()) if ending[1] is None else (yield from self._unframed(ending))
        if not self._is_pushed:
            self._refuse_second_identification(0, len(self._text))
        if _CONTROL.search(block):
            raise DialogueError("its readout has a parity error", damaged=True)
        text = decode_text(block)
        readout = Readout(self._peer.identification, parse_data_block(text.rstrip().removesuffix("!")))
        if "!" not in text and not any(data.code for data in readout.data_sets):
            raise DialogueError(f"it sent {text[:40]!r} in place of a readout")
        return readout

    def _gather(self) -> None:
        raw = self._talk.take()
        self._raw += raw
        self._text += (text := self._peer.characters(raw))
        if b")" in text:
            self._last_set = self._talk.now

    def _find_ending(self, start: int, within: float = float("inf")) -> Script[re.Match[bytes]]:
        """A meter may take its time, as long as data sets keep coming."""
        talk, timeout = self._talk, self._talk.wire.answer_timeout
        limit = talk.now + within
        searched = 0
        while True:
            self._gather()
            at, searched = max(start, searched - _OVERLAP), len(self._text)
            ending = _ENDING.search(self._text, at)
            self._refuse_second_identification(at, ending.start() if ending else len(self._text))
            if ending:
                return ending
            silent = max(talk.last_heard, self._start) + timeout
            if not (yield from talk.wait(min(silent, self._last_set + 2 * timeout + _LONGEST_SET, limit))):
                raise DialogueError(self._why_it_stalled())

    def _why_it_stalled(self) -> str:
        what = "its readout is too slow or broke off" if self._raw else "it sent no data"
        return what if b")" in self._text else what + rate_hint(self._talk)

    def _refuse_second_identification(self, start: int, end: int) -> None:
        if _IDENTIFICATION.search(self._text, start, end):
            if self._is_pushed:
                raise DialogueError("its readout broke off, and the next began")
            raise DialogueError(f"two meters answered, or one answered late; {PUSH_HINT}")

    def _framed(self, end: int) -> bytes:
        text = bytes(self._text[:end])
        start = text.find(STX, 0, end - 2) + 1
        if not start and b")" not in text:
            raise DialogueError(f"its readout is unreadable{rate_hint(self._talk)}", damaged=True)
        if not start or not self._peer.is_checked(text[start:-1], text[-1]):
            raise DialogueError("its readout has a wrong checksum", damaged=True)
        self._check_parity(start, end)
        return text[start:-2]

    def _unframed(self, ending: re.Match[bytes]) -> Script[bytes]:
        talk, block = self._talk, bytes(self._text[: ending.start() + 1])
        if STX in block:
            raise DialogueError("its readout broke off")
        self._check_parity(0, ending.end())
        if ending[1]:
            if crc16(self._peer.characters(self._peer.raw_line) + block) != int(ending[1], 16):
                raise DialogueError("its readout has a wrong checksum", damaged=True)
            return block
        # An ETX would show that the STX was lost, and other characters perhaps with it.
        until = talk.now + (_AFTER_PUSH if self._is_pushed else LONGEST_GAP)
        while len(self._text) == ending.end() and talk.now < until and not talk.is_cut:
            yield until
            self._gather()
        if self._text.startswith(ETX, ending.end()):
            raise DialogueError("its readout has a wrong checksum", damaged=True)
        if self._peer.is_mode_c and not self._is_pushed:
            raise DialogueError(f"its readout has no checksum; {PUSH_HINT}", lasting=True)
        if not block.isascii():
            raise DialogueError("its readout has a parity error", damaged=True)
        return block

    def _check_parity(self, start: int, end: int) -> None:
        if self._peer.has_parity_error(bytes(self._raw[start:end])):
            raise DialogueError("its readout has a parity error", damaged=True)
