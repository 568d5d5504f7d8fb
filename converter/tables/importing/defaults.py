"""Fills in what a bare point list cannot know, and says what it assumed."""

from collections.abc import Iterator
from dataclasses import dataclass

from converter.dsfg.characters import STATIONS
from converter.sheet.keys.scalars import BOOLEAN
from converter.sheet.keys.station_scalars import IOA, STATION
from converter.sheet.settings import CODE_ELEMENTS
from converter.tables.columns import Data
from converter.tables.importing.draft import Draft, has_revision
from converter.tables.report import Place, Report
from converter.tables.values import meaning

DEFAULT_PORT = "/dev/ttyUSB0"
DEFAULT_ADDRESS = "X"
DEFAULT_LISTEN = "127.0.0.1:2404"
DEFAULT_EVERY = "60s"
DEFAULT_COMMON_ADDRESS = 1
_AFTER_ATTENTION = "2s"


@dataclass(frozen=True, slots=True)
class Options:
    """What the user said beside the tables, as a sheet would spell it."""

    port: str | None = None
    address: str | None = None
    listen: str | None = None
    allow: tuple[str, ...] = ()
    every: str | None = None


def apply_options(draft: Draft, options: Options, report: Report) -> None:
    for_bus = {name: value for name, value in (("port", options.port), ("address", options.address)) if value}
    if for_bus:
        buses = buses_of(draft)
        for name, value in for_bus.items():
            if len(buses) > 1:
                report.add(
                    Place(f"--{name}"), "error", "there are several buses; set this for each in a sheet"
                )
            for bus in list(buses)[:1]:
                buses[bus][name] = value
                draft.origins["buses", bus, name] = Place(f"--{name}")
    for name, given in (("listen", options.listen), ("allow", list(options.allow))):
        if given:
            draft.data.setdefault("iec104", {})[name] = given
            draft.origins["iec104", name] = Place(f"--{name}")
            draft.origins.setdefault(("iec104",), Place(f"--{name}"))
    if options.every:
        _give_cycle(draft, options.every)


def fill_in(draft: Draft) -> list[str]:
    """Returns one line for each assumption."""
    draft.data.setdefault("version", 1)
    return [*_fill_buses(draft), *_fill_listener(draft.data), *_fill_devices(draft)]


def buses_of(draft: Draft) -> dict[str, Data]:
    names = [device["bus"] for device in draft.devices if "bus" in device] or ["station"]
    buses: dict[str, Data] = draft.data.setdefault("buses", {name: {} for name in names})
    return buses


def _fill_buses(draft: Draft) -> Iterator[str]:
    taken = {meaning(device.get("address", ""), STATION) for device in draft.devices}
    free = next((letter for letter in (DEFAULT_ADDRESS, *STATIONS) if letter not in taken), DEFAULT_ADDRESS)
    for number, (name, bus) in enumerate(buses_of(draft).items()):
        if "port" not in bus:
            bus["port"] = f"{DEFAULT_PORT[:-1]}{number}"
            yield f"bus {name} is on {bus['port']} (--port), at {bus.get('baud', 9600)} baud"
        is_instance = (
            bus.get("protocol", "dsfg-a").lower() == "dsfg-a" and bus.get("role", "").lower() != "master"
        )
        if is_instance and "address" not in bus:
            bus["address"] = free
            yield f"our own address on bus {name} is {free} (--address); no other station may have it"


def _fill_listener(data: Data) -> Iterator[str]:
    if ("iec104" in data or "iec101" not in data) and "listen" not in data.setdefault("iec104", {}):
        data["iec104"]["listen"] = DEFAULT_LISTEN
        yield f"IEC 104 listens on {DEFAULT_LISTEN}, which only this machine can reach (--listen, --allow)"


def _fill_devices(draft: Draft) -> Iterator[str]:
    if count := _give_cycle(draft, DEFAULT_EVERY):
        yield f"{count} point(s) without a cycle are read every {DEFAULT_EVERY} (--every)"
    for number, device in enumerate(draft.devices, 1):
        if "common_address" not in device:
            device["common_address"] = DEFAULT_COMMON_ADDRESS
            yield f"{device['name']} has the common address {DEFAULT_COMMON_ADDRESS} (column common_address)"
        setpoints = device.get("setpoints", ())
        has_code = "access_codes" in device or any(
            point.get("element", "").lower() == CODE_ELEMENTS[0] for point in setpoints
        )
        if not has_code and any(point.get("access", "open") != "open" for point in setpoints):
            device["access_codes"] = [f"${{DSFG_ACCESS_CODE_{number}}}"]
            yield f"{device['name']} has one access code, in the variable {device['access_codes'][0]}"


def _give_cycle(draft: Draft, every: str) -> int:
    """To the points that would never be read. Returns their number."""
    count = 0
    for device in draft.devices:
        # Read in a cycle only, the revision bit could come later than the first result of test gas.
        keys = {"every": every} | ({"attention": _AFTER_ATTENTION} if has_revision(device) else {})
        for point in _never_read(device):
            point |= keys
            count += 1
    return count


def _never_read(device: Data) -> list[Data]:
    """A measurement that reports a set-point back needs no cycle."""
    readbacks = [meaning(point.get("readback_ioa", "-"), IOA) for point in device.get("setpoints", ())]
    return [
        point
        for point in (*device.get("indications", ()), *device.get("measurements", ()))
        if not point.keys() & {"every", "attention"}
        and meaning(point.get("archive", "no"), BOOLEAN) is not True
        and meaning(point.get("ioa", ""), IOA) not in readbacks
    ]
