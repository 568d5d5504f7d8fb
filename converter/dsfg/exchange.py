"""Requests and answers on one bus, whatever carries them."""

import itertools
import logging
from collections.abc import Callable

from converter.dsfg.characters import BROADCAST
from converter.dsfg.conversation import Conversation, Outcome, Request, Result, Wire
from converter.dsfg.telegram import MAX_REFERENCE, Kind, Telegram, parse_telegram, rewrite_header
from converter.dsfg.transport import (
    Delivered,
    LinkState,
    Lost,
    News,
    Outgoing,
    Presence,
    Received,
    Receiving,
    Transport,
)
from converter.lines.clock import Clock

log = logging.getLogger(__name__)
trace = logging.getLogger("converter.trace.dsfg")

_OWN_STEPS = (1, 2, 3)  # of a device's TID from one telegram to the next, if up to two were lost


class Observer:
    """Override what you want to hear of."""

    def link_changed(self, state: LinkState) -> None: ...

    def presence_changed(self, station: str, present: bool) -> None: ...

    def attention(self, telegram: Telegram, raw: bytes) -> None: ...

    def missed(self, station: str) -> None:
        """A telegram that the station issued itself may have been lost."""

    def written(self, station: str) -> None:
        """Somebody else has written to the station, through us or on the bus."""

    def overheard(self, telegram: Telegram, begun: float) -> None:
        """An answer to another station, or data that came unasked. It is no older than `begun`."""

    def unasked(self, telegram: Telegram, raw: bytes) -> None:
        """A telegram to us that is neither an answer nor an attention telegram."""


class Exchange:
    """Give `handle` to the transport as its callback, and set `transport` before any news comes."""

    transport: Transport

    def __init__(
        self,
        name: str,
        clock: Clock,
        answer_timeout: float,
        telegram_timeout: float,
        first_reference: int = 1,
        whole_telegrams: bool = False,
    ) -> None:
        self.name = name
        self.link = LinkState(False, "", "not started yet")
        self.present: set[str] = set()
        self.observers: list[Observer] = []
        self.stray_answers = 0
        self.reference_gaps = 0
        self._wire = Wire(
            clock, self._send_request, self._withdraw, answer_timeout, telegram_timeout, whole_telegrams
        )
        self._conversations: dict[str, Conversation] = {}
        self._tickets = itertools.count(1)
        self._destinations: dict[int, str] = {}
        self._reference = first_reference - 1
        self._last_references: dict[str, int] = {}
        self._asked_by_others: dict[tuple[str, str], float] = {}  # by device and asker: since when

    def request(
        self,
        destination: str,
        raw: bytes,
        done: Callable[[Result], None],
        on_sent: Callable[[], None] | None = None,
    ) -> Request:
        """Send a telegram under our own DNO and TID. `done` is called once, later and in bounded time.

        Raises TelegramError. Nothing is ever repeated here.
        """
        request = Request(destination, raw, parse_telegram(raw), done, on_sent)
        if destination in self.present:
            self._conversation(destination).submit(request)
        else:
            self._wire.clock.call_soon(lambda: done(Result(Outcome.ABSENT)))
        return request

    def cancel(self, request: Request) -> None:
        """Keep the request off the bus if there is still time. Its `done` says how it ended."""
        self._conversation(request.destination).cancel(request)

    def is_idle(self, station: str) -> bool:
        """Whether no request to it is open or waiting."""
        return self._conversation(station).is_idle

    def set_answer_timeout(self, seconds: float) -> None:
        self._wire.answer_timeout = seconds

    def tell_written(self, station: str) -> None:
        for observer in tuple(self.observers):
            observer.written(station)

    def reply(self, destination: str, raw: bytes) -> None:
        """Send an answer of our own, as it is."""
        self._send(destination, raw, None)

    def handle(self, news: News) -> None:
        match news:
            case Delivered(ticket, delivery):
                if destination := self._destinations.pop(ticket, None):
                    self._conversation(destination).delivered(ticket, delivery)
            case Receiving(sender, reference):
                self._conversation(sender).receiving(reference)
            case Received(destination, raw, took):
                self._received(destination, parse_telegram(raw), raw, self._wire.clock.time() - took)
            case Lost(sender):
                for station in sorted(self.present & {sender} or self.present):
                    self._missed(station)
            case Presence(station, present):
                self._presence(station, present)
            case LinkState() if news != self.link:
                self.link = news
                for observer in tuple(self.observers):
                    observer.link_changed(news)

    def _conversation(self, station: str) -> Conversation:
        if station not in self._conversations:
            self._conversations[station] = Conversation(station, self._wire)
        return self._conversations[station]

    def _send_request(self, destination: str, raw: bytes, deadline: float | None) -> Outgoing:
        self._reference = self._reference % MAX_REFERENCE + 1
        raw = rewrite_header(raw, reference=self._reference, blocks=1, sender=self.link.address)
        outgoing = self._send(destination, raw, deadline)
        self._destinations[outgoing.ticket] = destination
        return outgoing

    def _send(self, destination: str, raw: bytes, deadline: float | None) -> Outgoing:
        if trace.isEnabledFor(logging.DEBUG):
            self._trace(destination, parse_telegram(raw))
        outgoing = Outgoing(next(self._tickets), destination, raw, deadline)
        self.transport.send(outgoing)
        return outgoing

    def _trace(self, destination: str, telegram: Telegram) -> None:
        extra = {"bus": self.name, "stations": (destination, telegram.sender)}
        trace.debug("%s: to %s %s", self.name, destination or "?", telegram.describe(), extra=extra)

    def _withdraw(self, ticket: int) -> None:
        self.transport.withdraw(ticket)

    def _presence(self, station: str, present: bool) -> None:
        if present == (station in self.present):
            return
        self.present ^= {station}
        self._last_references.pop(station, None)
        for observer in tuple(self.observers):
            observer.presence_changed(station, present)
        if not present:
            self._conversation(station).fail()

    def _received(self, destination: str, telegram: Telegram, raw: bytes, begun: float) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            self._trace(destination, telegram)
        for_us = bool(destination) and destination == self.link.address  # either may be unknown
        self._watch_references(telegram)
        if for_us and telegram.is_answer:
            if not self._conversation(telegram.sender).answered(telegram, raw):
                self.stray_answers += 1
                log.info("%s: ignored a late or stray answer from %s", self.name, telegram.sender)
            return
        is_data = telegram.kind == Kind.DATA and (for_us or destination == BROADCAST)
        if not for_us:
            begun = self._follow_others(destination, telegram, begun)
        for observer in tuple(self.observers):
            if telegram.is_answer or is_data:
                observer.overheard(telegram, begun)
            if telegram.is_attention:
                observer.attention(telegram, raw)
            elif for_us:
                observer.unasked(telegram, raw)

    def _follow_others(self, destination: str, telegram: Telegram, begun: float) -> float:
        """A device makes its answer when it is asked, and sends it at a later poll. Returns the earlier."""
        if telegram.is_answer:
            return self._asked_by_others.pop((telegram.sender, destination), begun)
        if telegram.wants_answer:
            self._asked_by_others.setdefault((destination, telegram.sender), begun)
        if telegram.kind == Kind.WRITE:
            self.tell_written(destination)
        return begun

    def _watch_references(self, telegram: Telegram) -> None:
        sender, reference = telegram.sender, telegram.reference
        last = self._last_references.get(sender)
        if telegram.is_answer:
            # Mostly the asker's TID; but some devices take the next one of their own.
            is_near = last is not None and (reference - last) % MAX_REFERENCE in _OWN_STEPS
            if not is_near or self._conversation(sender).matcher.echoes:
                return
        self._last_references[sender] = reference
        if last is not None and reference not in (last, last % MAX_REFERENCE + 1):
            self.reference_gaps += 1
            log.info(
                "%s: the TID of %s jumped from %d to %d; a telegram may have been lost",
                *(self.name, sender, last, reference),
            )
            self._missed(sender)

    def _missed(self, station: str) -> None:
        for observer in tuple(self.observers):
            observer.missed(station)
