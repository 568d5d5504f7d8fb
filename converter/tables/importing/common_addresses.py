"""A device's common address follows its points, and takes `online` and the tunnel along."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA
from converter.tables.columns import LIST_COLUMNS, Data
from converter.tables.importing.base import device_in
from converter.tables.importing.draft import Draft
from converter.tables.importing.points import Point
from converter.tables.keypaths import leaves
from converter.tables.report import Report, shown
from converter.tables.values import meaning

_KEY = "common_address"


def commonest(addresses: Iterable[Any]) -> Any:
    """As it is first written; of equally common ones the first. None if there is none."""
    written = list(addresses)
    counts = Counter(map(_number, written))
    most = counts.most_common(1)
    return next((address for address in written if _number(address) == most[0][0]), None)


def settle_common_addresses(
    draft: Draft, points: Mapping[int, list[Point]], base: Data, report: Report
) -> None:
    """`points` has the rows of each device, by its index. Afterwards a point has only one that differs."""
    for index, own in points.items():
        if _KEY not in draft.devices[index]:
            _adopt(draft, index, own)
    taken = {
        (
            _number(point.data.get(_KEY, draft.devices[index].get(_KEY, ""))),
            str(meaning(point.data[key], IOA)),
        )
        for index, own in points.items()
        for point in own
        for key in ("ioa", "readback_ioa")
        if key in point.data
    } | {(_number(device.get(_KEY, "")), ioa) for device in draft.devices for ioa in _own_objects(device)}
    for index, own in points.items():
        device = draft.devices[index]
        _follow(draft, index, own, device_in(base, device), taken, report)
        for point in own:
            if _KEY in point.data and _number(point.data[_KEY]) == _number(device[_KEY]):
                del point.data[_KEY]


def _adopt(draft: Draft, index: int, points: list[Point]) -> None:
    if not (telling := [point for point in points if _KEY in point.data]):
        return
    _set(draft, index, telling)
    if len({_number(point.data[_KEY]) for point in telling}) > 1:
        for point in points:
            if _KEY not in point.data:
                point.record.error(_KEY, "the device has several common addresses; give this point's")


def _set(draft: Draft, index: int, points: list[Point]) -> None:
    address = draft.devices[index][_KEY] = commonest(point.data[_KEY] for point in points)
    first = next(point for point in points if point.data[_KEY] == address)
    draft.origins["devices", index, _KEY] = first.place((_KEY,))


def _follow(
    draft: Draft,
    index: int,
    points: list[Point],
    old: Data | None,
    taken: set[tuple[str, str]],
    report: Report,
) -> None:
    """Move a device whose points have all left its common address, if that is surely meant."""
    device = draft.devices[index]
    present = _number(device.get(_KEY, ""))
    used = {_number(point.data.get(_KEY, device.get(_KEY, ""))) for point in points}
    if present in used:
        return
    were = (
        {_number(point.get(_KEY, old[_KEY])) for name in LIST_COLUMNS for point in old.get(name, ())}
        if old
        else set()
    )
    is_as_in_base = old is not None and _number(old[_KEY]) == present
    if is_as_in_base and used == were:
        return
    moved = {(address, ioa) for address in used for ioa in _own_objects(device)}
    if is_as_in_base and (present in were or not were) and len(used) == 1 and moved.isdisjoint(taken):
        _set(draft, index, points)
        taken |= moved
    elif moved:
        report.add(
            points[0].place((_KEY,)),
            "warning",
            f"no point of {shown(device['name'])} has its common address {present}, where its online point "
            f"and tunnel stay; to move them, change that in {draft.place(('devices', index, _KEY))}"
            + ("" if moved.isdisjoint(taken) else ", and give them free addresses"),
        )


def _own_objects(device: Data) -> list[str]:
    """The object addresses that the device has beside its points."""
    return [
        str(meaning(leaf.value, IOA))
        for leaf in leaves(device, DEVICE)
        if leaf.form.kind == "address" and leaf.path != (_KEY,)
    ]


def _number(address: Any) -> str:
    return str(meaning(address, COMMON_ADDRESS))
