"""Both ends of DSfG-B."""

import itertools

from converter.dsfg.remote.call import Call
from converter.dsfg.remote.frames import frame_telegram, identity_frame, login_frame, password_body
from converter.dsfg.remote.reception import Account, Reception
from converter.dsfg.remote.session import Bus
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.transport import Delivered, Outgoing, Received
from tests.support.fake_transport import FakeTransport
from tests.support.wire import wire
from tools.fuzz.script import Step, Target, scripted

RAW, FRAMED, READ, WRITE = range(4)
DELIVER, ANSWER = READ, WRITE

_PASSWORD = "fuzz"
_READ = wire("|255|1|1|1|X|A|J|M|1|bdde~")
_WRITE = wire("|255|2|1|1|X|E|J|M|1|bckba|1.5~")
_ANSWER = "|255|1|1|1|A|R|N|M|1|bdde|42.5~"


class _Centre(Target):
    actions = 4

    def __init__(self) -> None:
        super().__init__()
        self._call = Call("fuzz", _PASSWORD, "A", 25.0, 0.0)
        self._tickets = itertools.count(1)
        self._open: set[int] = set()

    def step(self, action: int, payload: bytes) -> None:
        call, now = self._call, self.clock.now
        if call.failure:
            return
        if action in (READ, WRITE):
            self._open.add(ticket := next(self._tickets))
            call.send(Outgoing(ticket, "A", *((_WRITE, now + 1) if action == WRITE else (_READ, None))), now)
        else:
            call.feed(payload if action == RAW else frame_telegram("", payload, 1), now)
        self._advance(now)

    def wait(self, seconds: float) -> None:
        self.run_timers(seconds, lambda: None if self._call.failure else self._call.deadline, self._advance)

    def close(self) -> None:
        self._call.end("the script is over")
        self._take_news()
        assert not self._open, "a telegram was never reported on"

    def _advance(self, now: float) -> None:
        self._call.advance(now)
        self._call.output.clear()
        self._call.drained()
        self._take_news()

    def _take_news(self) -> None:
        for news in self._call.news:
            if isinstance(news, Received):
                parse_telegram(news.telegram)
            elif isinstance(news, Delivered):
                self._open.remove(news.ticket)
        self._call.news.clear()


class _DialIn(Target):
    """It is the connection too."""

    actions = 4
    host = "127.0.0.1"

    def __init__(self) -> None:
        super().__init__()
        self._bus = FakeTransport(self.clock)
        self._bus.polled("A")
        bus = Bus(self._bus.exchange, self.clock, lambda: {"aaa": "X"}, 25.0)
        self._reception = Reception(bus, "fuzz", [Account("", _PASSWORD)], 120.0)
        self._gone = True

    def write(self, data: bytes) -> None:
        pass

    def hang_up(self) -> None:
        self._gone = True

    def step(self, action: int, payload: bytes) -> None:
        if self._gone:
            self._gone, self._caller = False, self._reception.admit(self)
        if action == DELIVER and self._bus.queued:
            self._bus.deliver()
            self._bus.sent.clear()
        elif action == ANSWER:
            self._bus.hear(_ANSWER)
        else:
            self._caller.feed(frame_telegram("", payload, 1) if action == FRAMED else payload)
        assert not any(parse_telegram(one.telegram).may_write for one in self._bus.queued), "a write got past"


def _login(level: bytes) -> list[Step]:
    return [Step(RAW, frame) for frame in (identity_frame("DFUE"), login_frame(b"IXE" + level), b"\x02T\x03")]


_DIALLED = [Step(RAW, login_frame(body)) for body in (b"K", password_body(_PASSWORD), b"T")]

CENTRE = scripted(
    _Centre,
    [*_login(b""), Step(READ), Step(RAW, wire("X" + _ANSWER)), Step(WRITE, pause=7)],
    [
        *_login(b"1"),
        Step(READ),
        Step(WRITE),
        Step(RAW, b"\x06"),
        Step(FRAMED, wire(_ANSWER)),
        Step(RAW, b"\x18"),
    ],
)
DIAL_IN = scripted(
    _DialIn,
    [*_DIALLED, Step(FRAMED, b"A" + _READ), Step(DELIVER), Step(ANSWER), Step(FRAMED, b"A" + _WRITE)],
    [Step(RAW, login_frame(b"Iwrong")), *_DIALLED, Step(FRAMED, b"X" + _READ.replace(b"bdde", b"aaa"), 4)],
)
