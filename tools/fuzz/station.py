"""The whole station without its links: ASDUs, files and the devices' answers."""

import tempfile
from collections import deque
from pathlib import Path

from converter.dsfg.telegram import TelegramError, parse_telegram
from converter.dsfg.transport import Received
from converter.iec.asdu import Asdu
from converter.iec.describe import describe
from converter.iec.settings import Widths
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore
from converter.mapping.station import StationMapping
from converter.sheet.loader import check_text
from converter.tunnel.server import Tunnel
from tests.support.fake_transport import FakeTransport
from tests.support.objects import command, setpoint
from tests.support.wire import wire
from tools.fuzz.asdus import MAX_ASDU, file_asdu, receiving, sending
from tools.fuzz.script import Step, Target, scripted

COMMAND, ANSWER, HEAR, RECONNECT, VANISH = range(5)
INTERROGATE = command(100, 0, b"\x14")

SHEET = check_text("""
version: 1
timezone: Europe/Berlin
buses: {station: {port: /dev/ttyUSB0, address: X}}
iec104: {listen: "127.0.0.1:2404"}
outstation: {clock: control_centre, queue_size: 1000}
devices:
  - name: Converter
    address: A
    common_address: 1
    time_tags: device
    crc_start: 0x4711
    online: {ioa: 1}
    tunnel: {ioa: 200, attention_ioa: 201}
    indications: [{ioa: 2, element: dei, bit: 9, revision: true, attention: 0.1}]
    measurements:
      - {ioa: 3, element: daaa, attention: 0.1, additive_threshold: 1, threshold: 2, group: 1}
      - {ioa: 4, element: bdde, every: 60, cyclic: 2, type: scaled, scale: {x0: 0, x100: 9, y0: 0, y100: 900}}
    totals:
      - {ioa: 5, element: baaa, factor: 10}
      - {ioa: 6, element: baac, value: difference, group: 2}
    events: [{ioa: 7, element: deq, time_element: der}]
    setpoints:
      - {ioa: 20, element: bckba, readback_ioa: 30}
      - {ioa: 21, element: bcjba, type: scaled, select: true, access: user, data_type: integer}
      - {ioa: 22, element: bccba, type: normalized, scale: {x0: 0, x100: 2, y0: 0, y100: 1}}
      - {ioa: 23, element: add, type: scaled, digits: 4}
      - {ioa: 24, element: bclba, type: double, on_value: 1, off_value: 0, readback_ioa: 31}
""").require()

_MEMORY = Path("/dev/shm")  # a store on a disk would cost most of the time


class Station(Target):
    """The real mapping, outstation, tunnel and store, with one channel."""

    limit = 2 * 2**20

    def __init__(self, widths: Widths) -> None:
        super().__init__()
        self._directory = tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)
        self._store = EventStore(Path(self._directory.name), self.clock)
        self.bus = FakeTransport(self.clock)
        mapping = StationMapping(SHEET, {"station": self.bus.opened(SHEET.buses["station"])}, self.clock)
        points = mapping.points, mapping.setpoints
        outstation = Outstation(
            SHEET.outstation, SHEET.timezone, *points, mapping, self._store, self.clock, self.clock.wall
        )
        self.channel = outstation.add_channel("fuzz", widths, MAX_ASDU)
        Tunnel(outstation, self.clock, [(SHEET.devices[0], self.bus.exchange)])
        mapping.start(outstation)
        self.bus.polled("A")

    def close(self) -> None:
        self._store.close()
        self._directory.cleanup()


class _Application(Station):
    actions = 5

    def __init__(self) -> None:
        super().__init__(Widths())
        self._session = self.channel.open("fuzz", lambda: None)
        self._reference = 0
        self._commands: deque[int] = deque(maxlen=1)

    def step(self, action: int, payload: bytes) -> None:
        if action == COMMAND:
            self._commands += [type_id for type_id in payload[:1] if 45 <= type_id <= 63]
            self._session.receive(payload[:MAX_ASDU])
        elif action == RECONNECT:
            self._session = self.channel.open("fuzz", lambda: None)
        elif action == VANISH:
            self.bus.fail("A")
            self.bus.polled("A")
        else:
            head = wire(f"|255|{self._reference}|1|1|A|") if action == ANSWER else b""
            try:
                parse_telegram(raw := head + payload + wire("~"))
            except TelegramError:
                return
            self.bus.exchange.handle(Received("X" if action == ANSWER else "B", raw))

    def wait(self, seconds: float) -> None:
        super().wait(seconds)
        while self.bus.queued:
            sent = parse_telegram(wire(self.bus.deliver()))
            assert not sent.may_write or self._commands, "a write without a set-point command"
            self._reference = sent.reference
        self.bus.sent.clear()
        while (asdu := self._session.take()) is not None:
            assert len(asdu) <= MAX_ASDU
            Asdu.decode(asdu, Widths())
            describe(asdu, Widths())
            self._session.acknowledge(1)


def _answer(data: str, pause: int = 2) -> Step:
    return Step(ANSWER, wire(f"R|N|M|{data.count('^') + 1}|{data}"), pause)


def _ask(*asdus: bytes) -> list[Step]:
    return [Step(COMMAND, asdu) for asdu in asdus]


def _upload(data: bytes) -> list[Step]:
    return _ask(*sending(data))


def _fetch(ioa: int) -> list[Step]:
    return _ask(file_asdu(122, b"\0\0", 0, cause=5), file_asdu(122, b"\0\1", ioa), *receiving(ioa))


_VALUES = _answer("dei|0^daaa|11.2|6AB13F00||0^bdde|4.5^deq|-7^der|6AB13F00^bckba|1.5")
_STARTED = [_answer("aaa|U^aac|1^aba|a^abb|b^abc|c^abd|d^abe|e^abf|f"), _VALUES]
_TAG = bytes.fromhex("00000d9035091a")
_ATTENTION = Step(HEAR, wire("|12543|1|1|1|A|M|N|M|0|261220|120000"))
_FREEZE = [*_ask(command(101, 0, b"\x45")), _answer("baaa|12345678901234567^baac|99.5|||1")]

ASDU = scripted(
    _Application,
    [*_STARTED, *_ask(INTERROGATE), _VALUES, *_ask(command(102, 3, b"", 5), command(101, 0, b"\x05"))],
    [*_STARTED, *_ask(setpoint(20, 11.3)), _answer("bckba|11.3"), *_ask(setpoint(22, 99, 48))],
    [*_STARTED, *_ask(setpoint(23, 815, 49), setpoint(21, 9, 49, select=True), setpoint(21, 9, 49))],
    [*_STARTED, *_ask(command(103, 0, _TAG), command(63, 20, b"\0\0\x80\x3f\0" + _TAG))],
    [*_STARTED, *_ask(command(46, 24, b"\x86"), command(46, 24, b"\x06")), _answer("bclba|1")],
    _ask(command(104, 0, b"\xaa\x55"), command(107, 0, b"\1\0" + _TAG), command(105, 0, b"\1")),
)
ANSWERS = scripted(
    _Application,
    [*_STARTED, _ATTENTION, _answer("dei|200^daaa|-.5E-2", 3), Step(VANISH), *_STARTED],
    [*_STARTED, *_FREEZE, *_FREEZE, Step(HEAR, wire("|255|1|1|1|A|R|N|M|2|dei|0^daaa|1E38|2D2DCB53||2|8F4"))],
    [_STARTED[0], Step(ANSWER, wire("R|N|A|1|#"), 2), Step(ANSWER, wire("U|N|M|1|dei|0"), 2)],
    [*_STARTED, *_ask(setpoint(20, 11.3)), _answer("bckba|.113E2"), _answer("bckba|11.30")],
)
FILES = scripted(
    _Application,
    [*_STARTED, *_upload(wire("|255|7|1|1|C|A|J|M|1|aaa~")), _answer("aaa|U"), *_fetch(200)],
    [*_STARTED, *_upload(wire("|255|7|1|1|C|E|J|M|1|bckba|1.5~")), Step(RECONNECT), *_fetch(200)],
    [_ATTENTION, *_fetch(201)],
)
