"""Staging a simulation in words: `A:dead`, `Schiene 1:late=3`, `station:noise=0.001`."""

import secrets

from converter.dsfg.queries import MAX_ADDRESSES
from converter.dsfg.telegram import ATTENTION_KINDS, is_element_address
from converter.dsfg.values import MAX_TEXT
from converter.sim.bus.runner import SimulatedBus
from converter.sim.devices.device import ALARM, NOTICE, REVISION, Device
from converter.sim.faults import HABITS, FaultError, fault_names, is_on, switch_fault
from converter.sim.remote_switches import switch_remote
from converter.sim.station import SimulatedStation

_CONDITIONS = (ALARM, NOTICE, REVISION)
_PIN = "pin."
_RECORDER_ACTIONS = ("entry", "restart-orders", "swap")
_ACTIONS = (*_CONDITIONS, "attention", "habits", "push", *_RECORDER_ACTIONS, f"{_PIN}ELEMENT")


def apply_switch(station: SimulatedStation, text: str) -> None:
    """Raises FaultError."""
    if switch_remote(station.buses, text):
        return
    head, equals, value = text.partition("=")
    target, colon, name = (part.strip() for part in head.rpartition(":"))
    if not colon:
        raise FaultError("expected DEVICE:FAULT or BUS:FAULT, such as A:dead or A:late=3")
    name, value = name.lower(), value.strip()
    bus = station.buses.get(target)
    try:
        device = station.device(target)
    except KeyError:
        device = None
    if isinstance(bus, SimulatedBus) and (device is None or name in fault_names(bus.faults)):
        switch_fault(bus.faults, name + equals + value)
    elif device is None:
        lines = [name for name, bus in station.buses.items() if isinstance(bus, SimulatedBus)]
        known = ", ".join([*(device.name for device in station.devices), *lines])
        raise FaultError(f"{target!r} is not one DSfG device or class A bus; choose from {known}")
    else:
        _switch_device(device, name, value)


def _switch_device(device: Device, name: str, value: str) -> None:
    if name in _CONDITIONS:
        device.set_condition(name, is_on(name, value))
    elif name == "attention":
        if value.upper() not in ATTENTION_KINDS:
            raise FaultError(f"attention needs one of {' '.join(sorted(ATTENTION_KINDS))}, as in attention=M")
        device.raise_attention(value.upper())
    elif name == "habits":
        for habit in HABITS:
            switch_fault(device.faults, habit if is_on(name, value) else f"{habit.partition('=')[0]}=off")
    elif name == "push":
        _push(device, value.lower().replace(" ", "").split(","))
    elif name in _RECORDER_ACTIONS:
        _stage_recorder(device, name, value)
    elif name.startswith(_PIN):
        _pin(device, name.removeprefix(_PIN), value)
    else:
        switch_fault(device.faults, f"{name}={value}", also=_ACTIONS)


def _push(device: Device, addresses: list[str]) -> None:
    if len(addresses) > MAX_ADDRESSES or not all(map(device.memory.has, addresses)):
        raise FaultError(
            f"push needs up to {MAX_ADDRESSES} elements that the device has, as in push=bdde,bdfe"
        )
    try:
        device.push(addresses)
    except KeyError:
        raise FaultError("push sends to the station that asked last, and none has asked yet") from None


def _stage_recorder(device: Device, name: str, value: str) -> None:
    recorder = device.recorder
    if not recorder.groups:
        raise FaultError(f"{name} needs a recorder, and {device.name} has no archives")
    if value:
        raise FaultError(f"{name} takes no value")
    if name == "entry":
        for group in recorder.groups:
            recorder.append(group)
    elif name == "restart-orders":
        recorder.restart()
    else:
        recorder.swap(f"R{secrets.randbelow(10**8)}")


def _pin(device: Device, address: str, value: str) -> None:
    if not (
        is_element_address(address) and value.isascii() and value.isprintable() and len(value) <= MAX_TEXT
    ):
        raise FaultError(f"pin needs an element and at most {MAX_TEXT} ASCII characters, as in pin.bba=12.5")
    if value.lower() == "off":
        device.unpin(address)
    else:
        device.pin(address, value)
