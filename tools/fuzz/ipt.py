"""Our end of IP telemetry, against whatever a master may send."""

from converter.lines.ipt.frames import MAX_FRAME, Code, Frame, Scrambler, pack_text
from converter.lines.ipt.masters import redirected
from converter.lines.ipt.slave import Change, Ended, Slave, State
from converter.lines.settings import Endpoint, IptAccount, IptSettings
from tools.fuzz.script import Step, Target, scripted

RAW, FRAMED, DIAL, SEND, HANG_UP = range(5)

_ACCOUNT = IptAccount(Endpoint("127.0.0.1", 26862), "fuzz", "never-on-the-line")
_KEY = bytes(range(32))


class _Slave(Target):
    actions = 5
    limit = 2 * MAX_FRAME

    def __init__(self) -> None:
        super().__init__()
        self._slave = Slave(_ACCOUNT, IptSettings((_ACCOUNT,)), _KEY, 0.0, self.clock.wall)
        self._slave.takes_calls = True
        self._slave.output.clear()
        self._to_slave, self._from_slave = Scrambler(_KEY), Scrambler(_KEY)
        self._in_call = self._has_ended = False

    def step(self, action: int, payload: bytes) -> None:
        slave, now = self._slave, self.clock.now
        if action == FRAMED and len(payload) >= 3:
            payload = Frame(int.from_bytes(payload[:2], "little"), payload[2], payload[3:]).encode()
        if action in (RAW, FRAMED):
            slave.feed(self._to_slave.apply(payload))
        elif action == DIAL and slave.state is State.IDLE:
            slave.dial("4711", now)
        elif action == SEND:
            slave.send(payload.replace(b"-", b""), now)
        elif action == HANG_UP:
            slave.hang_up()
        self._take_news(now)

    def wait(self, seconds: float) -> None:
        self.run_timers(seconds, lambda: self._slave.deadline, self._take_news)

    def _take_news(self, now: float) -> None:
        while (news := self._slave.next_news(now)) is not None:
            assert not self._has_ended, "news after the end"
            if isinstance(news, Ended):
                self._has_ended = True
                redirected(news.redirect, 1)
            elif news in (Change.CONNECTED, Change.CALLED):
                assert not self._in_call, "two calls at once"
                self._in_call = True
            elif news is Change.HUNG_UP or isinstance(news, bytes):
                assert self._in_call, "data or a hang-up outside a call"
                self._in_call = news is not Change.HUNG_UP
        assert _ACCOUNT.password.encode() not in self._from_slave.apply(bytes(self._slave.output))
        self._slave.output.clear()


def _framed(frame: Frame) -> Step:
    return Step(FRAMED, frame.code.to_bytes(2, "little") + bytes([frame.sequence]) + frame.body)


def _login(body: bytes) -> Step:
    return Step(RAW, Frame(Code.SCRAMBLED_LOGIN).response(body).bare())


_ACCEPTED = _login(b"\x01\x01\x00\x00")

IPT = scripted(
    _Slave,
    [
        _ACCEPTED,
        Step(DIAL),
        _framed(Frame(Code.DIAL, 1).response(b"\x01")),
        Step(SEND, b"/?!\r\n"),
        Step(RAW, b"data\x1b\x1b"),
        Step(HANG_UP, pause=4),
        _framed(Frame(Code.HANG_UP, 2).response(b"\x01")),
    ],
    [
        _ACCEPTED,
        _framed(Frame(Code.DEVICE_ID, 1)),
        _framed(Frame(0xA006, 2)),
        _framed(Frame(Code.DIAL, 3, pack_text("4711"))),
        Step(RAW, b"data", pause=7),
        _framed(Frame(Code.HANG_UP, 4)),
    ],
    [_login(b"\x05\x00\x00" + pack_text("127.0.0.2:26862"))],
)
