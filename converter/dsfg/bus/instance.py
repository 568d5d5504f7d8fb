"""A station on the class A bus, with direct cross-traffic. No I/O and no clock.

- EOT, or a call to anyone else, ends every phase.
- We reply only to the last symbol heard: if others have spoken since, our reply would fall into their turn.
- A reply under our own address means a second station with it, or an echo. Letting one poll pass tells
  which; beside a twin we stay silent, so as not to jam a billing device.
- Nobody repeats a broadcast. So a turn that brings neither a good block nor a call to one station, and a bad
  block that is not for one station, are reported as lost.
"""

from converter.dsfg.bus.health import Counters
from converter.dsfg.bus.receiver import Receiver
from converter.dsfg.bus.scanner import Scanner, Signal, Symbol
from converter.dsfg.bus.sender import Sender
from converter.dsfg.bus.supervision import Supervision
from converter.dsfg.characters import BROADCAST, DLE, EOT, NAK, STX, poll_address
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, Lost, News, Outgoing
from converter.lines.parity import DAMAGED

_READY = DLE + b"0"
_NEVER = float("-inf")


class Instance:
    """Whatever happens is appended to `news`, for the driver to take."""

    def __init__(
        self, address: str, timing: Timing, listen_first: bool = False, counters: Counters | None = None
    ) -> None:
        self.address = address
        self.news: list[News] = []
        self.counters = counters or Counters()
        self.busy = False  # declines calls
        self._timing = timing
        self._poll = poll_address(address)
        self._nothing_to_send = self._poll.encode() + NAK
        self._rest_in_own_block = min(3 * timing.character, timing.pause)
        self._scanner = Scanner(timing.block)
        self._supervision = Supervision(address, timing.telegram, self.news.append)
        self._sender = Sender(timing, self.news.append)
        self._receiver = Receiver(address, timing, self.news.append)
        self._called = ""  # to whom blocks go at present
        self._owed = b""  # our reply to the last block, while we are the receiver
        self._speaker = ""  # who has taken the turn, if we know
        self._may_broadcast = False  # nothing has shown yet what this turn is for
        self._let_poll_pass = listen_first
        self._poll_passed = False
        self._last_probe = _NEVER
        self._twin_heard = _NEVER

    @property
    def deadline(self) -> float | None:
        sending, supervising = self._sender.deadline, self._supervision.deadline
        if sending is None:
            return supervising
        return sending if supervising is None or self._sender.turn else min(sending, supervising)

    @property
    def rest(self) -> float:
        """How long the driver may leave the line alone, so as not to wake up for every character.

        Amid a block or call for another station, a call to us is a pause and three characters away. Amid a
        block for us, the rest can delay our reply by two characters.
        """
        scanner = self._scanner
        if self._sender.turn is not None:
            return 0.0
        if scanner.is_in_block:
            return self._rest_in_own_block if self._owed else self._timing.pause
        return 0.0 if scanner.address in ("", self.address, self._poll) else self._timing.pause

    def has_twin(self, now: float) -> bool:
        return now - self._twin_heard < self._timing.telegram

    def send(self, outgoing: Outgoing) -> None:
        if self._supervision.polled:
            self._receiver.expect_news_from(outgoing.destination)
            self._sender.add(outgoing)
        else:
            self.news.append(Delivered(outgoing.ticket, Delivery.NOT_SENT))

    def withdraw(self, ticket: int) -> None:
        self._sender.withdraw(ticket)

    def receive(self, data: bytes, now: float) -> bytes:
        self.counters.characters += len(data)
        if not data.isascii():
            self.counters.parity_errors += sum(byte >= DAMAGED for byte in data)
        if not (symbols := self._scanner.feed(data, now)):
            return b""
        reply = b""
        for remaining, symbol in enumerate(symbols, 1 - len(symbols)):
            reply = self._hear(symbol, now, not remaining)
        return reply

    def tick(self, now: float) -> bytes:
        data = self._sender.tick(now)
        deadline = self._supervision.deadline
        if deadline is not None and deadline <= now and self._sender.turn is None:
            self._fail(self._supervision.overdue(now))
        if data:
            self._scanner.reset()
        return data

    def close(self) -> None:
        """The line has gone: report on every telegram and station."""
        self._sender.abort()
        self._fail(self._supervision.overdue(float("inf")))

    def _fail(self, stations: list[str]) -> None:
        self._sender.drop_for(None if self.address in stations else stations)
        self._supervision.expire(stations)

    def _hear(self, symbol: Symbol, now: float, is_last: bool) -> bytes:
        signal = symbol.signal
        if signal is Signal.CALL or signal is Signal.END:
            self._sender.abort()
            self._follow_turn(symbol.address)
            self._called, self._owed, self._poll_passed = "", b"", False
            return self._hear_call(symbol.address, now, is_last) if symbol.address else b""
        if symbol.address > "_" and (signal is Signal.DECLINE or signal is Signal.READY):
            self._hear_poll_reply(symbol.address, now)
            if signal is Signal.READY and symbol.address != self._poll:
                self._speaker, self._may_broadcast = chr(ord(symbol.address) - 0x20), True
        elif (turn := self._sender.turn) is not None:
            self.counters.repeats += signal is Signal.BAD
            if is_last:
                reply = self._sender.hear(turn, symbol, now)
                self.counters.block_characters += len(reply) if reply.startswith(STX) else 0
                return reply
            self._sender.hear_late(turn, symbol)
        elif signal is Signal.BLOCK or signal is Signal.DAMAGED:
            return self._hear_block(symbol, now)
        elif signal is Signal.AGAIN:
            return self._owed
        return b""

    def _follow_turn(self, called: str) -> None:
        if called and called <= "_":
            self._may_broadcast = called == BROADCAST
            return
        if self._may_broadcast:
            self.news.append(Lost(self._speaker))
        self._speaker, self._may_broadcast = "", False

    def _hear_call(self, address: str, now: float, is_last: bool) -> bytes:
        if address > "_":
            self.counters.polls += 1
        else:
            self._called = address
        if (address != self._poll and address != self.address) or self._stays_silent(address, now):
            return b""
        if not is_last:
            self.counters.late_replies += 1
            return b""
        if address == self.address:
            self._let_poll_pass = False
            self._owed = b"" if self.busy else NAK
            return address.encode() + (NAK if self.busy else _READY)
        self.counters.own_polls += 1
        self._supervision.heard(self.address, now)
        return self._poll.encode() + _READY if self._sender.begin(now) else self._nothing_to_send

    def _stays_silent(self, address: str, now: float) -> bool:
        if address == self._poll and (self._let_poll_pass or self.has_twin(now)):
            self._let_poll_pass, self._poll_passed = False, True
            return True
        return address == self.address and self.has_twin(now)

    def _hear_poll_reply(self, address: str, now: float) -> None:
        if address != self._poll:
            self._supervision.heard(chr(ord(address) - 0x20), now)
        elif self._poll_passed:
            self._twin_heard = now
        elif now - self._last_probe > self._timing.telegram:
            self._last_probe, self._let_poll_pass = now, True

    def _hear_block(self, block: Symbol, now: float) -> bytes:
        destination = BROADCAST if block.address == BROADCAST else self._called
        if block.signal is Signal.DAMAGED:
            self.counters.damaged_blocks += 1
            reply = NAK
        else:
            self.counters.blocks += 1
            self.counters.block_characters += len(block.body) + 3
            if destination == self.address and not self._owed:
                return b""  # we did not take the call, so the block is our twin's
            reply = self._receiver.take(destination, block, now)
        self._may_broadcast = False
        if reply in (NAK, EOT) and destination in ("", BROADCAST):
            self.news.append(Lost(self._speaker))
        if not self._owed:
            return b""
        self._owed = reply
        return reply
