"""How each dialogue starts.

we     NUL NUL ...                         only with `wake_up`
we     / ? address ! CR LF                 not for a meter that pushes
meter  / maker baud-character type CR LF
we     ACK 0 baud-character mode CR LF     mode C only; then both change the baud rate
"""

import re
from dataclasses import dataclass

from converter.lines.parity import check_parity, strip_parity
from converter.meters.conversation import Conversation, DialogueError, Script
from converter.meters.frames import ACK, STX, block_check, sum_check
from converter.meters.settings import MODE_C_RATES, MeterSettings

REACTION, QUICK_REACTION = 0.2, 0.02  # the least pause between two messages
LONGEST_GAP = 1.5  # between the characters of a message
WAKE_UP, AFTER_WAKE_UP = 2.2, 1.5
MODE_B_RATES = {letter: 600 << step for step, letter in enumerate("ABCDEF")}
PUSH_HINT = "if the meter sends without being asked, set `dialogue: push`"

_BETWEEN_NULS = 0.035  # just over a character at 300 baud
_LONGEST_IDENTIFICATION = 100
# Brackets come only in pairs, or the end of a value such as (3*l/min) would pass.
_NAME = rb"([A-Za-z][0-9A-Za-z_ ]{2}(?:[ -'*-~]|\([ -'*-~]{0,20}\)){0,%d})\r*\n" % _LONGEST_IDENTIFICATION
_AT_LINE_START = re.compile(rb"(?<![ -~])/" + _NAME)
_AFTER_NOISE = re.compile(rb".*/" + _NAME)
_AFTER_LINE_END = re.compile(rb"(?<=[\n\x8a])")
_RATE_CHARACTERS = {rate: character for character, rate in MODE_C_RATES.items()}


@dataclass(frozen=True, slots=True)
class Peer:
    """What its identification line tells of a meter."""

    identification: str
    raw_line: bytes

    @property
    def baud_character(self) -> str:
        return self.identification[3:4]

    @property
    def is_mode_c(self) -> bool:
        return self.baud_character in MODE_C_RATES

    @property
    def reaction(self) -> float:
        return QUICK_REACTION if self.identification[2].islower() else REACTION

    def characters(self, raw: bytes) -> bytes:
        """Bit 7 is data only where the identification came without it."""
        return raw if self.raw_line.isascii() else strip_parity(raw)

    def has_parity_error(self, raw: bytes) -> bool:
        """A meter that identifies itself with even parity is held to it."""
        return check_parity(self.raw_line).isascii() and not check_parity(raw).isascii()

    def is_checked(self, checked: bytes, check: int) -> bool:
        if check in (block_check(checked), block_check(checked) & 0x7F):
            return True
        return self.identification[:3].upper() == "KAM" and check == sum_check(checked)


def request(talk: Conversation, meter: MeterSettings, quiet: float) -> Script[Peer]:
    """Waits until the line has been silent for `quiet` seconds, and asks the meter who it is."""
    yield from _settle(talk, quiet)
    if meter.wake_up:
        end = talk.now + WAKE_UP
        while talk.now < end:
            yield from talk.pause(max(talk.send(b"\0"), talk.now + _BETWEEN_NULS))
        yield from talk.pause(talk.now + AFTER_WAKE_UP)
    talk.take()
    talk.has_asked, talk.heard = True, 0
    message = f"/?{meter.address}!\r\n".encode("ascii", "replace")
    gone = talk.send(message)
    peer = yield from identify(talk, gone + 32 * 10 / talk.baud + talk.wire.answer_timeout)
    if peer is not None:
        return peer
    if talk.heard > len(message):
        raise DialogueError("its answer is unreadable; check `baud`, `framing` and `parity`", damaged=True)
    advice = "" if meter.wake_up else ", and set `wake_up: true` for a battery device"
    raise DialogueError(f"it does not answer; check its `address`, `baud` and wiring{advice}")


def identify(talk: Conversation, until: float) -> Script[Peer | None]:
    """What follows the identification line stays unread."""
    raw = b""
    while True:
        *lines, raw = _AFTER_LINE_END.split(raw + talk.take())
        for number, whole in enumerate(lines):
            line = whole[-2 * _LONGEST_IDENTIFICATION :]
            text = strip_parity(line)
            if match := _AT_LINE_START.search(text) or _AFTER_NOISE.match(text):
                talk.put_back(b"".join(lines[number + 1 :]) + raw)
                talk.identification = match[1].decode("ascii")
                return Peer(talk.identification, line[match.start(1) - 1 :])
        raw = raw[-2 * _LONGEST_IDENTIFICATION :]
        if not (yield from talk.wait(until)):
            return None


def select_mode(talk: Conversation, peer: Peer, mode: str) -> Script[None]:
    """`mode` is 0 for a readout and 1 for programming mode."""
    wire = talk.wire
    if peer.baud_character in MODE_B_RATES:
        # It changes by itself, so a lower rate cannot be agreed on.
        if wire.max_baud != wire.baud:
            talk.change_baud(MODE_B_RATES[peer.baud_character])
        return
    if not peer.baud_character.isdigit():
        return
    due = talk.now + peer.reaction
    while STX not in peer.characters(talk.peek()):
        if not (yield from talk.wait(due)):
            break
    else:
        return  # it has stopped waiting for us, and stays at its first baud rate
    rate = MODE_C_RATES.get(peer.baud_character, wire.baud)
    if wire.max_baud is not None:
        rate = wire.baud if wire.max_baud == wire.baud else min(rate, wire.max_baud)
    gone = talk.send(ACK + f"0{_RATE_CHARACTERS.get(rate, peer.baud_character)}{mode}\r\n".encode("ascii"))
    if rate != talk.baud:
        # Change in the pause between the last bit of this and the meter's first.
        yield from talk.linger(gone + peer.reaction / 3)
        talk.change_baud(rate)


def rate_hint(talk: Conversation) -> str:
    """To end the message about a meter that was understood only until the rate changed."""
    if talk.baud == talk.wire.baud:
        return ""
    return f"; if it does not follow to {talk.baud} baud, set `max_baud` to {talk.wire.baud}"


def _settle(talk: Conversation, quiet: float) -> Script[None]:
    due = talk.now + quiet
    limit = due + talk.wire.answer_timeout
    while (yield from talk.wait(min(due, limit))):
        if talk.take():
            due, talk.heard = talk.now + max(quiet, LONGEST_GAP), 0
    if talk.now < due:
        raise DialogueError(f"the line does not fall silent; {PUSH_HINT}", lasting=True)
