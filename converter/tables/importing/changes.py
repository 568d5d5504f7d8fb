"""What an import adds, changes and removes, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from converter.sheet.keys.definitions import Form, Scalar
from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA
from converter.sheet.keys.table import SHEET
from converter.tables.columns import LIST_COLUMNS, Data
from converter.tables.importing.base import BasePoint, base_points, device_in
from converter.tables.importing.draft import Draft
from converter.tables.importing.points import Point
from converter.tables.keypaths import leaves, spell
from converter.tables.report import shown
from converter.tables.values import meaning


def describe_changes(draft: Draft, base: Data, pairs: Mapping[Point, BasePoint]) -> list[str]:
    """One line for each setting, device and point that differs from the base."""
    before, after = ({key: data[key] for key in data if key != "devices"} for data in (base, draft.data))
    lines = list(_settings(before, after))
    originals = [device_in(base, device) for device in draft.devices]
    for device, old in zip(draft.devices, originals, strict=True):
        if old is None:
            lines.append(f"added: device {shown(device['name'])}")
        else:
            lines += _settings(old, device, DEVICE, f" of {shown(device['name'])}")
    kept = {id(old) for old in originals}
    lines += [f"removed: device {shown(old['name'])}" for old in base["devices"] if id(old) not in kept]
    for path, point in draft.points.items():
        device = draft.devices[int(path[1])]
        label = _label(device, point.list_name, point.data)
        if (former := pairs.get(point)) is None:
            lines.append(f"added: {label}")
        elif differences := ", ".join(_keys(former, point, device, originals[int(path[1])])):
            lines.append(f"changed: {label}: {differences}")
    matched = {id(old.data) for old in pairs.values()}
    gone = (old for old in base_points(base) if id(old.data) not in matched)
    return lines + [f"removed: {_label(old.device, old.list_name, old.data)}" for old in gone]


def _settings(old: Data, new: Data, form: Form = SHEET, owner: str = "") -> Iterator[str]:
    before, after = ({leaf.path: leaf for leaf in leaves(data, form)} for data in (old, new))
    for path, leaf in (before | after).items():
        first, second = (side[path].value if path in side else None for side in (before, after))
        if _differ(first, second, leaf.form):
            verb = "added" if first is None else "removed" if second is None else "changed"
            values = " -> ".join(_spelled(value, leaf.form) for value in (first, second) if value is not None)
            yield f"{verb}: {spell(path)}{owner}" + ("" if leaf.hidden else f": {values}")


def _keys(old: BasePoint, point: Point, device: Data, original: Data | None) -> Iterator[str]:
    if old.device is not original:
        yield f"device {shown(old.device['name'])} -> {shown(device['name'])}"
    for key, column in LIST_COLUMNS[point.list_name].items():
        first, second = column.get(old.data), column.get(point.data)
        if first == second:
            continue
        defaults = (old.device[key], device[key]) if key == "common_address" else (column.key.default,) * 2
        first, second = (
            default if value is None else value
            for value, default in zip((first, second), defaults, strict=True)
        )
        if _differ(first, second, column.form):
            yield f"{key} {_spelled(first, column.form)} -> {_spelled(second, column.form)}"


def _differ(first: Any, second: Any, form: Scalar) -> bool:
    if first is None or second is None:
        return first is not second
    return meaning(first, form) != meaning(second, form)


def _spelled(value: Any, form: Scalar) -> str:
    if value is None:
        return "none"
    if form.kind in ("address", "boolean"):
        return str(meaning(value, form)).lower()
    return shown(str(value)) if form.kind == "text" else str(value)


def _label(device: Data, list_name: str, point: Data) -> str:
    station = meaning(point.get("common_address", device["common_address"]), COMMON_ADDRESS)
    name = f" {shown(point['name'])}" if "name" in point else ""
    where = f"{point['element']} of {shown(device['name'])} at {station}/{meaning(point['ioa'], IOA)}"
    return f"{list_name.removesuffix('s')}{name} ({where})"
