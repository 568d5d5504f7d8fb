"""The bus master: general polling, polling, and cutting off an overlong turn. No I/O and no clock."""

from collections import deque
from collections.abc import Sequence
from enum import Enum, auto

from converter.dsfg.bus.scanner import Scanner, Signal, Symbol
from converter.dsfg.characters import ENQ, EOT, STATIONS, poll_address
from converter.dsfg.timing import Timing

_FAILED_POLLS = 5
_CALLS_PER_ROUND = 3  # general polling is spread out, so that it never holds up the polls for long
_FOREIGN_POLLS = 3  # so many in a row, between two replies to us, are no noise


class _Phase(Enum):
    LISTEN = auto()
    PAUSE = auto()
    CALLED = auto()
    TURN = auto()


class Master:
    """Stays silent until no other master has polled for `listen` seconds.

    The `expected` stations are called first, and again every `recall` seconds while they are missing.
    """

    def __init__(
        self,
        timing: Timing,
        now: float,
        general_poll: float,
        expected: Sequence[str] = (),
        *,
        listen: float = 0.0,
        recall: float = 5.0,
        candidates: Sequence[str] = STATIONS,
    ) -> None:
        self.deadline: float | None = now + listen
        self.heard_rival = False
        self.has_led = False
        self.active: dict[str, int] = {}  # station: its failed polls in a row
        self._timing = timing
        self._listen, self._recall = listen, recall
        self._others = candidates
        self.expect(expected, general_poll)
        self._scanner = Scanner(timing.block)
        self._phase = _Phase.LISTEN
        self._round: deque[str] = deque()
        self._to_call: deque[str] = deque()
        self._next_general = self._next_recall = now
        self._called = ""
        self._turn_ends = now
        self._foreign_polls = 0

    def expect(self, stations: Sequence[str], general_poll: float) -> None:
        self._general_poll = general_poll
        self._expected = tuple(stations)
        self._candidates = tuple(dict.fromkeys((*stations, *self._others)))

    def receive(self, data: bytes, now: float) -> bytes:
        reply = b""
        for symbol in self._scanner.feed(data, now):
            reply = self._hear(symbol, now)
        if self._phase is _Phase.PAUSE and self.deadline is not None:
            # A call needs silence before it; but noise must not stop the polling for good.
            self.deadline = min(max(self.deadline, now + self._timing.pause), self._turn_ends)
        return reply

    def tick(self, now: float) -> bytes:
        if self.deadline is None or now < self.deadline:
            return b""
        self._scanner.reset()
        if self._phase in (_Phase.LISTEN, _Phase.PAUSE):
            self.heard_rival, self.has_led = False, True
            return self._call(now)
        station = _station(self._called)
        if self._phase is _Phase.CALLED and station != self._called and station in self.active:
            self.active[station] += 1
            if self.active[station] >= _FAILED_POLLS:
                del self.active[station]
        return self._pause(EOT, now)

    def _hear(self, symbol: Symbol, now: float) -> bytes:
        signal = symbol.signal
        if signal is Signal.CALL:
            self._hear_call(symbol.address, now)
        elif self._phase is _Phase.CALLED and symbol.address == self._called:
            return self._hear_reply(signal, now) if signal in (Signal.READY, Signal.DECLINE) else b""
        elif self._phase is _Phase.TURN and signal is Signal.END:
            return self._pause(b"", now)
        elif self._phase is _Phase.TURN and signal is Signal.GOOD:
            self.deadline = min(now + self._timing.block, self._turn_ends)
        return b""

    def _hear_call(self, address: str, now: float) -> None:
        if self._phase is _Phase.LISTEN or (address > "_" and address != self._called):
            self._foreign_polls += 1
        if self._foreign_polls >= _FOREIGN_POLLS and self._listen:
            self.heard_rival, self._phase, self.deadline = True, _Phase.LISTEN, now + self._listen

    def _hear_reply(self, signal: Signal, now: float) -> bytes:
        self._foreign_polls = 0
        self.active[_station(self._called)] = 0
        if signal is Signal.DECLINE or self._called <= "_":
            return self._pause(EOT, now)
        self._phase = _Phase.TURN
        self.deadline, self._turn_ends = now + self._timing.block, now + self._timing.telegram
        return b""

    def _pause(self, data: bytes, now: float) -> bytes:
        self._phase = _Phase.PAUSE
        self.deadline = now + len(data) * self._timing.character + self._timing.pause
        self._turn_ends = now + self._timing.block
        return data

    def _call(self, now: float) -> bytes:
        if not self._round:
            self._plan_round(now)
        self._called = self._round.popleft()
        self._phase = _Phase.CALLED
        self.deadline = now + 5 * self._timing.character + self._timing.reply  # the call and its reply
        return self._called.encode() + ENQ

    def _plan_round(self, now: float) -> None:
        if not self._to_call and (now >= self._next_general or not self.active):
            self._to_call.extend(self._candidates)
            self._next_general, self._next_recall = now + self._general_poll, now + self._recall
        elif now >= self._next_recall:
            missing = [station for station in self._expected if station not in self.active]
            self._to_call = deque(dict.fromkeys((*missing, *self._to_call)))
            self._next_recall = now + self._recall
        self._round.extend(poll_address(station) for station in sorted(self.active))
        for _ in range(min(_CALLS_PER_ROUND, len(self._to_call))):
            self._round.append(self._to_call.popleft())


def _station(address: str) -> str:
    return chr(ord(address) & ~0x20)
