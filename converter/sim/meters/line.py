"""Simulated meters on a serial line, or behind a modem."""

import re
import time
from collections.abc import Sequence

from converter.meters import zdue
from converter.meters.frames import END_OF_DATA, ETX, STX, crc16, frame_data, sum_check
from converter.meters.settings import MODE_C_RATES
from converter.meters.sign_on import QUICK_REACTION, REACTION
from converter.sheet.settings import Bus
from converter.sim.devices.device import Device
from converter.sim.faults import ModemFaults
from converter.sim.meters.meter import Meter, build_modem
from converter.sim.meters.programming import Programming
from converter.sim.ports import End
from converter.sim.remote_line import LinePeer, ModemEnd

IDLE_TIMEOUT = 99.0
PUSH_EVERY = 1.0

_PATIENCE = 2.2  # a meter that gets no acknowledgement sends its data anyway
_NULS_TO_WAKE, _AWAKE = 20, 5.0
_SLOW_PIECES = 200
_LONGEST_MESSAGE = 128
_MESSAGE = re.compile(
    rb"/\?(?P<address>[ -~]*?)!\r\n|\x060(?P<rate>\d)(?P<mode>[01])\r\n|\x01[^\x01\x03]*\x03.", re.DOTALL
)
_MESSAGE_IN_SESSION = re.compile(_MESSAGE.pattern + rb"|^[\x06\x15]", re.DOTALL)


class SimulatedMeters(LinePeer):
    """A modem makes the bytes look like 7E1, as a real port does."""

    devices: Sequence[Device] = ()

    def __init__(self, meters: Sequence[Meter], end: End, bus: Bus | None = None) -> None:
        super().__init__(end, bus is None or bus.framing == "7E1", IDLE_TIMEOUT)
        self.meters = list(meters)
        self.faults = ModemFaults()
        self._first_rate = bus.line.baud if bus else 300
        self._next_push = 0.0
        if isinstance(end, ModemEnd) and all(meter.address != zdue.ADDRESS for meter in meters):
            self.meters.append(build_modem())
        self._reset()

    def _reset(self) -> None:
        self._heard = b""
        self._nuls, self._awake_until = 0, 0.0
        self._waiting: tuple[Meter, float] | None = None
        self._session: Programming | None = None

    def _still_endless(self) -> bool:
        return any(meter.faults.endless for meter in self.meters)

    def _hear(self, data: bytes, now: float) -> None:
        self._nuls = 0 if data.strip(b"\0") else self._nuls + len(data)
        if self._nuls >= _NULS_TO_WAKE:
            self._awake_until = now + _AWAKE
        self._heard = self._heard[-_LONGEST_MESSAGE:] + data
        while message := (_MESSAGE_IN_SESSION if self._session else _MESSAGE).search(self._heard):
            self._heard = self._heard[message.end() :]
            if message["address"] is not None:
                self._greet(message["address"].decode("ascii"), now)
            elif message["mode"] and self._waiting:
                self._select(self._waiting[0], message["rate"].decode(), message["mode"] == b"1", now)
            elif self._session and not message["mode"]:
                self._answer(self._session, self._session.answer(message[0], time.time()), now)

    def _tick(self, now: float) -> None:
        if self.faults.dead:
            self._hang_up()
            return
        if self._waiting and now >= self._waiting[1]:
            self._read_out(self._waiting[0], now)
        if now >= self._next_push and not self._unsaid:
            self._next_push = now + PUSH_EVERY
            for meter in self.meters:
                if meter.faults.push and not meter.faults.dead:
                    self._push(meter, now)

    def _greet(self, address: str, now: float) -> None:
        self._waiting = self._session = None
        meter = next((meter for meter in self.meters if address in (meter.address, "")), None)
        if meter is None or meter.faults.dead or meter.faults.push:
            return
        if meter.faults.asleep and now > self._awake_until:
            return
        when = now + _reaction(meter) + self.faults.late + meter.faults.late
        self._say(f"/{meter.identification}\r\n".encode("ascii"), when)
        self._waiting = meter, when + (0 if meter.faults.mode_a or meter.faults.mode_b else _PATIENCE)

    def _select(self, meter: Meter, rate: str, is_programming: bool, now: float) -> None:
        self._waiting = None
        if meter.faults.fixed_rate and MODE_C_RATES.get(rate) != self._first_rate:
            self._say(b"\0x" * 20, now + REACTION)  # what the other end makes of the wrong rate
        elif is_programming:
            self._session = Programming(meter)
            self._answer(self._session, Programming.greeting, now)
        else:
            self._read_out(meter, now + self.faults.late)

    def _answer(self, session: Programming, answer: bytes, now: float) -> None:
        meter = session.meter
        when = now + _reaction(meter) + self.faults.late
        if session.is_over:
            self._session = None
        if answer.startswith(STX) and not meter.faults.dead:
            self._say_message(answer, meter.faults, when)
        elif answer and not meter.faults.dead:
            self._say(answer, when)

    def _read_out(self, meter: Meter, now: float) -> None:
        self._waiting = None
        message = frame_data(meter.data_block())
        if meter.faults.sum_check:
            checked = meter.data_block().removesuffix(b"\r\n") + END_OF_DATA + ETX
            message = STX + checked + bytes([sum_check(checked)])
        if not meter.faults.slow:
            self._say_message(message, meter.faults, now + _reaction(meter))
            return
        # Filler, as in a long readout, so that data sets keep coming.
        filler = [b"9.9.%d(0)\r\n" % number for number in range(_SLOW_PIECES)]
        message = frame_data(b"".join(filler) + meter.data_block())
        size = len(message) // _SLOW_PIECES + 1
        for at in range(0, len(message), size):
            self._say(message[at : at + size], now + meter.faults.slow * at / len(message))

    def _push(self, meter: Meter, now: float) -> None:
        telegram = f"/{meter.identification}\r\n\r\n".encode("ascii") + meter.data_block() + b"!"
        check = b"%04X" % (crc16(telegram) ^ meter.faults.bad_checksum) if meter.faults.crc else b""
        self._say(telegram + check + b"\r\n", now)


def _reaction(meter: Meter) -> float:
    return QUICK_REACTION if meter.identification[2].islower() else REACTION
