"""The class A link: scanner, blocks, instance and master."""

import itertools

from converter.dsfg.blocks import frame_block, split_telegram
from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.master import Master
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Outgoing, Received
from tests.support.wire import ENQ, EOT, GOOD, NAK, READY, wire
from tools.fuzz.script import Step, Target, scripted

RAW, LAST_BLOCK, BLOCK, READ, WRITE, WITHDRAW = range(6)

_TIMING = Timing.at(9600)
_LONG_READ = wire("|255|1|1|1|X|A|J|M|60|" + "^".join(["bdde"] * 60) + "~")
_WRITE = wire("|255|2|1|1|X|E|J|M|1|bckba|1.5~")


class _Instance(Target):
    actions = 6

    def __init__(self) -> None:
        super().__init__()
        self._instance = Instance("X", _TIMING)
        self._tickets = itertools.count(1)
        self._open: set[int] = set()

    def step(self, action: int, payload: bytes) -> None:
        instance, now = self._instance, self.clock.now
        if action == WITHDRAW:
            instance.withdraw(min(self._open, default=0))
        elif action in (READ, WRITE):
            self._open.add(ticket := next(self._tickets))
            telegram, deadline = (_WRITE, now + 1) if action == WRITE else (_LONG_READ, None)
            instance.send(Outgoing(ticket, "A", telegram, deadline))
        else:
            instance.receive(payload if action == RAW else frame_block(payload, action == LAST_BLOCK), now)
        self._take_news()

    def wait(self, seconds: float) -> None:
        self.run_timers(seconds, lambda: self._instance.deadline, self._instance.tick)

    def close(self) -> None:
        self._instance.close()
        self._take_news()
        assert not self._open, "a telegram was never reported on"

    def _take_news(self) -> None:
        for news in self._instance.news:
            if isinstance(news, Received):
                parse_telegram(news.telegram)
            elif isinstance(news, Delivered):
                self._open.remove(news.ticket)
        self._instance.news.clear()


class _Master(Target):
    def __init__(self) -> None:
        super().__init__()
        self._master = Master(_TIMING, 0.0, 5.0, "A", listen=0.002, recall=1.0, candidates="AB")

    def step(self, action: int, payload: bytes) -> None:
        self._master.receive(payload, self.clock.now)
        assert self._master.deadline is not None, "the master has stopped for good"

    def wait(self, seconds: float) -> None:
        # It polls all the time, so long pauses would cost much and show little.
        self.run_timers(min(seconds, 1.2), lambda: self._master.deadline, self._master.tick)


_POLLED = [Step(RAW, b"x" + ENQ), Step(RAW, EOT + b"a" + ENQ + b"a" + NAK + EOT)]
_OUR_TURN = [Step(RAW, b"x" + ENQ), Step(RAW, b"A" + READY, 2), Step(RAW, GOOD)]
_FIRST, _SECOND = (block[1:-2] for block in split_telegram(_LONG_READ.replace(b"X", b"A")))

INSTANCE = scripted(
    _Instance,
    [*_POLLED, Step(RAW, b"X" + ENQ), Step(BLOCK, _FIRST), Step(RAW, ENQ), Step(LAST_BLOCK, _SECOND)],
    [*_POLLED, Step(READ), Step(WRITE), *_OUR_TURN, *_OUR_TURN[:2], Step(RAW, NAK), Step(WITHDRAW)],
    [Step(RAW, b"@" + ENQ), Step(LAST_BLOCK, wire("|12543|1|1|1|A|M|N|M|0|261220|120000~"))],
)
MASTER = scripted(
    _Master,
    [Step(RAW, b"A" + READY), Step(RAW, b"B" + NAK, 2), Step(RAW, b"a" + READY, 2), Step(RAW, GOOD + EOT)],
    [Step(RAW, (b"c" + ENQ) * 4, 0)],
)
