"""The gateway with all that surrounds it."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from random import Random
from time import monotonic

from converter.dsfg.timing import Timing
from converter.lines.settings import Endpoint
from converter.sim.bus.runner import SimulatedBus
from converter.sim.devices.device import Device
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.remote_line import ModemEnd
from tests.support.waiting import free_port
from tools.soak import plan
from tools.soak.annex import Annex
from tools.soak.centres import Centre, Centre101, Centre104
from tools.soak.certificates import Certificates
from tools.soak.devices import LossyEnd, TracedDevice
from tools.soak.gateway import Gateway
from tools.soak.record import Record


class Site:
    """It runs from now until `cleanup` unwinds."""

    def __init__(self, directory: Path, seed: int, launcher: Sequence[str], cleanup: ExitStack) -> None:
        self.record = record = Record(monotonic())
        self._seed = seed
        self._directory, self.sheet = directory, directory / "station.yaml"
        self._ports = {name: free_port() for name in ("104", plan.REMOTE, plan.MODEM)}
        self.port, self.certificates = self._ports["104"], Certificates(directory)
        self.serial = Centre101(record, self.random("101 asks"), directory / plan.SERIAL)
        self.write_sheet(has_spare=False)
        self.annex = Annex(self.sheet, record, self._ports[plan.MODEM])
        cleanup.enter_context(self.annex.modem)
        self.devices = [TracedDevice(n, record, self.random(f"device {n}")) for n in range(plan.DEVICES)]
        self.ends = {name: LossyEnd(directory / name, self.random(f"{name} loss")) for name in plan.BUSES}
        self.buses = {name: cleanup.enter_context(self._bus(name)) for name in plan.BUSES}
        end = ModemEnd(Endpoint("127.0.0.1", self._ports[plan.REMOTE]))
        remote = SimulatedRemote(self._devices_on(plan.REMOTE), end, plan.PASSWORD, plan.TIMERS["ts"])
        self.remote = cleanup.enter_context(remote)
        *self.groups, self.sleeper = (
            Centre104(name, record, self.random(f"{name} asks"), self.port, self.certificates.context)
            for name in plan.HOSTS
        )
        self.centres: list[Centre] = [*self.groups, self.serial]
        cleanup.callback(self._hang_up)
        self.gateway = Gateway(self.sheet, record, launcher)
        self.gateway.start()
        cleanup.callback(self.gateway.stop)

    def random(self, purpose: str) -> Random:
        """One for each purpose, so that timing does not decide who gets which number."""
        return Random(f"{self._seed}/{purpose}")

    def write_sheet(self, has_spare: bool) -> None:
        self.has_spare = has_spare
        keys, draft = self.certificates.keys, self.sheet.with_suffix(".new")
        sheet = plan.make_sheet(self._directory, self._ports, keys, self.serial.is_balanced, has_spare)
        draft.write_text(json.dumps(sheet, indent=1))
        draft.replace(self.sheet)

    def change_101_mode(self) -> None:
        """While the gateway is dead."""
        self.serial.is_balanced ^= True
        self.serial.hang_up(monotonic())
        self.write_sheet(self.has_spare)

    def _devices_on(self, bus: str) -> list[Device]:
        return [device for number, device in enumerate(self.devices) if plan.bus_of(number) == bus]

    def _bus(self, name: str) -> SimulatedBus:
        annex = dict(zip(plan.BUSES, (self.annex.recorder, self.annex.converter), strict=True))
        devices = [*self._devices_on(name), annex[name]]
        timing = Timing.at(plan.BAUD, **plan.TIMERS)
        return SimulatedBus(devices, self.ends[name], timing, [plan.GATEWAY], paced=False, seed=self._seed)

    def _hang_up(self) -> None:
        self.serial.unplug(monotonic())
        for group in (*self.groups, self.sleeper):
            group.hang_up(monotonic())
