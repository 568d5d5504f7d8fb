"""An instance's turn on the bus: one block for each poll.

    poll -> PAUSE -> CALLED -> SENT -> EOT

A receiver that is busy or silent is tried again at a later poll, behind the others. A block is repeated only
after a NAK, which says that it was not taken; so a write can never arrive twice.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from converter.dsfg.blocks import split_telegram
from converter.dsfg.bus.scanner import Signal, Symbol
from converter.dsfg.characters import BROADCAST, ENQ, EOT
from converter.dsfg.telegram import TelegramError
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, News, Outgoing

MAX_QUEUED = 128
MAX_QUEUED_PER_STATION = 8
_REPEATS = 2
_ENQUIRIES = 3
_LONGEST_REPLY = 3


class _Phase(Enum):
    PAUSE = auto()
    CALLED = auto()
    SENT = auto()


@dataclass(slots=True, eq=False)
class _Item:
    ticket: int
    destination: str
    blocks: deque[bytes]
    expires: float | None
    is_write: bool


@dataclass(slots=True)
class _Turn:
    item: _Item
    deadline: float
    phase: _Phase = _Phase.PAUSE
    repeats: int = 0
    enquiries: int = 0


class Sender:
    def __init__(self, timing: Timing, report: Callable[[News], None]) -> None:
        self._timing = timing
        self._report = report
        self.queue: deque[_Item] = deque()
        self.turn: _Turn | None = None

    @property
    def deadline(self) -> float | None:
        if self.turn is not None:
            return self.turn.deadline
        if not self.queue:
            return None
        return min((item.expires for item in self.queue if item.expires is not None), default=None)

    def add(self, outgoing: Outgoing) -> None:
        ticket, destination, telegram, deadline = outgoing
        alike = sum(item.destination == destination for item in self.queue)
        try:
            blocks = split_telegram(telegram)
        except TelegramError:
            blocks = []
        if not blocks or len(self.queue) >= MAX_QUEUED or alike >= MAX_QUEUED_PER_STATION:
            self._report(Delivered(ticket, Delivery.NOT_SENT))
            return
        item = _Item(ticket, destination, deque(blocks), deadline, deadline is not None)
        place = len(self.queue)
        if item.is_write:
            place = next((index for index, other in enumerate(self.queue) if not other.is_write), place)
        self.queue.insert(place, item)

    def withdraw(self, ticket: int) -> None:
        if self.turn is not None and self.turn.item.ticket == ticket:
            self.turn.item.expires = float("-inf")  # no further block leaves; the turn ends in order
        self._drop(lambda item: item.ticket == ticket)

    def drop_for(self, stations: list[str] | None) -> None:
        """Give up what waits for these stations; None is all of them."""
        self._drop(lambda item: stations is None or item.destination in stations)

    def begin(self, now: float) -> bool:
        """We are polled: whether we take the right to send."""
        self._expire(now)
        if not self.queue:
            return False
        item = self.queue.popleft()
        if item.expires is None:
            item.expires = now + self._timing.telegram
        self.turn = _Turn(item, now + _LONGEST_REPLY * self._timing.character + self._timing.pause)
        return True

    def hear(self, turn: _Turn, symbol: Symbol, now: float) -> bytes:
        """A symbol during our turn, with nothing behind it on the line."""
        signal = symbol.signal
        if turn.phase is _Phase.CALLED and symbol.address == turn.item.destination:
            if signal is Signal.READY:
                return self._send_block(turn, now)
            if signal is Signal.DECLINE:
                return self._postpone(turn)
        elif turn.phase is _Phase.SENT:
            if signal is Signal.GOOD:
                return self._taken(turn)
            if signal is Signal.BAD and turn.repeats < _REPEATS:
                turn.repeats += 1
                return self._send_block(turn, now)
            if signal is Signal.BAD:
                return self._finish(turn, Delivery.NOT_SENT)
        return b""

    def hear_late(self, turn: _Turn, symbol: Symbol) -> None:
        """A symbol that others have already spoken after: too late to act on, but still the truth."""
        if turn.phase is _Phase.SENT and symbol.signal is Signal.GOOD:
            self._taken(turn)

    def abort(self) -> None:
        """The turn was taken from us, or the receiver found our header not plausible."""
        if self.turn is not None and self.turn.phase is _Phase.SENT:
            self._finish(self.turn, self._doubt(self.turn))
        elif self.turn is not None:
            self._postpone(self.turn)

    def tick(self, now: float) -> bytes:
        turn = self.turn
        if turn is None:
            self._expire(now)
            return b""
        if now < turn.deadline:
            return b""
        if turn.phase is _Phase.PAUSE:
            return self._call(turn, now)
        if turn.phase is _Phase.CALLED:
            return self._postpone(turn)
        if turn.enquiries < _ENQUIRIES:
            turn.enquiries += 1
            return self._await_reply(turn, _Phase.SENT, ENQ, now)
        return self._finish(turn, self._doubt(turn))

    def _call(self, turn: _Turn, now: float) -> bytes:
        call = turn.item.destination.encode() + ENQ
        if turn.item.destination == BROADCAST and self._in_time(turn.item, now):
            return call + turn.item.blocks[0] + self._taken(turn)
        if not self._in_time(turn.item, now):
            return self._finish(turn, Delivery.NOT_SENT)
        return self._await_reply(turn, _Phase.CALLED, call, now)

    def _in_time(self, item: _Item, now: float) -> bool:
        return item.expires is None or now + len(item.blocks[0]) * self._timing.character <= item.expires

    def _send_block(self, turn: _Turn, now: float) -> bytes:
        if not self._in_time(turn.item, now):
            return self._finish(turn, Delivery.NOT_SENT)
        turn.enquiries = 0
        return self._await_reply(turn, _Phase.SENT, turn.item.blocks[0], now)

    def _await_reply(self, turn: _Turn, phase: _Phase, data: bytes, now: float) -> bytes:
        turn.phase = phase
        turn.deadline = now + (len(data) + _LONGEST_REPLY) * self._timing.character + self._timing.reply
        return data

    def _taken(self, turn: _Turn) -> bytes:
        turn.item.blocks.popleft()
        if not turn.item.blocks:
            return self._finish(turn, Delivery.SENT)
        return self._postpone(turn)

    def _postpone(self, turn: _Turn) -> bytes:
        self.turn = None
        self.queue.append(turn.item)
        return EOT

    def _finish(self, turn: _Turn, delivery: Delivery) -> bytes:
        self.turn = None
        self._report(Delivered(turn.item.ticket, delivery))
        return EOT

    @staticmethod
    def _doubt(turn: _Turn) -> Delivery:
        return Delivery.UNKNOWN if len(turn.item.blocks) == 1 else Delivery.NOT_SENT

    def _expire(self, now: float) -> None:
        if self.queue:
            self._drop(lambda item: item.expires is not None and item.expires <= now)

    def _drop(self, unwanted: Callable[[_Item], bool]) -> None:
        for item in [item for item in self.queue if unwanted(item)]:
            self.queue.remove(item)
            self._report(Delivered(item.ticket, Delivery.NOT_SENT))
