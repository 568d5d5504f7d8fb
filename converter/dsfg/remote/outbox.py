"""When a centre's telegrams leave, and what became of each. No I/O and no clock.

A short reply does not say which telegram it is for, so:

- One telegram leaves at a time, and the next short reply is its own.
- When that takes longer than PATIENCE, reads for other stations overtake it. From then on short replies are
  only counted, and judged when all have come. Meanwhile an answer proves that its request was sent.
- A write leaves only when no short reply is owed, and nothing overtakes it.
- When a short reply stays away, or a write is unconfirmed at its deadline, the connection must end. Nothing
  else keeps a late reply from the next telegram, or the write from leaving a buffer later.
"""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from converter.dsfg.remote.frames import ShortReply
from converter.dsfg.telegram import Telegram, parse_telegram
from converter.dsfg.transport import Delivered, Delivery, Outgoing

MAX_QUEUED = 128
PATIENCE = 2.0
NETWORK_GRACE = 5.0  # what the way there and back may add to TS
STRAGGLER_WAIT = 1.0  # for an ACK that its answer has overtaken
OWN_TICKET = -1  # of the keep-alive

_CAUSES = {
    ShortReply.NOT_IN_TIME: "the station did not take the telegram within TS (NAK)",
    ShortReply.MALFORMED: "it finds the telegram malformed (ENQ)",
    ShortReply.NO_SUCH_STATION: "there is no such station (CAN)",
}

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class _Entry:
    outgoing: Outgoing
    since: float  # queued, and later sent
    reported: bool = False

    @property
    def is_write(self) -> bool:
        return self.outgoing.deadline is not None


class Outbox:
    def __init__(
        self,
        name: str,
        level: int,
        telegram_timeout: float,
        write: Callable[[Outgoing], None],
        report: Callable[[Delivered], None],
    ) -> None:
        self._name = name
        self._has_replies = level > 0
        self._timeout = telegram_timeout
        self._write = write
        self._report = report
        self._queued: list[_Entry] = []
        self._unconfirmed: list[_Entry] = []
        self._owed = 0
        self._replies: Counter[ShortReply] = Counter()  # less one ACK for each answered telegram
        self._hold_until: float | None = None
        self._last_refusal = float("-inf")
        self._miscounted = False
        self._latest: dict[str, ShortReply] = {}

    @property
    def awaits_drain(self) -> bool:
        """At level 0, a write counts as sent when it has left this machine."""
        return not self._has_replies and bool(self._unconfirmed)

    @property
    def deadline(self) -> float | None:
        times = [self._hold_until, self._limit(), *map(self._expiry, self._queued)]
        return min((when for when in times if when is not None), default=None)

    def add(self, outgoing: Outgoing, now: float) -> None:
        if len(self._queued) >= MAX_QUEUED:
            self._report(Delivered(outgoing.ticket, Delivery.NOT_SENT))
        else:
            self._queued.append(_Entry(outgoing, now))

    def withdraw(self, ticket: int) -> None:
        self._drop([entry for entry in self._queued if entry.outgoing.ticket == ticket])

    def drained(self) -> None:
        self._settle(Delivery.SENT)

    def short_reply(self, reply: ShortReply, now: float) -> None:
        if not self._owed:
            self._miscounted = True
            return
        if self._owed == len(self._unconfirmed) == 1:
            self._explain(self._unconfirmed[0].outgoing, reply)
        if reply is ShortReply.NOT_IN_TIME:
            self._last_refusal = now  # a DFÜ that works in order only now starts on the next one
        self._owed -= 1
        self._replies[reply] += 1
        if self._unconfirmed or not self._owed:
            self._hold_until = None
        if not self._owed:
            self._settle(self._verdict())

    def answered(self, answer: Telegram, now: float) -> None:
        for entry in [e for e in self._unconfirmed if e.outgoing.destination == answer.sender]:
            if parse_telegram(entry.outgoing.telegram).reference == answer.reference:
                self._unconfirmed.remove(entry)
                self._replies[ShortReply.SENT] -= 1
                self._tell(entry, Delivery.SENT)
                if self._owed and not self._unconfirmed:
                    self._hold_until = now + STRAGGLER_WAIT
            elif self._replies[ShortReply.SENT] > 0:
                # Perhaps a device with TIDs of its own, whose answer must not come before our report.
                self._tell(entry, Delivery.UNKNOWN)

    def advance(self, now: float) -> str | None:
        """Send what may leave. Returns why the connection must end, if it must."""
        if (limit := self._limit()) is not None and now >= limit:
            what = "a write in time" if self._unconfirmed[0].is_write else "a telegram"
            return f"the DFÜ did not acknowledge {what}"
        self._drop([entry for entry in self._queued if now >= self._expiry(entry)])
        if self._hold_until is not None and now >= self._hold_until:
            self._hold_until = None
            if self._owed and not self._unconfirmed:
                self._miscounted = True
                self._settle(Delivery.UNKNOWN)
        while self._hold_until is None and (entry := self._next(now)) is not None:
            self._send(entry, now)
        return None

    def close(self) -> None:
        self._settle(Delivery.UNKNOWN)
        self._drop(list(self._queued))

    def _explain(self, outgoing: Outgoing, reply: ShortReply) -> None:
        """An exchange hears only that it was not sent, so the cause goes to the log when it changes."""
        station = outgoing.destination
        if outgoing.ticket != OWN_TICKET and reply in _CAUSES and reply is not self._latest.get(station):
            log.info("%s: the DFÜ did not send to station %s: %s", self._name, station, _CAUSES[reply])
        self._latest[station] = reply

    def _next(self, now: float) -> _Entry | None:
        if not self._unconfirmed:
            return min(self._queued, key=lambda entry: not entry.is_write, default=None)
        oldest = self._unconfirmed[0]
        # After TS nothing more overtakes, so that the count of short replies can come out even.
        if oldest.is_write or now >= oldest.since + self._timeout:
            return None
        busy = {entry.outgoing.destination for entry in self._unconfirmed if not entry.reported}
        return next((e for e in self._queued if not e.is_write and e.outgoing.destination not in busy), None)

    def _send(self, entry: _Entry, now: float) -> None:
        self._queued.remove(entry)
        entry.since = now
        self._write(entry.outgoing)
        if self._has_replies:
            self._owed += 1
            self._hold_until = now + PATIENCE
        if self._has_replies or entry.is_write:
            self._unconfirmed.append(entry)
        else:
            self._tell(entry, Delivery.SENT)

    def _verdict(self) -> Delivery:
        """What the short replies say of all unconfirmed telegrams alike."""
        accepted = self._replies[ShortReply.SENT]
        if accepted == len(self._unconfirmed):
            return Delivery.SENT
        # Once the count has been wrong, a refusal is no proof that a write stayed off the bus.
        doubtful = self._miscounted and any(entry.is_write for entry in self._unconfirmed)
        return Delivery.UNKNOWN if accepted or doubtful else Delivery.NOT_SENT

    def _limit(self) -> float | None:
        if not self._unconfirmed:
            return None
        oldest = self._unconfirmed[0]
        if oldest.outgoing.deadline is not None:
            return oldest.outgoing.deadline
        return max(oldest.since, self._last_refusal) + self._timeout + NETWORK_GRACE

    def _expiry(self, entry: _Entry) -> float:
        deadline = entry.outgoing.deadline
        return entry.since + self._timeout if deadline is None else deadline

    def _settle(self, delivery: Delivery) -> None:
        for entry in self._unconfirmed:
            self._tell(entry, delivery)
        self._unconfirmed.clear()
        self._replies.clear()
        self._owed = 0

    def _drop(self, entries: list[_Entry]) -> None:
        for entry in entries:
            self._queued.remove(entry)
            self._tell(entry, Delivery.NOT_SENT)

    def _tell(self, entry: _Entry, delivery: Delivery) -> None:
        if not entry.reported:
            entry.reported = True
            self._report(Delivered(entry.outgoing.ticket, delivery))
