"""A remote centre's telegrams on our bus, once it has logged in. No I/O."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from converter.dsfg.characters import ALL_STATIONS, BROADCAST
from converter.dsfg.conversation import Outcome, Request
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import answer_for
from converter.dsfg.relay import Relayed, check_relayable, relay
from converter.dsfg.remote.frames import LOG_IN, Flaw, Frame, FrameReader, ShortReply, frame_telegram
from converter.dsfg.telegram import Telegram, TelegramError
from converter.lines.clock import Clock, Timer

LEVEL = 1  # level 2 would promise a DFÜ's own data elements
MAX_OPEN_PER_STATION = 8  # shared among the logins, so that they cannot crowd out the gateway's own queries
MAX_UNREPLIED = 128

_REPLIES = {Outcome.ABSENT: ShortReply.NO_SUCH_STATION, Outcome.NOT_SENT: ShortReply.NOT_IN_TIME}

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Bus:
    """What a centre gets access to."""

    exchange: Exchange
    clock: Clock
    own_elements: Callable[[], Mapping[str, str]]
    telegram_timeout: float


@dataclass(frozen=True, slots=True)
class Rights:
    allow_writes: bool
    open_per_station: int


@dataclass(slots=True, eq=False)
class _Turn:
    """Short replies leave in the order of the requests, and an answer never before its short reply."""

    reply: ShortReply | None = None
    answer: bytes | None = None
    replied: bool = False


class Session:
    def __init__(
        self,
        bus: Bus,
        rights: Rights,
        who: str,
        write: Callable[[bytes], None],
        hang_up: Callable[[str], None],
    ) -> None:
        self._bus = bus
        self._rights = rights
        self._who = who
        self._write = write
        self._hang_up = hang_up
        self._address = bus.exchange.link.address
        self._centre = self._address  # the address under which the centre speaks
        self._reader = FrameReader()
        self._late_answers: deque[_Turn] = deque()
        self._open: dict[_Turn, tuple[Request, Timer]] = {}
        self._open_by_station: Counter[str] = Counter()
        self._closed = False

    def feed(self, data: bytes) -> None:
        for item in self._reader.feed(data):
            if self._closed or isinstance(item, ShortReply):
                continue
            if len(self._late_answers) >= MAX_UNREPLIED:
                self._hang_up(f"it sent more than {MAX_UNREPLIED} telegrams without waiting for a reply")
                return
            turn = _Turn()
            self._late_answers.append(turn)
            try:
                self._take(item, turn)
            except TelegramError as error:
                log.info("%s: refused a telegram: %s", self._who, error)
                self._reply(turn, ShortReply.MALFORMED)

    def forward(self, telegram: bytes) -> None:
        if not self._closed:
            self._write(frame_telegram(self._centre, telegram, LEVEL))

    def close(self) -> None:
        """What still waits for the bus stays off it."""
        self._closed = True
        for request, timer in list(self._open.values()):
            timer.cancel()
            self._bus.exchange.cancel(request)

    def _take(self, item: Frame | Flaw, turn: _Turn) -> None:
        if isinstance(item, Flaw):
            raise TelegramError(item.value)
        telegram = check_relayable(item.telegram)
        # One centre seems to take the first character of the login answer for its address.
        if telegram.sender not in (self._address, LOG_IN.decode()):
            raise TelegramError("its DNO is not the address from the login")
        self._centre = telegram.sender
        if item.destination == self._address:
            self._answer_ourselves(telegram, turn)
        elif item.destination == BROADCAST:
            self._reply(turn, ShortReply.NO_SUCH_STATION)
        elif item.destination not in ALL_STATIONS:
            raise TelegramError("it does not start with a station's address")
        elif self._open_by_station[item.destination] >= self._rights.open_per_station:
            self._reply(turn, ShortReply.NOT_IN_TIME)
        else:
            self._relay(item, turn)

    def _answer_ourselves(self, telegram: Telegram, turn: _Turn) -> None:
        answer = answer_for(telegram, self._address, self._bus.own_elements())
        self._reply(turn, ShortReply.SENT, answer.encode() if answer else None)

    def _relay(self, frame: Frame, turn: _Turn) -> None:
        bus = self._bus

        def done(relayed: Relayed) -> None:
            self._open_by_station[frame.destination] -= 1
            if turn in self._open:
                self._open.pop(turn)[1].cancel()
            # For a silent device a DFÜ is silent too: a refusal in its name would pass for a sign of life.
            answer = relayed.answer if relayed.outcome in (Outcome.ANSWERED, None) else None
            reply = ShortReply.SENT if relayed.outcome is None else _REPLIES.get(relayed.outcome)
            self._reply(turn, reply or ShortReply.SENT, answer)

        self._open_by_station[frame.destination] += 1
        request = relay(
            bus.exchange,
            frame.destination,
            frame.telegram,
            who=self._who,
            allow_writes=self._rights.allow_writes,
            done=done,
            on_sent=lambda: self._reply(turn, ShortReply.SENT),
        )
        if request is not None:
            timer = bus.clock.call_later(bus.telegram_timeout, lambda: bus.exchange.cancel(request))
            self._open[turn] = request, timer

    def _reply(self, turn: _Turn, reply: ShortReply, answer: bytes | None = None) -> None:
        if turn.replied and answer is not None:
            self.forward(answer)
        turn.reply, turn.answer = turn.reply or reply, answer
        while self._late_answers and (ready := self._late_answers[0].reply) is not None and not self._closed:
            first = self._late_answers.popleft()
            first.replied = True
            self._write(ready.value)
            if first.answer is not None:
                self.forward(first.answer)
