"""An estimate of the share of a class A bus that our cyclic reads take."""

import math
from collections import defaultdict

from converter.dsfg.blocks import MAX_BLOCK
from converter.dsfg.timing import Timing
from converter.sheet.settings import Device, Sheet

# The master's polls and the other stations' traffic need the rest.
MAX_LOAD = 0.8

# All in characters.
_HEADER = 26
_TURN = 16  # around one block: the poll, the call, their replies, STX, ETX, BCC, DLE 1 and EOT
_VALUE = 9  # with its separator
_SEAL = 22  # time, order number, status and CRC


def bus_loads(sheet: Sheet) -> dict[str, float]:
    """By bus; 1 is a bus that does nothing else."""
    return {
        name: sum(_device_load(device, bus.timing) for device in sheet.devices if device.bus == name)
        for name, bus in sheet.buses.items()
        if bus.protocol == "dsfg-a"
    }


def _device_load(device: Device, timing: Timing) -> float:
    cycles: dict[str, float] = {}
    for entries in (device.indications, device.measurements, device.events, device.totals):
        for entry in entries:
            if entry.every:
                cycles[entry.element] = min(entry.every, cycles.get(entry.element, math.inf))
    together = defaultdict(list)
    for element, every in cycles.items():
        together[every].append(element)
    value = _VALUE + (_SEAL if device.crc_start else 0)
    return sum(_reading_time(elements, value, timing) / every for every, elements in together.items())


def _reading_time(elements: list[str], value: int, timing: Timing) -> float:
    asked = sum(len(element) + 1 for element in elements)
    answered = asked + value * len(elements)
    blocks = sum(math.ceil(characters / (MAX_BLOCK - _HEADER)) for characters in (asked, answered))
    return (asked + answered + blocks * (_HEADER + _TURN)) * timing.character + blocks * 2 * timing.pause
