"""Runs one dialogue with a meter. No I/O and no clock.

A dialogue is written from top to bottom as a generator, a `Script`, that yields the time until which it
waits. The driver calls `feed` for what arrives and `advance` at the `deadline`, and carries out `actions`
until the conversation `is_over`.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

from converter.meters.readout import MeterFailure
from converter.meters.settings import Wire

T = TypeVar("T")
Script = Generator[float, None, T]

MAX_READOUT = 64 * 1024
MAX_DURATION = 600.0
LAST_WORDS = 4.0  # for closing a lock and signing off, once a dialogue must end


class Send(NamedTuple):
    data: bytes
    shown: bytes = b""  # what a trace shows of a secret


class Baud(NamedTuple):
    rate: int


class Heard(NamedTuple):
    """What a trace may show, while the raw bytes could hold a secret."""

    shown: bytes


class DialogueError(Exception):
    def __init__(self, reason: str, damaged: bool = False, lasting: bool = False) -> None:
        super().__init__(reason)
        self.failure = MeterFailure(reason, damaged, lasting)


class _HungUpError(Exception):
    """Passes a script's handlers by: nothing more can be said."""


class Conversation:
    def __init__(self, script: Callable[["Conversation"], Script[Any]], wire: Wire, now: float) -> None:
        self.wire = wire
        self.baud = wire.baud
        self.now = self.deadline = self.last_heard = now
        self.actions: list[Send | Baud | Heard] = []
        self.result: Any = None  # the script's, or a MeterFailure; None after a hang-up
        self.is_over = False
        self.is_cut = False
        self.has_asked = False
        self.is_in_session = False  # of programming mode, which must be ended
        self.is_confidential = False
        self.identification = ""
        self.heard = 0  # characters since the request
        self._unread = bytearray()
        self._start = now
        self._most, self._end = MAX_READOUT, now + MAX_DURATION
        self._interruption: DialogueError | None = None
        self._is_ending = False
        self._script = script(self)

    def feed(self, data: bytes, now: float) -> None:
        if self.is_over:
            return
        self.last_heard = now
        self.heard += len(data)
        self._unread += data
        del self._unread[:-MAX_READOUT]
        if self.heard > self._most:
            self._unread.clear()
            self._interrupt(f"its answer is longer than {self._most} characters", now)
        self._resume(now)

    def advance(self, now: float) -> None:
        if not self.is_over and now >= self.deadline:
            if now >= self._end:
                self._interrupt(f"it is too slow: it has not ended after {now - self._start:.0f} s", now)
            self._resume(now)

    def hung_up(self) -> None:
        self.is_cut = True
        self._resume(self.now)

    def stop(self, now: float) -> None:
        """End within LAST_WORDS and a little, leaving the meter as it was found."""
        self._interrupt("the reading was stopped", now)
        self._resume(now)

    def allow(self, characters: int, seconds: float) -> None:
        """Other limits than those of a readout."""
        if not self._is_ending:
            self._most, self._end = characters, self._start + seconds

    def send(self, data: bytes, shown: bytes = b"") -> float:
        """When it will have left."""
        self.actions.append(Send(data, shown))
        return self.now + len(data) * (11 if self.wire.framing == "8E1" else 10) / self.baud

    def change_baud(self, rate: int) -> None:
        if rate != self.baud:
            self.baud = rate
            self.actions.append(Baud(rate))

    def take(self) -> bytes:
        """What has arrived since the last time."""
        data = bytes(self._unread)
        self._unread.clear()
        return data

    def put_back(self, data: bytes) -> None:
        self._unread[:0] = data

    def peek(self) -> bytes:
        return bytes(self._unread)

    def wait(self, until: float) -> Script[bool]:
        """Until something arrives. False, at once, if that time has come."""
        if self._is_ending:
            until = min(until, self._end)
        if self.now >= until:
            return False
        if not self.is_cut and self._interruption is None:
            yield min(until, self._end)
        if self._interruption is not None:
            interruption, self._interruption = self._interruption, None
            raise interruption
        if self.is_cut and self.now < until:
            raise _HungUpError
        return True

    def pause(self, until: float) -> Script[None]:
        while (yield from self.wait(until)):
            pass

    def linger(self, until: float) -> Script[None]:
        """A pause after the work is done, which neither a hang-up nor a limit can spoil."""
        while self.now < until and not self.is_cut:
            yield until

    def _interrupt(self, reason: str, now: float) -> None:
        if not self._is_ending:
            self._is_ending, self._end = True, now + LAST_WORDS
            self._interruption = DialogueError(reason, lasting=True)

    def _resume(self, now: float) -> None:
        if self.is_over:
            return
        self.now = now
        try:
            self.deadline = next(self._script)
            return
        except StopIteration as end:
            self.result = end.value
        except DialogueError as error:
            self.result = error.failure
        except _HungUpError:
            pass
        self.is_over = True
