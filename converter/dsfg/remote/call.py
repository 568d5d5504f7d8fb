"""One connection of a centre to a DFÜ, from the login to its end. No I/O and no clock.

After each input, call `advance`; then take `output` and `news`, and hang up if `failure` is set.
"""

import logging
import re
from collections.abc import Sequence
from enum import Enum

from converter.dsfg.blocks import parse_block_header
from converter.dsfg.characters import US
from converter.dsfg.remote.frames import (
    GO_TRANSPARENT,
    IDENTIFY,
    IDENTITY_SIZE,
    REFUSED,
    Flaw,
    Frame,
    LoginError,
    LoginReader,
    ShortReply,
    frame_telegram,
    login_frame,
    password_body,
    reader_for,
)
from converter.dsfg.remote.outbox import NETWORK_GRACE, OWN_TICKET, Outbox
from converter.dsfg.telegram import (
    MAX_REFERENCE,
    Element,
    Kind,
    Telegram,
    TelegramError,
    make_telegram,
    parse_telegram,
)
from converter.dsfg.transport import (
    Delivered,
    Delivery,
    LinkState,
    Lost,
    News,
    Outgoing,
    Presence,
    Received,
    Receiving,
)
from converter.dsfg.values import from_bus_text

KEEP_ALIVE = 70.0  # a DFÜ hangs up after about two idle minutes
SILENCE_LIMIT = 180.0  # at level 0, nothing else shows that the DFÜ has stopped working

_GRANT = re.compile(rb"I([A-_])[ -~]([0-9 ]?)")
_NO_ADDRESS = b"I0"
_HIGHEST_LEVEL = 2  # a higher one only adds what we do not use

log = logging.getLogger(__name__)
trace = logging.getLogger("converter.trace.bus")


class Phase(Enum):
    IDENTIFYING = "the request for its id"
    LOGGING_IN = "the password"
    SWITCHING = "the request for transparent mode"
    TRANSPARENT = "anything"


class Call:
    def __init__(
        self,
        name: str,
        password: str,
        stations: Sequence[str],
        telegram_timeout: float,
        now: float,
        station_id: str | None = None,
    ) -> None:
        self.output = bytearray()
        self.news: list[News] = []
        self.failure: str | None = None
        self.phase = Phase.IDENTIFYING
        self.address = ""
        self.identity = ""
        self._name = name
        self._password = password
        self._stations = stations
        self._timeout = telegram_timeout
        self._station_id = station_id
        self._level = 0
        self._login = LoginReader()
        self._reader = reader_for(0)
        self._outbox: Outbox | None = None
        self._announced = False  # the telegram that is coming in
        self._now = self._last_sent = self._last_heard = now
        self._last_reference = 0
        self._keep_alive_reference: int | None = None
        self._asked_itself = False  # others than the keep-alive have asked the DFÜ's own address
        self._ask(Phase.IDENTIFYING, IDENTIFY)

    @property
    def awaits_drain(self) -> bool:
        return self._outbox is not None and self._outbox.awaits_drain

    @property
    def deadline(self) -> float:
        if self._outbox is None:
            return self._silence_limit()
        own = min(self._silence_limit(), self._last_sent + KEEP_ALIVE)
        other = self._outbox.deadline
        return own if other is None else min(own, other)

    def send(self, outgoing: Outgoing, now: float) -> None:
        if self._outbox is None:
            self.news.append(Delivered(outgoing.ticket, Delivery.NOT_SENT))
            return
        self._last_reference = parse_telegram(outgoing.telegram).reference
        self._asked_itself |= outgoing.destination == self.address
        self._outbox.add(outgoing, now)

    def withdraw(self, ticket: int) -> None:
        if self._outbox is not None:
            self._outbox.withdraw(ticket)

    def drained(self) -> None:
        """All output so far has left this machine."""
        if self._outbox is not None and self._outbox.awaits_drain:
            self._outbox.drained()

    def feed(self, data: bytes, now: float) -> None:
        self._now = now
        if self._outbox is None:
            self._login.feed(data)
            try:
                while self._outbox is None and (body := self._login.next_body()) is not None:
                    self._log_in(body)
            except LoginError as error:
                self.failure = f"the login failed: {error}"
            data = self._login.rest
        if self._outbox is not None:
            self._receive(data, self._outbox)

    def advance(self, now: float) -> None:
        self._now = now
        if self.failure is None and now >= self._silence_limit():
            self.failure = f"the DFÜ does not answer {self.phase.value}"
        if self.failure is None and self._outbox is not None:
            if now >= self._last_sent + KEEP_ALIVE:
                self._keep_alive(self._outbox)
            self.failure = self._outbox.advance(now)

    def end(self, cause: str) -> None:
        """The connection is gone, and nothing more can leave."""
        if self._outbox is not None:
            self._outbox.close()
            self.news += [Presence(station, False) for station in self._stations]
        self.news.append(LinkState(False, self.address, cause))

    def _silence_limit(self) -> float:
        if self._outbox is None:
            return self._last_sent + self._timeout + NETWORK_GRACE
        return self._last_heard + SILENCE_LIMIT

    def _ask(self, phase: Phase, body: bytes) -> None:
        trace.debug("%s: sent %s", self._name, phase.value)
        self.phase, self._last_sent = phase, self._now
        self.output += login_frame(body)

    def _log_in(self, body: bytes) -> None:
        if self.phase is Phase.IDENTIFYING:
            if not body.startswith(IDENTIFY):
                raise LoginError("the peer did not give its id")
            self.identity = from_bus_text(body[1 : 1 + IDENTITY_SIZE].decode("latin-1").strip())
            if self._station_id is not None and self.identity != from_bus_text(self._station_id.strip()):
                raise LoginError(
                    f"this is station {self.identity!r}, not {self._station_id!r}, "
                    "so the password was not sent; check `port` and `station_id`"
                )
            self._ask(Phase.LOGGING_IN, password_body(self._password))
        elif self.phase is Phase.LOGGING_IN:
            grant = _GRANT.fullmatch(body)
            if body.startswith(_NO_ADDRESS):
                raise LoginError(
                    "the DFÜ took the password, but has no bus address; give it one in its settings"
                )
            if grant is None:
                raise LoginError("the DFÜ gave no bus address; check the `password`")
            self.address, self._level = grant[1].decode(), min(int(grant[2].strip() or 0), _HIGHEST_LEVEL)
            self._ask(Phase.SWITCHING, GO_TRANSPARENT)
        elif REFUSED in body:
            raise LoginError("the DFÜ refuses transparent mode")
        else:
            self._go_transparent()

    def _go_transparent(self) -> None:
        log.info("%s: logged in to %r as %s, level %d", self._name, self.identity, self.address, self._level)
        self.phase, self._last_heard = Phase.TRANSPARENT, self._now
        self._reader = reader_for(self._level)
        self._outbox = Outbox(self._name, self._level, self._timeout, self._write, self._delivered)
        self.news.append(LinkState(True, self.address))
        self.news += [Presence(station, True) for station in self._stations]

    def _write(self, outgoing: Outgoing) -> None:
        self._last_sent = self._now
        self.output += frame_telegram(outgoing.destination, outgoing.telegram, self._level)

    def _delivered(self, report: Delivered) -> None:
        if report.ticket != OWN_TICKET:
            self.news.append(report)

    def _keep_alive(self, outbox: Outbox) -> None:
        """Ask the DFÜ itself, under a TID far from those in use: no device gets a second request."""
        reference = (self._last_reference + MAX_REFERENCE // 2) % MAX_REFERENCE + 1
        read = make_telegram(Kind.READ, [Element("aaa")], sender=self.address, reference=reference)
        self._keep_alive_reference, self._last_sent = reference, self._now
        outbox.add(Outgoing(OWN_TICKET, self.address, read.encode()), self._now)

    def _receive(self, data: bytes, outbox: Outbox) -> None:
        for item in self._reader.feed(data):
            self._announced = False
            if isinstance(item, ShortReply):
                trace.debug("%s: short reply %s", self._name, item.name)
                self._last_heard = self._now
                outbox.short_reply(item, self._now)
            elif isinstance(item, Frame):
                self._take(item.telegram, outbox)
            elif item is Flaw.OVERSIZE:
                self.failure = f"the DFÜ sent {item.value}"
            else:
                log.warning("%s: dropped %s", self._name, item.value)
                self.news.append(Lost(""))  # it may have been an attention telegram
        if self._reader.partial and not self._announced:
            self._announce(bytes(self._reader.partial))

    def _announce(self, partial: bytes) -> None:
        try:
            header = parse_block_header(partial[max(partial.find(US), 0) :])
        except TelegramError:
            return
        self._announced = True
        self.news.append(Receiving(header.sender, header.reference))

    def _take(self, raw: bytes, outbox: Outbox) -> None:
        try:
            telegram = parse_telegram(raw)
        except TelegramError as error:
            log.warning("%s: dropped a telegram: %s", self._name, error)
            self.news.append(Lost(""))
            return
        self._last_heard = self._now
        if telegram.is_answer:
            outbox.answered(telegram, self._now)
        if not self._answers_keep_alive(telegram):
            self.news.append(Received(self.address, raw))

    def _answers_keep_alive(self, telegram: Telegram) -> bool:
        if not telegram.is_answer or telegram.sender != self.address:
            return False
        if telegram.reference == self._keep_alive_reference:
            self._keep_alive_reference = None
            return True
        return not self._asked_itself
