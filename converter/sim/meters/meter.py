"""A simulated IEC 62056-21 meter, with a plausible value for each register that a sheet names."""

import time
import zlib
from collections.abc import Mapping

from converter.dsfg.values import DataType
from converter.meters.readout import DataSet, Readout
from converter.sheet import settings
from converter.sim.devices.from_sheet import fit_wave
from converter.sim.devices.signals import Counter, Signal, Wave, constant
from converter.sim.faults import MeterFaults

MODEM_ADDRESS = "99999999"


class Meter:
    def __init__(self, address: str, name: str, model: str, registers: Mapping[str, Signal]) -> None:
        self.address = address
        self.name = name
        self.faults = MeterFaults()
        self.registers = dict(registers)
        self._model = model
        self._pinned: dict[str, str] = {}

    @property
    def identification(self) -> str:
        return f"SIM{'@' if self.faults.mode_a else '5'}{self._model}"

    def spelling(self, code: str) -> str | None:
        """How this meter spells that register, if it has it."""
        found = Readout("", [DataSet(own, "") for own in self.registers]).find(code)
        return found.code if found else None

    def pin(self, code: str, value: str | None) -> None:
        """Give exactly this text from now on; None ends that."""
        code = self.spelling(code) or code
        kept = {other: text for other, text in self._pinned.items() if other != code}
        self._pinned = kept if value is None else kept | {code: value}  # another thread may be reading

    def data_block(self) -> bytes:
        now = time.time()
        values = {code: signal(now) for code, signal in self.registers.items()} | self._pinned
        return "".join(f"{code}({value})\r\n" for code, value in values.items()).encode("ascii")


def build_modem(name: str = "modem") -> Meter:
    """It has the registers of a ZDUE-GPRS-PLUS-VI, and has just had its power back."""
    registers = {
        "1-1:F.F": constant("00000001"),
        "1-1:0.0.0": constant("00000000"),
        "1-1:0.2.0": constant("1.000"),
        "1-1:0.9.1": lambda moment: time.strftime("%H%M%S", time.gmtime(moment)),
        "1-1:0.9.2": lambda moment: time.strftime("%y%m%d", time.gmtime(moment)),
        "1-1:C.91.0": constant("REVISION 01.000"),
        "129-72:23.7.0": constant("127.0.0.1"),
    }
    return Meter(MODEM_ADDRESS, name, "MODEM", registers)


def build_meter(entry: settings.Device) -> Meter:
    if entry.address == MODEM_ADDRESS:
        meter = build_modem(entry.name)
    else:
        meter = Meter(entry.address, entry.name, "METER", {})
    phase = zlib.crc32(entry.address.encode()) % 100
    wanted: list[tuple[str, Signal]] = [
        (total.element, Counter(Wave(3000 + phase, 4200, phase=index), total.data_type or DataType.INTEGER))
        for index, total in enumerate(entry.totals)
    ]
    wanted += [
        (measurement.element, fit_wave(Wave(40, 60, phase=phase + index), measurement))
        for index, measurement in enumerate(entry.measurements)
    ]
    wanted += [(indication.element, constant("0")) for indication in entry.indications]
    wanted.append(("0.0.0", constant(entry.address or "1")))
    for code, signal in wanted:
        if meter.spelling(code) is None:
            meter.registers[code] = signal
    return meter
