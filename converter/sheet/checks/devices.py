"""Checks of each device's name and place on its bus."""

from converter.dsfg.characters import MASTER
from converter.sheet.build import bus_name
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER
from converter.sheet.keys.scalars import suggestion
from converter.sheet.problems.problem import either


def check_devices(top: Fields) -> None:
    names: dict[str, Fields] = {}
    on_bus: dict[str | None, list[Fields]] = {}
    for device in top.each("devices"):
        if device["name"] and (first := names.setdefault(device["name"], device)) is not device:
            _clash(device, "name", f"the device in line {first.place()[0]} is called {device['name']!r} too")
        on_bus.setdefault(bus_name(device, top), []).append(device)
    buses = top["buses"] or {}
    # A device may well be on a bus that could not be read.
    if buses and len(buses) == top.count("buses"):
        for device in on_bus.get(None, ()):
            _report_bus(device, tuple(buses))
    all_are_placed = None not in on_bus and len(top.each("devices")) == top.count("devices")
    for name, bus in buses.items():
        _check_addresses(bus, on_bus.get(name, []))
        is_idle = name not in on_bus and bus.lacks("dial_in") and bus["role"] == "instance"
        if is_idle and all_are_placed and "devices" in top.values:
            bus.warn("", f"no device is on bus {name!r}; add one, or remove the bus")


def label(device: Fields) -> str:
    return f"device {device['name']!r}" if device["name"] else "a device"


def _report_bus(device: Fields, names: tuple[str, ...]) -> None:
    if device.lacks("bus"):
        device.error("bus", f"there are several buses; add 'bus' with {either(names)}")
    elif device["bus"]:
        device.error("bus", f"there is no bus {device['bus']!r}; {suggestion(device['bus'], names)}")


def _check_addresses(bus: Fields, devices: list[Fields]) -> None:
    taken: dict[str, Fields] = {}
    for device in devices:
        address = device["address"]
        if not address:
            if bus.protocol == METER and len(devices) > 1 and "address" not in device.faulty:
                device.error(
                    "address", "all meters on the line would answer at once; give this one its 'address'"
                )
            continue
        # Meters ignore leading zeros in their address.
        first = taken.setdefault(address.lstrip("0"), device)
        if first is not device:
            where = f"{label(first)} (line {first.place('address')[0]})"
            _clash(device, "address", f"{label(device)} has the same bus address {address} as {where}")
        elif address == MASTER and bus["role"] == "master" and bus.lacks("address"):
            device.error(
                "address", f"{address} is our own address as bus master; give the bus a free 'address'"
            )
        elif address == bus["address"]:
            where = f"line {bus.place('address')[0]}"
            device.error(
                "address", f"{address} is our own address on this bus ({where}); change one of the two"
            )


def _clash(device: Fields, name: str, message: str) -> None:
    """A value that was merged in stands above the device, and is right where it stands."""
    device.error(name if device.place(name) >= device.place() else "", f"{message}; give each its own")
