"""A session in programming mode, in which registers are read one by one.

    meter  SOH P0 STX (operand) ETX BCC       after the sign-on
    we     SOH P1 STX (password) ETX BCC      ACK
    we     SOH R1 STX code() ETX BCC          STX data ETX BCC, or blocks that end in EOT and get our ACK
    we     SOH B0 ETX BCC                     always

Every command leaves through `Session.command`, which knows the only ones that we may send.
"""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from converter.meters.conversation import Conversation, DialogueError, Heard, Script, T
from converter.meters.frames import ACK, EOT, NAK, SOH, STX, decode_text, frame
from converter.meters.settings import READ_COMMANDS, MeterSettings
from converter.meters.sign_on import Peer, rate_hint, request, select_mode

REPEATS = 2  # of a command that got NAK, and of a damaged block
FIRST_HOLD, LONGEST_HOLD = 60.0, 3600.0  # before a refused password is offered again

_OPERAND = r"\([ -'*-~]*\)"
_ALLOWED = {
    **dict.fromkeys(READ_COMMANDS, rf"[ -'*-~]+{_OPERAND}"),
    "P1": _OPERAND,
    "W1": rf"[2-5]:171\.0{_OPERAND}|[2-5]:170\.0\(0\)",  # open and close a LIS-200 lock
}
_START = re.compile(rb"[\x01\x02\x06\x15]")
_END = re.compile(rb"[\x03\x04].", re.DOTALL)
_CONTROL = re.compile(rb"[\x00\x01\x02\x05-\x08\x0b\x0c\x0e-\x1f\x7f]")
_MASK = b"***"
_BREAK = b"B0"
_ANSWERS = (STX, NAK, _BREAK)
_GREETINGS = (*_ANSWERS, b"P0")
_AFTER_TROUBLE = 0.7  # the silence that shows that no answer is on its way
_SLOWEST_RATE = 15.0  # characters a second: half of what 300 baud carries


@dataclass(slots=True)
class Memory:
    """What one session with a meter leaves for the next."""

    lock_is_open: bool = False  # by us, or it may be
    read_command: str = "R1"  # the last that worked
    refusal: str = ""
    held_until: float = float("-inf")
    hold: float = FIRST_HOLD

    def forgive(self) -> None:
        self.held_until, self.hold = float("-inf"), FIRST_HOLD

    def refused(self, reason: str, now: float) -> DialogueError:
        """Meters count wrong passwords, and some lock everybody out."""
        self.refusal, self.held_until = reason, now + self.hold
        self.hold = min(2 * self.hold, LONGEST_HOLD)
        return DialogueError(reason, lasting=True)


class Reply(NamedTuple):
    kind: bytes  # ACK, NAK or STX; SOH for a command of the meter
    text: str = ""
    has_more: bool = False

    @property
    def name(self) -> bytes:
        return self.text.encode() if self.kind == SOH else self.kind


class BreakError(DialogueError):
    """The meter has ended the session."""


class Session:
    def __init__(self, talk: Conversation, peer: Peer, memory: Memory) -> None:
        self.talk = talk
        self.peer = peer
        self.memory = memory
        self.is_ended = False  # by the meter
        self._gone = talk.now
        self._is_secret = False

    def command(
        self, name: str, operand: str, is_secret: bool = False, blocks: list[str] | None = None
    ) -> Script[Reply]:
        """Sent once. The answer's blocks are added to `blocks` as they come."""
        if not is_allowed(name, operand):
            raise DialogueError(f"this {name} command is never sent", lasting=True)
        what = f"{name} {operand.partition('(')[0]}".strip()
        self._is_secret = is_secret
        message = frame(SOH, name.encode() + STX + operand.encode())
        yield from self._say(message, message[: message.index(b"(") + 1] + _MASK + b")" if is_secret else b"")
        blocks = [] if blocks is None else blocks
        expected = _ANSWERS if name.startswith("R") else (*_ANSWERS, ACK)
        while (reply := (yield from self._reply(what, expected))).kind == STX:
            blocks.append(reply.text)
            if not reply.has_more:
                return Reply(STX, join_blocks(blocks))
            yield from self._say(ACK)
        if blocks:
            raise DialogueError(f"it broke off its answer to {what}")
        return reply

    def read(
        self, name: str, operand: str, is_secret: bool = False, blocks: list[str] | None = None
    ) -> Script[str | None]:
        """None where the meter keeps declining."""
        for attempt in range(1 + REPEATS):
            if attempt:
                yield from self.calm_down()  # noise can look like NAK, and two answers would shift all others
            reply = yield from self.command(name, operand, is_secret, blocks)
            if reply.kind == STX:
                return reply.text
        return None

    def log_in(self, password: str) -> Script[None]:
        with contextlib.suppress(BreakError):
            reply = yield from self.command("P1", f"({password})", is_secret=True)
            if reply.kind == ACK:
                self.memory.forgive()
                return
        raise self.memory.refused("it refuses the password; check `password`", self.talk.now)

    def await_greeting(self) -> Script[None]:
        what = f"our wish for programming mode{rate_hint(self.talk)}"
        if (yield from self._reply(what, _GREETINGS)).kind != SOH:
            raise DialogueError("it declines programming mode; try `dialogue: readout`", lasting=True)

    def calm_down(self) -> Script[None]:
        """After trouble, let an answer that is on its way pass."""
        talk = self.talk
        limit = talk.now + _AFTER_TROUBLE + talk.wire.answer_timeout
        while (yield from talk.wait(min(max(talk.last_heard, self._gone) + _AFTER_TROUBLE, limit))):
            talk.take()

    def sign_off(self) -> Script[None]:
        talk = self.talk
        yield from talk.linger(talk.last_heard + self.peer.reaction)
        # The baud rate must stay until this has left.
        yield from talk.linger(talk.send(frame(SOH, _BREAK)) + self.peer.reaction / 3)

    def _say(self, message: bytes, shown: bytes = b"") -> Script[None]:
        yield from self.talk.pause(self.talk.last_heard + self.peer.reaction)
        self.talk.take()
        self._gone = self.talk.send(message, shown)

    def _reply(self, what: str, expected: tuple[bytes, ...]) -> Script[Reply]:
        """Other messages are noise, or the echo of our own."""
        for attempt in range(1 + REPEATS):
            if attempt:
                yield from self.calm_down()
                yield from self._say(NAK)
            reply = yield from self._next_message(what)
            while reply is not None and reply.name not in expected:
                reply = yield from self._next_message(what)
            if reply is None:
                continue
            if reply.name == _BREAK:
                self.is_ended = True
                raise BreakError(f"it ended the session in answer to {what}")
            return reply
        raise DialogueError(f"a wrong checksum or parity spoils its answer to {what}", damaged=True)

    def _next_message(self, what: str) -> Script[Reply | None]:
        """None for a damaged one."""
        talk, raw, text = self.talk, bytearray(), bytearray()
        timeout, searched = talk.wire.answer_timeout, 0
        while True:
            fresh = talk.take()
            characters = self.peer.characters(fresh)
            skip = 0 if text else match.start() if (match := _START.search(characters)) else len(fresh)
            raw += fresh[skip:]
            text += characters[skip:]
            end = _END.search(text, searched)
            if size := 1 if text[:1] in (ACK, NAK) else end.end() if end else 0:
                talk.put_back(bytes(raw[size:]))
                return self._judge(bytes(raw[:size]), bytes(text[:size]))
            searched = max(len(text) - 1, 0)
            silent = (max(talk.last_heard, self._gone) if text else self._gone) + timeout
            if not (yield from talk.wait(min(silent, self._gone + 2 * timeout + len(text) / _SLOWEST_RATE))):
                raise DialogueError(
                    f"it broke off its answer to {what}" if text else f"it does not answer {what}"
                )

    def _judge(self, raw: bytes, text: bytes) -> Reply | None:
        kind, content = text[:1], text[1:-2]
        is_sound = not self.peer.has_parity_error(raw)
        if kind in (ACK, NAK) and not is_sound:
            return Reply(b"")  # noise
        is_sound &= kind in (ACK, NAK) or self.peer.is_checked(text[1:-1], text[-1])
        if self.talk.is_confidential:
            is_shown = len(text) == 1 or (kind == STX and is_sound and not self._is_secret)
            self.talk.actions.append(Heard(text if is_shown else text[: 3 if kind == SOH else 1] + _MASK))
        if not is_sound or (kind == STX and _CONTROL.search(content)):
            return None
        return Reply(kind, decode_text(content[:2] if kind == SOH else content), text[-2:-1] == EOT)


def is_allowed(name: str, operand: str) -> bool:
    return name in _ALLOWED and bool(re.fullmatch(_ALLOWED[name], operand))


def join_blocks(blocks: list[str]) -> str:
    """A block's end also ends a line, unless it falls within a data set."""
    return "".join(block + "\r\n" if block.endswith(")") else block for block in blocks)


def in_session(
    talk: Conversation,
    meter: MeterSettings,
    memory: Memory,
    quiet: float,
    work: Callable[[Session], Script[T]],
) -> Script[T]:
    """Signs on, does the work, and signs off however that went."""
    peer = yield from request(talk, meter, quiet)
    if not peer.baud_character.isdigit():
        raise DialogueError("it speaks mode A or B; try `dialogue: readout`", lasting=True)
    talk.is_in_session, talk.is_confidential = True, bool(meter.password)
    session = Session(talk, peer, memory)
    try:
        yield from select_mode(talk, peer, "1")
        yield from session.await_greeting()
        result = yield from work(session)
    except DialogueError:
        with contextlib.suppress(DialogueError):
            if not session.is_ended:
                yield from session.calm_down()
        yield from session.sign_off()
        raise
    yield from session.sign_off()
    return result
