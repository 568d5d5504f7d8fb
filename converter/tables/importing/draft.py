"""The sheet that an import builds: its plain data, and where in the tables each part came from."""

from dataclasses import dataclass, field
from typing import Any

from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.scalars import BOOLEAN
from converter.sheet.keys.station_scalars import STATION
from converter.sheet.problems.problem import KeyPath
from converter.tables import values
from converter.tables.columns import Data
from converter.tables.importing.points import Point
from converter.tables.importing.table import Record
from converter.tables.report import Place, TableError, shown
from converter.tables.values import folded, meaning

MAX_DEVICES = 1000


@dataclass
class Draft:
    data: Data
    home: Place  # of whatever no row gave
    origins: dict[KeyPath, Place] = field(default_factory=dict)
    points: dict[KeyPath, Point] = field(default_factory=dict)

    @property
    def devices(self) -> list[Data]:
        devices: list[Data] = self.data.setdefault("devices", [])
        return devices

    def place(self, path: KeyPath) -> Place:
        if point := self.points.get(path[:4]):
            return point.place(path[4:])
        known = (self.origins[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.origins)
        return next(known, self.home)

    def put(self, path: KeyPath, value: Any, origin: Place) -> None:
        holder: Any = self.data
        for step in path[:-1]:
            holder = holder[step] if isinstance(step, int) else holder.setdefault(step, {})
        holder[path[-1]] = value
        self.origins[path] = origin

    def add_device(self, device: Data, origins: dict[KeyPath, Place]) -> None:
        """Or lay these settings over the device of that name."""
        index = next((n for n, known in enumerate(self.devices) if known["name"] == device["name"]), None)
        if index is None:
            index = len(self.devices)
            if index == MAX_DEVICES:
                raise TableError(f"the tables name more than {MAX_DEVICES} devices; check the column device")
            self.devices.append({})
        merge(self.devices[index], device)
        self.origins.update({("devices", index, *path): place for path, place in origins.items()})

    def find_devices(self, points: list[Point]) -> dict[Point, int]:
        """The index of each point's device. Those that are new are added."""
        # Named devices come first, so that a row with only an address finds them wherever it stands.
        finder = _Finder(self)
        named_first = sorted(points, key=lambda point: not point.record.cell("device"))
        owners = {point: finder.find(point.record) for point in named_first}
        return {point: index for point in points if (index := owners[point]) is not None}

    def add_point(self, index: int, point: Point) -> None:
        entries = self.devices[index].setdefault(point.list_name, [])
        self.points["devices", index, point.list_name, len(entries)] = point
        entries.append(point.data)


def merge(below: Data, above: Data) -> None:
    for name, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(name), dict):
            merge(below[name], value)
        else:
            below[name] = value


def has_points(device: Data) -> bool:
    return any(device.get(name) for name in POINT_LISTS)


def has_revision(device: Data) -> bool:
    return any(
        meaning(point.get("revision", "no"), BOOLEAN) is True for point in device.get("indications", ())
    )


class _Finder:
    """Finds a row's device by its name or else its address, and adds those that are new."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._only = 0 if len(draft.devices) == 1 else None
        self._found: dict[tuple[str | None, ...], int] = {}

    def find(self, record: Record) -> int | None:
        name, bus = record.read("device", values.text), record.read("bus", values.text)
        address = record.read("address", values.bus_address)
        key = name, address, bus
        if key in self._found:
            return self._found[key]
        if record.failed or (index := self._index(record, name, address, bus)) is None:
            return None
        device = self._draft.devices[index]
        for column, value in (("address", address), ("bus", bus)):
            if value is not None and column not in device:
                device[column] = value
                self._draft.origins["devices", index, column] = record.place(column)
            elif value is not None and not _same(device[column], value):
                where = self._draft.place(("devices", index, column))
                message = f"{shown(device['name'])} has the {column} {shown(device[column])} in {where}"
                record.error(column, f"{message}; make them agree")
                return None
        self._found[key] = index
        return index

    def _index(self, record: Record, name: str | None, address: str | None, bus: str | None) -> int | None:
        devices = list(enumerate(self._draft.devices))
        if name:
            found = [n for n, device in devices if device["name"].strip() == name]
            found = found or [n for n, device in devices if folded(device["name"]) == folded(name)]
        elif address:
            found = [
                n
                for n, device in devices
                if _same(device.get("address", ""), address)
                and (not bus or _same(device.get("bus", bus), bus))
            ]
        else:
            return self._unnamed(record)
        if len(found) > 1:
            record.error(
                "device" if name else "address", "several devices fit; give the exact name under device"
            )
            return None
        if not found:
            name = name or f"Device {meaning(address or '', STATION)}{f' on {bus}' if bus else ''}"
            self._draft.add_device({"name": name}, {(): record.place()})
        return found[0] if found else len(devices)

    def _unnamed(self, record: Record) -> int | None:
        table = record.table
        if column := next((column for column in ("address", "device") if column in table.columns), None):
            record.error(column, "the point's device is missing; fill it in on every row")
            return None
        if self._only is None:
            message = (
                "nothing tells the points' device; add a column address (or Instanz) with its bus address"
            )
            table.report.add(table.heading_place(), "error", message)
        return self._only


def _same(first: str, second: str) -> bool:
    return meaning(first.strip().upper(), STATION) == meaning(second.upper(), STATION)
