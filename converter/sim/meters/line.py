"""Simulated meters on a serial line, or behind a modem."""

import re
from collections.abc import Sequence

from converter.meters.dialogue import REACTION, frame_data
from converter.sim.devices.device import Device
from converter.sim.faults import ModemFaults
from converter.sim.meters.meter import MODEM_ADDRESS, Meter, build_modem
from converter.sim.ports import End
from converter.sim.remote_line import LinePeer, ModemEnd

IDLE_TIMEOUT = 99.0
_PATIENCE = 2.2  # a meter that gets no acknowledgement sends its data anyway
_LONGEST_LINE = 64
_REQUEST = re.compile(rb"/\?(.*)!\r$")
_READOUT_WANTED = re.compile(rb"\x060\d0\r$")


class SimulatedMeters(LinePeer):
    """A modem makes the bytes look like 7E1, as a real port does."""

    devices: Sequence[Device] = ()

    def __init__(self, meters: Sequence[Meter], end: End) -> None:
        super().__init__(end, True, IDLE_TIMEOUT)
        self.meters = list(meters)
        self.faults = ModemFaults()
        if isinstance(end, ModemEnd) and all(meter.address != MODEM_ADDRESS for meter in meters):
            self.meters.append(build_modem())
        self._reset()

    def _reset(self) -> None:
        self._line = b""
        self._waiting: tuple[Meter, float] | None = None

    def _still_endless(self) -> bool:
        return any(meter.faults.endless for meter in self.meters)

    def _hear(self, data: bytes, now: float) -> None:
        *lines, self._line = (self._line[-_LONGEST_LINE:] + data).split(b"\n")
        for line in lines:
            if request := _REQUEST.search(line):
                self._greet(request[1].decode("ascii"), now)
            elif self._waiting and _READOUT_WANTED.search(line):
                self._read_out(self._waiting[0], now + self.faults.late)

    def _tick(self, now: float) -> None:
        if self.faults.dead:
            self._hang_up()
        if self._waiting and now >= self._waiting[1]:
            self._read_out(self._waiting[0], now)

    def _greet(self, address: str, now: float) -> None:
        self._waiting = None
        meter = next((meter for meter in self.meters if address in (meter.address, "")), None)
        if meter is None or meter.faults.dead:
            return
        when = now + REACTION + self.faults.late + meter.faults.late
        self._say(f"/{meter.identification}\r\n".encode("ascii"), when)
        self._waiting = meter, when + (0 if meter.faults.mode_a else _PATIENCE)

    def _read_out(self, meter: Meter, now: float) -> None:
        self._waiting = None
        self._say_message(frame_data(meter.data_block()), meter.faults, now + REACTION)
