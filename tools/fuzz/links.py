"""The 104 link at both ends, and both 101 links with the station behind them."""

from functools import partial

from converter.iec.link101.frames import Frame
from converter.iec.link101.link import Link as Link101
from converter.iec.link101.parser import Fault, Parser
from converter.iec.link104.frames import MAX_ASDU, MODULUS, LinkError, describe_frame
from converter.iec.link104.link import Link, Parameters, Received
from converter.iec.settings import Iec101Settings, Widths
from converter.lines.settings import LineSettings
from tests.support.objects import setpoint
from tests.support.raw104 import (
    STARTDT_ACT,
    STARTDT_CON,
    STOPDT_ACT,
    STOPDT_CON,
    TESTFR_ACT,
    i_frame,
    s_frame,
)
from tools.fuzz.script import Step, Target, scripted
from tools.fuzz.station import INTERROGATE, Station

RAW, FRAMED, REOPEN, AS_CENTRE, STOP = range(5)


class _Iec104(Target):
    """Each ASDU is sent back. After a LinkError the next step meets a new link."""

    actions = 5
    _link: Link
    _received: int

    def __init__(self) -> None:
        super().__init__()
        self._open(controlling=False)

    def step(self, action: int, payload: bytes) -> None:
        link, now = self._link, self.clock.now
        if action in (REOPEN, AS_CENTRE):
            return self._open(controlling=action == AS_CENTRE)
        if action == STOP and self._controlling and link.room:
            link.stop(now)
        link.feed(i_frame(self._received, 0, payload[:MAX_ASDU]) if action == FRAMED else payload)
        try:
            while (event := link.next_event(now)) is not None:
                self._received = (self._received + isinstance(event, Received)) % MODULUS
                if isinstance(event, Received) and link.room:
                    link.send(event.asdu, now)
                assert 0 <= link.room <= Parameters().k
        except LinkError:
            self._open(self._controlling)
        link.drain()
        return None

    def wait(self, seconds: float) -> None:
        try:
            self.run_timers(seconds, lambda: self._link.deadline, self._link.expire)
        except LinkError:
            self._open(self._controlling)

    def _open(self, controlling: bool) -> None:
        self._controlling, self._received = controlling, 0
        self._link = Link(
            Parameters(), self.clock.now, controlling=controlling, observer=lambda _, one: describe_frame(one)
        )
        if controlling:
            self._link.start(self.clock.now)


class _Iec101(Station):
    """A framed payload is the control field and the ASDU."""

    actions = 3

    def __init__(self, settings: Iec101Settings) -> None:
        super().__init__(settings.widths)
        self._size = settings.link_address_size
        self._written = 0
        self._link = Link101(settings, self.channel, self._write, lambda sent, frame: frame.describe())
        self._link.opened()

    def step(self, action: int, payload: bytes) -> None:
        if action == REOPEN:
            self._link.closed("unplugged")
            self._link.opened()
        elif action == FRAMED and payload:
            self._link.received(Frame(payload[0], 1, payload[1:250]).encode(self._size))
        else:
            self._link.received(payload)

    def close(self) -> None:
        self.wait(1.0)
        before = self._written
        self.step(FRAMED, b"\xc9")
        super().close()
        assert self._written > before, "the link no longer answers a status request"

    def _write(self, data: bytes) -> None:
        [frame] = Parser(self._size, 1.0).feed(data, 0.0)
        assert not isinstance(frame, Fault)
        self._written += 1


def _frames(*payloads: bytes) -> list[Step]:
    return [Step(FRAMED, payload) for payload in payloads]


_LINE = LineSettings("/dev/ttyUSB1")

IEC104 = scripted(
    _Iec104,
    [
        Step(RAW, STARTDT_ACT),
        Step(FRAMED, INTERROGATE),
        Step(RAW, STOPDT_ACT + s_frame(1)),
        Step(RAW, pause=6),
    ],
    [Step(RAW, STOPDT_CON + TESTFR_ACT + STARTDT_ACT), Step(FRAMED, INTERROGATE)],
    [Step(AS_CENTRE), Step(RAW, STARTDT_CON + TESTFR_ACT + i_frame(0, 0, INTERROGATE)), Step(STOP)],
)
UNBALANCED = scripted(
    partial(_Iec101, Iec101Settings(_LINE, widths=Widths(1, 1, 2), single_char_ack=True)),
    _frames(b"\x49", b"\x40", b"\x7a", bytes.fromhex("53 6401 06 01 0000 14"), b"\x7a", b"\x7a", b"\x5b"),
    [Step(RAW, bytes.fromhex("1040014116 107a017b16 6809")), Step(REOPEN, pause=7), Step(RAW, b"\xe5")],
)
BALANCED = scripted(
    partial(_Iec101, Iec101Settings(_LINE, "balanced", link_address_size=2)),
    _frames(b"\x8b", b"\x80", b"\xc0", b"\x80", b"\xf3" + INTERROGATE, b"\x90", b"\xd3" + setpoint(20, 1.5)),
    [Step(RAW, bytes.fromhex("108b01008c16 e5")), Step(FRAMED, b"\x81", 4), Step(REOPEN)],
)
