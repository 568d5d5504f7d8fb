"""The devices at the second common address: a recorder, a converter that is swapped, and a meter."""

import itertools
import time
from pathlib import Path

from converter.lines.settings import Endpoint
from converter.sheet.loader import load_sheet
from converter.sim.devices.from_sheet import build_device
from converter.sim.devices.signals import constant
from converter.sim.meters.line import SimulatedMeters
from converter.sim.meters.meter import build_meter
from converter.sim.remote_line import ModemEnd
from tools.soak import plan
from tools.soak.record import Record


class Annex:
    def __init__(self, sheet: Path, record: Record, meter_port: int) -> None:
        entries = {entry.name: entry for entry in load_sheet(sheet).devices}
        self._record = record
        self._serials = itertools.count(1)
        self._start = time.monotonic()
        self._count_at_start = 0
        self.recorder = build_device(entries["Recorder"], lambda: plan.FIRST_HOUR + 3600 * record.hours + 30)
        self.converter = build_device(entries["Converter"])
        for device in (self.recorder, self.converter):
            device.stop_routines()
        self.recorder.recorder.restart(entries=2)
        self.recorder.memory.archives["caafd"].signal = lambda moment: str(
            plan.count_at(round((moment - plan.FIRST_HOUR) / 3600))
        )
        self.recorder.recorder.log("cbaad", 1, attention=None)
        self.converter.memory.signals |= {"baac": self._count, "bba": constant(str(plan.TRUE_FLOW))}
        self.meter = build_meter(entries["Meter"])
        self.meter.registers["1.8.0"] = self._register
        self.modem = SimulatedMeters([self.meter], ModemEnd(Endpoint("127.0.0.1", meter_port)))

    def pass_hour(self) -> None:
        """Each hour has one logbook entry, whose number counts the hours."""
        with self.recorder.lock:
            self._record.hours += 1
            self.recorder.recorder.log("cbaad", 1 + self._record.hours, attention="I")

    def swap(self) -> None:
        with self.converter.lock:
            self.converter.memory.signals["abc"] = constant(f"swapped {next(self._serials)}")
            self._count_at_start += 48_000_000

    def _count(self, _moment: float) -> str:
        return str(self._count_at_start + int(plan.FLOW * (time.monotonic() - self._start)))

    def _register(self, _moment: float) -> str:
        """Each readout has a new value, and a negative one where the checksum is spoilt."""
        self._record.readouts += 1
        return str(-self._record.readouts if self.meter.faults.bad_checksum else self._record.readouts)
