"""The requests to one device, of which one is open at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from converter.dsfg.answer_size import answer_share
from converter.dsfg.blocks import MAX_BLOCKS
from converter.dsfg.matching import Matcher
from converter.dsfg.telegram import Telegram, make_read, parse_telegram
from converter.dsfg.transport import Delivery, Outgoing
from converter.lines.clock import Alarm, Clock

MAX_WAITING = 32
# The link keeps a write's deadline itself; this is how long its report may take after that.
_REPORT_GRACE = 2.0
_CROWDED_BUS = 3  # a full telegram takes nearly TS on a quiet bus, and longer while others talk


class Outcome(Enum):
    ANSWERED = "answered"
    SENT = "sent"  # no answer was wanted
    ABSENT = "the device is not on the bus"
    NOT_SENT = "the telegram could not be sent"
    NO_ANSWER = "the device did not answer"


class Result(NamedTuple):
    outcome: Outcome
    answer: Telegram | None = None
    raw: bytes = b""


@dataclass(slots=True, eq=False)
class Request:
    destination: str
    raw: bytes
    telegram: Telegram
    done: Callable[[Result], None]
    on_sent: Callable[[], None] | None = None
    since: float = 0.0
    cancelled: bool = False


@dataclass(slots=True)
class _Open:
    request: Request
    ticket: int
    as_sent: Telegram
    deadline: float | None
    delivered: bool = False
    yielding: bool = False  # withdrawn to let a write go first
    blocks: int = 0  # of its answer


@dataclass(slots=True)
class Wire:
    """What a conversation needs of its exchange."""

    clock: Clock
    send: Callable[[str, bytes, float | None], Outgoing]
    withdraw: Callable[[int], None]
    answer_timeout: float
    telegram_timeout: float
    whole_telegrams: bool = (
        False  # class B: nothing of an answer comes before its last block has crossed the bus
    )

    def patience(self, request: Telegram) -> float:
        """From the delivery of a request to the first sign of its answer."""
        if not self.whole_telegrams:
            return self.answer_timeout
        return self.answer_timeout + _CROWDED_BUS * self.telegram_timeout * answer_share(request)


class Conversation:
    def __init__(self, station: str, wire: Wire) -> None:
        self._station = station
        self._wire = wire
        self._alarm = Alarm(wire.clock, self._expire)
        self._waiting: list[Request] = []
        self._open: _Open | None = None
        self.matcher = Matcher()

    @property
    def is_idle(self) -> bool:
        return self._open is None and not self._waiting

    def submit(self, request: Request) -> None:
        if len(self._waiting) >= MAX_WAITING:
            self._refuse(request, Outcome.NOT_SENT)
            return
        request.since = self._wire.clock.time()
        self._waiting.append(request)
        current = self._open
        if current and request.telegram.may_write and self._can_yield(current):
            current.yielding = True
            self._wire.withdraw(current.ticket)
        self._advance()

    def cancel(self, request: Request) -> None:
        request.cancelled = True
        if request in self._waiting:
            self._waiting.remove(request)
            self._refuse(request, Outcome.NOT_SENT)
        elif self._open and self._open.request is request and not self._open.delivered:
            self._wire.withdraw(self._open.ticket)

    def delivered(self, ticket: int, delivery: Delivery) -> None:
        current = self._open
        if current is None or current.ticket != ticket:
            return
        request = current.request
        if delivery is Delivery.NOT_SENT:
            if current.yielding and not request.cancelled:
                self._waiting.insert(0, request)
                self._open = None
                self._advance()
            else:
                self._finish(current, Result(Outcome.NOT_SENT))
            return
        current.delivered = True
        current.deadline = self._wire.clock.time() + self._wire.patience(request.telegram)
        if request.on_sent is not None:
            request.on_sent()
        if request.telegram.wants_answer:
            self._advance()
        else:
            self._finish(current, Result(Outcome.SENT if delivery is Delivery.SENT else Outcome.NO_ANSWER))

    def receiving(self, reference: int) -> None:
        """Each block of a read's answer renews the wait. A write must end soon."""
        current = self._open
        most = 1 if current and current.request.telegram.may_write else MAX_BLOCKS
        if current is None or not current.delivered or current.blocks >= most:
            return
        if reference == current.as_sent.reference or not self.matcher.echoes:
            current.blocks += 1
            current.deadline = self._wire.clock.time() + self._wire.telegram_timeout
            self._advance()

    def answered(self, answer: Telegram, raw: bytes) -> bool:
        """Whether it was the answer to the open request."""
        current = self._open if self._open and self._open.delivered else None
        if not self.matcher.matches(current.as_sent if current else None, answer) or current is None:
            return False
        self._finish(current, Result(Outcome.ANSWERED, answer, raw))
        return True

    def fail(self) -> None:
        """The device has gone."""
        waiting, self._waiting = self._waiting, []
        current = self._open
        if current is not None and current.delivered:
            self._give_up(current, Outcome.ABSENT)
        elif current is not None:
            # Only the transport's report proves that it will not go out after all.
            current.request.cancelled = True
            self._wire.withdraw(current.ticket)
        for request in waiting:
            request.done(Result(Outcome.ABSENT))

    def _can_yield(self, current: _Open) -> bool:
        request = current.request
        return not (
            current.delivered or current.yielding or request.telegram.may_write or self._starves(request)
        )

    def _starves(self, request: Request) -> bool:
        return self._wire.clock.time() - request.since > self._wire.telegram_timeout

    def _write_deadline(self, request: Request) -> float | None:
        return request.since + self._wire.answer_timeout if request.telegram.may_write else None

    def _advance(self) -> None:
        if self._open is None and self._waiting:
            self._start(self._next_request())
        deadlines = [self._write_deadline(request) for request in self._waiting]
        deadlines.append(self._open.deadline if self._open else None)
        self._alarm.set(min((when for when in deadlines if when is not None), default=None))

    def _next_request(self) -> Request:
        """Writes go first, though not for ever."""
        request = self._waiting[0]
        if not self._starves(request):
            request = next((other for other in self._waiting if other.telegram.may_write), request)
        if request.telegram.may_write and self.matcher.needs_probe:
            probe = make_read(["aaa"])
            # It counts as starving, so that no write pushes it aside.
            return Request(self._station, probe.encode(), probe, lambda result: None, since=float("-inf"))
        self._waiting.remove(request)
        return request

    def _start(self, request: Request) -> None:
        deadline = self._write_deadline(request)
        outgoing = self._wire.send(self._station, request.raw, deadline)
        guard = None if deadline is None else deadline + _REPORT_GRACE
        self._open = _Open(request, outgoing.ticket, parse_telegram(outgoing.telegram), guard)

    def _expire(self) -> None:
        now = self._wire.clock.time() + 1e-6
        for request in list(self._waiting):
            if (deadline := self._write_deadline(request)) is not None and deadline <= now:
                self._waiting.remove(request)
                self._refuse(request, Outcome.NOT_SENT)
        current = self._open
        if current and current.deadline is not None and current.deadline <= now:
            self._give_up(current, Outcome.NO_ANSWER)
        self._advance()

    def _give_up(self, current: _Open, outcome: Outcome) -> None:
        if not current.delivered:
            self._wire.withdraw(current.ticket)
        self.matcher.abandon(current.as_sent)
        self._finish(current, Result(outcome))

    def _finish(self, current: _Open, result: Result) -> None:
        self._open = None
        current.request.done(result)
        self._advance()

    def _refuse(self, request: Request, outcome: Outcome) -> None:
        self._wire.clock.call_soon(lambda: request.done(Result(outcome)))
