"""Checks of the keys that only meters have."""

from converter.sheet.build import bus_name
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER
from converter.sheet.problems.problem import either

_NEEDS_DIALOGUE = {
    "wake_up": ("readout", "programming", "lis200"),
    "password": ("programming", "lis200"),
    "lock": ("lis200",),
    "read_command": ("programming",),
}


def check_meters(top: Fields) -> None:
    for name, bus in (top["buses"] or {}).items():
        if bus.protocol == METER:
            _check_bus(bus)
            meters = [device for device in top.each("devices") if bus_name(device, top) == name]
            for meter in meters:
                _check_meter(meter, is_alone=len(meters) == 1)


def _check_bus(bus: Fields) -> None:
    if bus["max_baud"] and bus["baud"] and bus["max_baud"] < bus["baud"]:
        bus.error("max_baud", f"the line starts at {bus['baud']} baud already; raise it, or lower 'baud'")
    if bus["parity"] and bus["framing"] not in (None, "7E1"):
        bus.error("parity", f"'parity' says who makes 7E1, and this line has {bus['framing']}; remove it")


def _check_meter(meter: Fields, is_alone: bool) -> None:
    dialogue = meter["dialogue"]
    if dialogue is None:
        return
    for key, dialogues in _NEEDS_DIALOGUE.items():
        if meter.values.get(key) and dialogue not in dialogues:
            meter.error(
                key,
                f"'{key}' means nothing with dialogue {dialogue}, only with {either(dialogues)}; remove it",
            )
    if dialogue == "lis200" and "lock" in meter.values and meter.lacks("password"):
        meter.error("lock", "a lock is opened with its code; add 'password', or remove 'lock'")
    if dialogue == "push" and not is_alone:
        meter.error("dialogue", "a meter that pushes talks over all others; give it a bus of its own")
