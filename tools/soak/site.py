"""The gateway with all that surrounds it."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from random import Random
from time import monotonic

from converter.dsfg.timing import Timing
from converter.sim.bus.runner import SimulatedBus
from tests.support.waiting import free_port
from tools.soak import plan
from tools.soak.centres import Centre, Centre101, Centre104
from tools.soak.devices import LossyEnd, TracedDevice
from tools.soak.gateway import Gateway
from tools.soak.record import Record


class Site:
    """It runs from now until `cleanup` unwinds."""

    def __init__(self, directory: Path, seed: int, launcher: Sequence[str], cleanup: ExitStack) -> None:
        self.record = record = Record(monotonic())
        self._seed = seed
        port, sheet = free_port(), directory / "station.yaml"
        sheet.write_text(json.dumps(plan.make_sheet(directory, port), indent=1))
        self.devices = [TracedDevice(n, record, self.random(f"device {n}")) for n in range(plan.DEVICES)]
        self.ends = {name: LossyEnd(directory / name, self.random(f"{name} loss")) for name in plan.BUSES}
        self.buses = {name: cleanup.enter_context(self._bus(name)) for name in plan.BUSES}
        self.groups = [Centre104(name, record, self.random(f"{name} asks"), port) for name in plan.GROUPS]
        self.serial = Centre101(record, self.random("101 asks"), directory / plan.SERIAL)
        self.centres: list[Centre] = [*self.groups, self.serial]
        cleanup.callback(self._hang_up)
        self.gateway = Gateway(sheet, record, launcher)
        self.gateway.start()
        cleanup.callback(self.gateway.stop)

    def random(self, purpose: str) -> Random:
        """One for each purpose, so that timing does not decide who gets which number."""
        return Random(f"{self._seed}/{purpose}")

    def _bus(self, name: str) -> SimulatedBus:
        devices = [device for number, device in enumerate(self.devices) if plan.bus_of(number) == name]
        timing = Timing.at(plan.BAUD, **plan.TIMERS)
        return SimulatedBus(devices, self.ends[name], timing, [plan.GATEWAY], paced=False, seed=self._seed)

    def _hang_up(self) -> None:
        self.serial.unplug(monotonic())
        for group in self.groups:
            group.hang_up(monotonic())
