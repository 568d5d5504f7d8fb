"""Staging the simulated DFÜ, modem and meters in words: `remote:level=0`, `Meter 1:bad-checksum`."""

import re
from collections.abc import Mapping

from converter.meters.lis200 import parse_address
from converter.meters.obis import parse_obis
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.faults import FaultError, ModemFaults, fault_names, switch_fault
from converter.sim.meters.line import SimulatedMeters
from converter.sim.meters.meter import Meter

_PIN = "pin."
_VALUE = re.compile(r"[ -'*-~]{0,48}")


def switch_remote(buses: Mapping[str, object], text: str) -> bool:
    """Whether the text names one of these. Raises FaultError."""
    for name, bus in buses.items():
        of_bus = _after(name, text)
        for meter in bus.meters if isinstance(bus, SimulatedMeters) else ():
            fault = _after(meter.name, text) or _after(meter.address, text)
            # Where a meter is named like its bus, the bus takes the faults that it knows.
            if fault and of_bus.partition("=")[0].lower() not in fault_names(ModemFaults()):
                _switch_meter(meter, fault)
                return True
        if isinstance(bus, SimulatedRemote | SimulatedMeters) and of_bus:
            switch_fault(bus.faults, of_bus)
            return True
    return False


def _after(target: str, text: str) -> str:
    match = re.fullmatch(rf"\s*{re.escape(target)}\s*:(.*)", text, re.IGNORECASE)
    return match[1].strip() if match else ""


def _switch_meter(meter: Meter, fault: str) -> None:
    if not fault.lower().startswith(_PIN):
        switch_fault(meter.faults, fault, also=(f"{_PIN}CODE",))
        return
    code, _, value = (part.strip() for part in fault[len(_PIN) :].partition("="))
    if not (parse_obis(code) or parse_address(code) or meter.spelling(code)) or not _VALUE.fullmatch(value):
        raise FaultError("pin needs an OBIS code and a short value without brackets, as in pin.1.8.0=12.5")
    meter.pin(code, None if value.lower() == "off" else value)
