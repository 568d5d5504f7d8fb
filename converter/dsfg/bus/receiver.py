"""Blocks from the bus, both ours and overheard ones, to whole telegrams."""

from collections.abc import Callable

from converter.dsfg.blocks import Joiner, parse_block_header
from converter.dsfg.bus.scanner import Symbol
from converter.dsfg.characters import BROADCAST, DLE, EOT
from converter.dsfg.telegram import TelegramError
from converter.dsfg.timing import Timing
from converter.dsfg.transport import News, Received, Receiving

GOOD = DLE + b"1"


class Receiver:
    def __init__(self, address: str, timing: Timing, report: Callable[[News], None]) -> None:
        self._address = address
        self._patience = timing.telegram
        self._report = report
        self._joiner = Joiner(timing.telegram)
        # Each sender's last block: one that missed our DLE 1 may send it again, even at a later poll.
        self._last: dict[str, tuple[str, bytes, float]] = {}
        self._begun: dict[tuple[str, str], float] = {}  # by sender and destination: when the first block came

    def take(self, destination: str, block: Symbol, now: float) -> bytes:
        """Returns the reply that the destination owes."""
        try:
            sender = parse_block_header(block.body).sender
            last = self._last.get(sender)
            if last and last[:2] == (destination, block.body) and now < last[2]:
                return GOOD
            header, telegram = self._joiner.add(destination, block.body, block.last, now)
        except TelegramError:
            return EOT
        if header.number == 1:
            self._begun[sender, destination] = now
        if destination != BROADCAST:
            self._last[sender] = (destination, block.body, now + self._patience)
        if telegram is not None:
            self._last.pop(destination, None)  # what it sends next is a new answer, even if it reads the same
            self._report(Received(destination, telegram, now - self._begun.get((sender, destination), now)))
        elif destination == self._address:
            self._report(Receiving(sender, header.reference))
        return GOOD

    def expect_news_from(self, station: str) -> None:
        self._last.pop(station, None)
