"""The dialogues with a meter, and what is made of its text."""

import contextlib
import re
from datetime import UTC
from functools import partial

from converter.meters import lis200, zdue
from converter.meters.conversation import (
    LAST_WORDS,
    MAX_DURATION,
    MAX_READOUT,
    Conversation,
    DialogueError,
    Script,
    Send,
)
from converter.meters.data_readout import ask_for_readout, hear_readout
from converter.meters.frames import EOT, SOH, STX, frame, frame_data
from converter.meters.lis200_archives import (
    MAX_ARCHIVE,
    MAX_ARCHIVE_DURATION,
    Table,
    read_columns,
    read_newest,
    read_rows,
)
from converter.meters.programming import Memory, Session, in_session
from converter.meters.readout import NoValue, Readout, parse_data_block
from converter.meters.registers import read_registers
from converter.meters.settings import MeterSettings, Wire
from converter.meters.values import Value, pick_value
from tools.fuzz.harness import Harness
from tools.fuzz.script import Step, Target, scripted

RAW, READOUT, ANSWER, BLOCK, COMMAND = range(5)

_FRAMES = (bytes, frame_data, partial(frame, STX), partial(frame, STX, end=EOT), partial(frame, SOH))
_METER = MeterSettings(address="1", password="fuzz")
_OPEN, _CLOSE = (frame(SOH, b"W1\x02" + operand) for operand in (b"4:171.0(fuzz)", b"4:170.0(0)"))
_READ_STATE, _BREAK = frame(SOH, b"R1\x024:170.0(1)"), frame(SOH, b"B0")
_NO_WRITE = re.compile(rb"\x01(R[135]|P1|B0)[\x02\x03]|[\x06\x15/]")


class _Meter(Target):
    actions = len(_FRAMES)
    limit = MAX_READOUT * 4
    longest = MAX_DURATION

    def __init__(self) -> None:
        super().__init__()
        self._sent: list[bytes] = []  # the commands and the choice of mode
        self._talk = Conversation(self.script, Wire(), 0.0)

    def script(self, talk: Conversation) -> Script[object]:
        return ask_for_readout(talk, _METER, 0.0)

    def step(self, action: int, payload: bytes) -> None:
        self._talk.feed(_FRAMES[action](payload), self.clock.now)
        self._advance(self.clock.now)

    def wait(self, seconds: float) -> None:
        self.run_timers(seconds, lambda: None if self._talk.is_over else self._talk.deadline, self._advance)

    def close(self) -> None:
        self.wait(self.longest + 2 * LAST_WORDS)
        assert self._talk.is_over, "the dialogue does not end"
        assert not self._talk.is_in_session or self._sent[-1] == _BREAK, "the session was not ended"

    def _advance(self, now: float) -> None:
        self._talk.advance(now)
        for action in self._talk.actions:
            if isinstance(action, Send) and len(action.data) > 1:
                if action.data == _OPEN:
                    assert self._sent[-1] == _READ_STATE and _OPEN not in self._sent
                elif action.data == _CLOSE:
                    assert _READ_STATE in self._sent
                else:
                    assert _NO_WRITE.match(action.data), action.data
                self._sent.append(action.data)
        self._talk.actions.clear()


class _Pushing(_Meter):
    def script(self, talk: Conversation) -> Script[object]:
        return hear_readout(talk)


class _Programming(_Meter):
    def script(self, talk: Conversation) -> Script[object]:
        work = partial(read_registers, meter=_METER, codes=("1.8.0", "S96(20)", "C78"))
        return in_session(talk, _METER, Memory(), 0.0, work)


class _Converter(_Meter):
    limit = MAX_ARCHIVE * 4
    longest = MAX_ARCHIVE_DURATION

    def script(self, talk: Conversation) -> Script[object]:
        return in_session(
            talk, _METER, Memory(), 0.0, partial(lis200.unlocked, meter=_METER, work=self._work)
        )

    @staticmethod
    def _work(session: Session) -> Script[object]:
        table = Table()
        yield from read_columns(session, 3, table)
        yield from read_rows(session, 3, table, 1, 9)
        yield from read_newest(session, 3, table)
        return table.rows(), table.field_of("2:300")


def _meter_text(data: bytes) -> None:
    text = data.decode("latin-1")
    readout = Readout("ABC5", parse_data_block(text))
    for code in [data_set.code for data_set in readout.data_sets if data_set.code][:8]:
        register = readout.register(code)
        if isinstance(register, NoValue):
            continue
        lis200.point_value("1:100", register, None)
        for field in (None, 1, 2, len(register)):
            value = pick_value(register, field)
            if isinstance(value, Value):
                assert 1 <= value.field <= len(register)
                zdue.point_value(code, value)
                if value.stamp:
                    value.stamp.moment(UTC, 0.0)
    for is_whole in (False, True):
        with contextlib.suppress(DialogueError):
            assert all(len(row.fields) >= 3 for row in Table(blocks=[text], is_whole=is_whole).rows())
    for number, (size, parameters) in zdue.CLASSES.items():
        register = zdue.class_register(f"C{number}", f"({text:0<{size}.{size}})")
        if not isinstance(register, NoValue):
            shown = zip(register[1:], parameters, strict=True)
            assert all(data_set.value in ("", zdue.MASK) for data_set, known in shown if known.is_secret)


def _session(*steps: tuple[int, bytes]) -> list[Step]:
    start = ((RAW, b"/Els6EK270\r\n"), (COMMAND, b"P0\x02(1)"))
    return [Step(action, payload, 3) for action, payload in (*start, *steps)]


_ROW = b"(9)(4)(2026-03-07,09:00:00)(130.5)(13;15)(0x8104)(CRC Ok)"
_YES = (RAW, b"\x06")

DIALOGUE = scripted(
    _Meter,
    [Step(RAW, b"/ABC5meter\r\n"), Step(READOUT, b"1-1:F.F(00)\r\n7-1:3.0.0(12.5*m3)\r\n", 4)],
    [Step(RAW, b"/ABc:old\r\n"), Step(RAW, b"1.8.0(5)\r\n!\r\n")],
    [Step(RAW, b"/KAMC\r\n"), Step(RAW, b"\x021.6(7,4)!\r\n\x03\x4d")],
)
PUSH = scripted(_Pushing, [Step(RAW, b"7(3*l/min)\r\n/ABC5x\r\n\r\n1.8.0(5)\r\n!1A2B\r\n/ABC5x\r\n")])
PROGRAMMING = scripted(
    _Programming,
    _session(_YES, (ANSWER, b"(ERROR01)"), (ANSWER, b"1.8.0(5*kWh)"), (ANSWER, b"S96(20)(1;2;3)")),
    _session(_YES, (ANSWER, b"(5)"), (ANSWER, b"(1)"), (BLOCK, b"(" + b"0" * 99), (ANSWER, b"0" * 51 + b")")),
)
LIS200 = scripted(
    _Converter,
    _session(
        *((ANSWER, b"4:170.0(0)"), _YES, (ANSWER, b"4:170.0(1)"), (ANSWER, b"()()(1:400)(2:300)")),
        *((BLOCK, _ROW), (ANSWER, _ROW), (ANSWER, b"(7)"), (ANSWER, b"(2026-03-07,09:15:00)")),
        *((ANSWER, b"(2)"), _YES),
    ),
    _session((ANSWER, b"(1)"), (ANSWER, b"(2:300)"), (ANSWER, b"(#0105)"), (ANSWER, b"(#0104)")),
)
METER_TEXT = Harness(
    _meter_text,
    [
        b"0-1:24.3.0(261022100000)(00)(60)(1)(0-1:24.2.1)(m3)\r\n(03575.334)\r\n1.6(7,4*kW)(26-01-02 10:15)",
        b"0-1:24.2.1(260127110004W)(09916.665*m3)S65(075)(26202)S70(0000000100000000)1:100.3(1)(13)",
        _ROW + b"\r\n" + _ROW,
    ],
)
