"""The sheet that an import lies over: which of its points each row stands for, and what that point keeps."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA
from converter.tables import columns as known
from converter.tables.columns import KEY_COLUMNS, LIST_COLUMNS, Data
from converter.tables.importing.dsfgs1 import KEYS_OF_COLUMN
from converter.tables.importing.points import Point
from converter.tables.importing.table import Table
from converter.tables.values import folded, meaning

_PART_KEYS = ("bit", "field")  # they pick one of several values in an element
_KEYS_OF_COLUMN = {
    **KEYS_OF_COLUMN,
    **dict.fromkeys(known.LABEL_COLUMNS, ("name",)),
    **dict.fromkeys(known.ELEMENT_COLUMNS, ("element",)),
    **dict.fromkeys(known.IOA_COLUMNS, ("ioa",)),
    **dict.fromkeys(known.COMMON_ADDRESS_COLUMNS, ("common_address",)),
}
# What a row and a point of the base must share to be the same point, the surest first.
_LIKENESSES = (
    ("device", "element", "name", "station", "ioa"),
    ("device", "element", "part", "station", "ioa"),
    ("device", "element", "part"),
    ("device", "element", "name"),
    ("device", "element", "station", "ioa"),
    ("device", "element", "ioa"),
    ("device", "sole"),
    ("device", "name", "station", "ioa"),
    ("element", "name", "station", "ioa"),
)


@dataclass(frozen=True, slots=True, eq=False)
class BasePoint:
    device: Data
    list_name: str
    data: Data


class _Marks(NamedTuple):
    """None matches nothing."""

    device: int | None
    element: str
    part: Hashable
    name: str | None
    station: Hashable
    ioa: Hashable
    sole: str | None = None  # the element, where no other point of its kind on the device has it


def base_points(base: Data) -> Iterator[BasePoint]:
    for device in base.get("devices", ()):
        for name in LIST_COLUMNS:
            yield from (BasePoint(device, name, point) for point in device.get(name, ()))


def device_in(base: Data, device: Data) -> Data | None:
    """A device is known by its name, or after renaming by its bus and address."""
    matches = (
        other
        for keys in (("name",), ("bus", "address"))
        for other in base.get("devices", [])
        if all(other.get(key, "").strip() == device.get(key, "").strip() for key in keys)
    )
    return next(matches, None)


@lru_cache(maxsize=16)
def keys_of(table: Table) -> frozenset[str]:
    """The point keys for which it has a column."""
    keys = (key for column in table.columns for key in _KEYS_OF_COLUMN.get(column, (column,)))
    return frozenset(keys) & frozenset(KEY_COLUMNS)


def kept_keys(point: Point, old: BasePoint) -> Data:
    """By column: what the base says and the table cannot."""
    columns, told = LIST_COLUMNS[old.list_name], keys_of(point.record.table)
    # A scale whose cells are all empty is gone, also if the table has only some of its columns.
    emptied = {key.partition(".")[0] for key in told} - {key.partition(".")[0] for key, _, _ in point.given}
    return {
        key: value
        for key, column in columns.items()
        if key not in told and column.path[0] not in emptied and (value := column.get(old.data)) is not None
    }


def match(owners: Mapping[Point, Data], base: Data) -> dict[Point, BasePoint]:
    """`owners` has each row's device. A row that could be one of several points gets an error."""
    devices = {id(device): device for device in owners.values()}
    originals = {key: device_in(base, device) for key, device in devices.items()}
    rows = {point: _row_marks(point, device, originals[id(device)]) for point, device in owners.items()}
    olds = {old: _marks(old.data, old.device, old.device, True) for old in base_points(base)}
    _mark_sole_elements(rows, {point: point.lists[0] if point.is_told else "" for point in rows})
    _mark_sole_elements(olds, {old: old.list_name for old in olds})
    pairs: dict[Point, BasePoint] = {}
    for likeness in _LIKENESSES:
        candidates = _candidates(rows, olds, likeness)
        wanted = Counter(old for found in candidates.values() for old in found)
        for point, (old, *others) in candidates.items():
            if not others and wanted[old] == 1:
                pairs[point] = old
                del rows[point], olds[old]
    for point, found in _candidates(rows, olds, ("device", "element")).items():
        part = rows[point].part
        found = [old for old in found if part in (None, olds[old].part)]
        if len(found) == 1 and (part or found[0].list_name != "indications"):
            pairs[point] = found[0]  # several rows send what one point sent
        elif found:
            point.record.error(
                None,
                f"nothing tells which of the base's points of {rows[point].element} this row stands for; "
                "give it the name or the address that it has there, or add a column bit",
            )
    return pairs


def _candidates(
    rows: Mapping[Point, _Marks], olds: Mapping[BasePoint, _Marks], likeness: tuple[str, ...]
) -> dict[Point, list[BasePoint]]:
    def key(marks: _Marks) -> tuple[Hashable, ...]:
        return tuple(getattr(marks, name) for name in likeness)

    alike = defaultdict(list)
    for old, marks in olds.items() if rows else ():
        if None not in (shared := key(marks)):
            alike[shared, old.list_name].append(old)
    found = {
        # Two are as doubtful as a thousand.
        point: [old for name in point.lists for old in alike.get((key(marks), name), [])[:2]]
        for point, marks in rows.items()
    }
    return {point: candidates for point, candidates in found.items() if candidates}


def _row_marks(point: Point, device: Data, original: Data | None) -> _Marks:
    data = {key: value for key, value, _ in point.given if value is not None}
    tells_part = any(key in data or key in keys_of(point.record.table) for key in _PART_KEYS)
    return _marks(data, device, original, tells_part)


def _marks(point: Data, device: Data, original: Data | None, tells_part: bool) -> _Marks:
    parts = {key: KEY_COLUMNS[key] for key in _PART_KEYS if key in KEY_COLUMNS and tells_part}
    return _Marks(
        device=id(original) if original else None,
        element=str(point.get("element", "")).strip().lower(),
        part=tuple(
            str(meaning(point.get(key, part.key.default or ""), part.form)) for key, part in parts.items()
        )
        or None,
        name=folded(str(point.get("name", ""))) or None,
        station=str(meaning(point.get("common_address", device.get("common_address", "")), COMMON_ADDRESS)),
        ioa=str(meaning(point.get("ioa", ""), IOA)),
    )


def _mark_sole_elements(points: dict[Any, _Marks], lists: Mapping[Any, str]) -> None:
    counts = Counter((marks.device, marks.element, lists[point]) for point, marks in points.items())
    for point, marks in points.items():
        # Another bit or field of the same element is another point.
        may_differ = lists[point] == "indications" or (isinstance(point, Point) and marks.part is not None)
        if counts[marks.device, marks.element, lists[point]] == 1 and not may_differ:
            points[point] = marks._replace(sole=marks.element)
