"""The resolved list of a sheet's information objects, for holding against the control centre's."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from decimal import Decimal
from enum import Enum

from converter.iec.commands import command_types
from converter.iec.elements import EVENT_TYPES, UNTIMED_TYPES
from converter.iec.points import Kind
from converter.iec.settings import OutstationSettings
from converter.sheet.keys.archives import ARCHIVE_KEYS
from converter.sheet.keys.points import OVERFLOWS, POINT_LISTS
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.settings import (
    ENTRY_TYPES,
    Device,
    Indication,
    Measurement,
    PointEntry,
    Scale,
    SetpointEntry,
    Sheet,
    Total,
)

_FILE_TYPES = tuple(range(120, 127))
_OVERFLOW_NAMES = {modulus: name for name, modulus in OVERFLOWS.items()}
_COLUMNS = ("ioa", "element", "common_address", "name", "unit", "field")
_ARCHIVE_KEYS = {key.name for key in ARCHIVE_KEYS}

Detail = str | int | bool


@dataclass(frozen=True, slots=True)
class Listed:
    common_address: int
    ioa: int
    kind: str
    type_ids: tuple[int, ...]
    bus: str
    device: str
    address: str
    element: str
    name: str
    unit: str
    details: dict[str, Detail]  # the other keys with their defaults, spelled as in a sheet


def list_points(sheet: Sheet) -> list[Listed]:
    """By common address and object address."""
    return sorted(_points(sheet, with_details=True), key=lambda point: (point.common_address, point.ioa))


def count_points(sheet: Sheet) -> int:
    return sum(1 for _ in _points(sheet, with_details=False))


def _points(sheet: Sheet, with_details: bool) -> Iterator[Listed]:
    for device in sheet.devices:
        yield from _device_points(device, sheet.outstation, with_details)
    for own in sheet.diagnostics:
        type_ids = _event_type(Kind.SINGLE)
        yield Listed(
            own.common_address, own.ioa, "diagnostic", type_ids, "", "", "", "", own.condition, "", {}
        )


def _device_points(device: Device, outstation: OutstationSettings, with_details: bool) -> Iterator[Listed]:
    owner = (device.bus, device.name, device.address)

    def own(ioa: int, kind: str, type_ids: tuple[int, ...], **details: Detail) -> Listed:
        return Listed(device.common_address, ioa, kind, type_ids, *owner, "", "", "", details)

    def mapped(entry: PointEntry, ioa: int, kind: str, type_ids: tuple[int, ...], *keys: str) -> Listed:
        details = {key: _spell(key, value) for key in keys if (value := getattr(entry, key)) is not None}
        return Listed(
            entry.common_address, ioa, kind, type_ids, *owner, entry.element, entry.name, entry.unit, details
        )

    if device.online:
        yield own(device.online.ioa, "online", _event_type(Kind.SINGLE))
    if device.tunnel:
        yield own(device.tunnel.ioa, "tunnel", _FILE_TYPES, allow_writes=device.tunnel.allow_writes)
        if device.tunnel.attention_ioa:
            yield own(device.tunnel.attention_ioa, "attention", _FILE_TYPES)
    for list_name, section in POINT_LISTS.items():
        keys = [key for key in section.keys if with_details and key not in _COLUMNS]
        kind, usual = list_name.removesuffix("s"), [key for key in keys if key not in _ARCHIVE_KEYS]
        for entry in getattr(device, list_name):
            yield mapped(entry, entry.ioa, kind, _type_ids(entry, outstation), *usual)
        for entry in device.archives:
            if isinstance(entry, ENTRY_TYPES[list_name]):
                yield mapped(entry, entry.ioa, kind, _type_ids(entry, outstation), *keys)
    measured = {(entry.common_address, entry.ioa) for entry in device.measurements}
    for entry in device.setpoints:
        if entry.readback_ioa and (entry.common_address, entry.readback_ioa) not in measured:
            type_ids = _event_type(entry.type)
            yield mapped(entry, entry.readback_ioa, "readback", type_ids, "data_type", "type", "scale")


def _type_ids(entry: PointEntry, outstation: OutstationSettings) -> tuple[int, ...]:
    match entry:
        case SetpointEntry():
            return tuple(map(int, command_types(entry.type, outstation)))
        case Measurement() | Indication():
            return _event_type(entry.type)
        case Total():
            return (
                _event_type(Kind.TOTAL) if outstation.total_time_tags else (int(UNTIMED_TYPES[Kind.TOTAL]),)
            )
    return _event_type(Kind.SCALED)


def _event_type(kind: Kind) -> tuple[int]:
    return (int(EVENT_TYPES[kind]),)


def _spell(key: str, value: object) -> Detail:
    match value:
        case Scale():
            return "{}..{} -> {}..{}".format(*(_spell("", getattr(value, end.name)) for end in fields(value)))
        case Decimal():
            text = f"{value:f}"
            return text.rstrip("0").rstrip(".") if "." in text else text
        case float():
            return spell_duration(value, in_days=key == "catch_up")
        case Enum():
            return str(value.value)
        case int():
            return _OVERFLOW_NAMES[value] if key == "overflow" else value
    return str(value)
