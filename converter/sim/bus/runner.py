"""Runs a simulated class A bus in a thread, with a bare select loop: asyncio's timers are too coarse.

The bus has a clock of its own, which stands still while the thread is kept from running. So on a busy
machine the bus gets slower, but none of its stations ever misses a deadline.
"""

import os
import threading
from collections.abc import Sequence
from select import select
from time import monotonic
from typing import Self

from converter.dsfg.bus.segment import Segment, Station
from converter.dsfg.timing import Timing
from converter.lines.serial_port import LineError
from converter.sim.bus.stations import DeviceGroup, StationMaster, unpaced
from converter.sim.bus.wire import Wire
from converter.sim.devices.device import Device
from converter.sim.faults import LineFaults
from converter.sim.ports import End

GENERAL_POLL = 20.0
_CATCH_UP = 0.0005  # so much lateness is made good, which keeps the pace exact
_MAX_STEPS = 500  # between two looks at the port


class SimulatedBus:
    """`gateways` are the addresses that the master expects; any other waits for the general polling."""

    def __init__(
        self,
        devices: Sequence[Device],
        end: End,
        timing: Timing,
        gateways: Sequence[str] = ("X",),
        *,
        master: bool = True,
        paced: bool = True,
        software_parity: bool = True,
        general_poll: float = GENERAL_POLL,
        seed: int = 0,
    ) -> None:
        self.devices = devices
        self.faults = LineFaults()
        self.has_master = master
        self._end = end
        self._timing = timing if paced or end.is_cable else unpaced(timing)
        self._gateways = gateways
        self._general_poll = general_poll
        self._wire = Wire(end, self.faults, software_parity, seed)
        self._master: StationMaster | None = None
        self._running: tuple[threading.Thread, int, int] | None = None
        self._broken = ""

    @property
    def port(self) -> str:
        return self._end.port

    @property
    def problem(self) -> str:
        """Why the simulation cannot go on, if so."""
        if self._master is not None and self._master.heard_rival and not self._master.has_led:
            return f"another bus master is heard on {self.port}, so nothing was sent"
        return self._broken

    def polls(self, address: str) -> bool:
        """Whether the master has this station in its round."""
        return self._master is not None and address in self._master.active

    def start(self) -> None:
        """Also plugs the line in again after `close`; the devices keep their state. Raises LineError."""
        self._end.open()
        self._broken = ""
        woken, wake = os.pipe()
        thread = threading.Thread(
            target=self._run, args=(self._build(), woken), name="simulator", daemon=True
        )
        self._running = thread, woken, wake
        thread.start()

    def close(self) -> None:
        """To the other end this is an unplugged adapter."""
        if self._running is None:
            return
        (thread, woken, wake), self._running = self._running, None
        os.close(wake)
        thread.join()
        os.close(woken)
        self._end.close()
        self._master = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _build(self) -> Segment:
        timing, is_cable = self._timing, self._end.is_cable
        group = DeviceGroup(self.devices, timing, listen_first=is_cable)
        stations: list[Station] = [group]
        if self.has_master:
            self._master = StationMaster(
                timing,
                monotonic(),
                group,
                self.devices,
                self._gateways,
                self._general_poll,
                listen_first=is_cable,
            )
            stations.append(self._master)
        return Segment(stations, timing.character, paced=not is_cable)

    def _run(self, segment: Segment, woken: int) -> None:
        try:
            self._serve(segment, woken)
        except LineError as error:
            self._broken = str(error)

    def _serve(self, segment: Segment, woken: int) -> None:
        now, lag = monotonic(), 0.0  # the bus's time, and how far that is behind
        deadline = segment.deadline
        while True:
            real = monotonic()
            lag = max(lag, real - now - _CATCH_UP)
            timeout = None if deadline is None else max(deadline + lag - real, 0)
            readable = select([*self._end.descriptors(), woken], (), (), timeout)[0]
            if woken in readable:
                return
            real, output = monotonic(), b""
            if readable:
                # If we overslept, nobody knows when this came: it counts as in time.
                if deadline is None or real - lag < deadline:
                    now = max(now, real - lag)
                if data := self._wire.read(readable[0], real):
                    output = segment.receive(data, now)
            elif deadline is not None:
                now = max(now, deadline)
            for _ in range(_MAX_STEPS):
                deadline = segment.deadline
                if deadline is None or deadline > now:
                    break
                output += segment.tick(now)
            if output:
                self._wire.write(output, real)
