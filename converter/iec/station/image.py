"""The latest state of every point, kept as encoded information objects."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from converter.iec.asdu import Asdu, Cause, capacity, sequence_capacity
from converter.iec.elements import EVENT_TYPES, UNTIMED_TYPES, encode_element
from converter.iec.points import NEVER_READ, CounterQuality, Kind, Point
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.timetag import encode_time

_IOA_SIZE = 3  # as kept; a narrower link cuts the high octets off

State = tuple[bytes, float, bool]  # value and quality as on the wire, the time, and whether that is valid


@dataclass(slots=True, eq=False)
class Table:
    """The points of one kind at one common address, by rising object address."""

    type_id: int
    timed: bool
    objects: list[bytes] = field(default_factory=list)
    groups: dict[int, list[int]] = field(default_factory=dict)  # positions in `objects`

    def part(self, group: int | None, start: int, count: int) -> list[bytes]:
        if group is None:
            return self.objects[start : start + count]
        return [self.objects[position] for position in self.groups.get(group, [])[start : start + count]]


@dataclass(slots=True, eq=False)
class Slot:
    """One point's place in the image. It outlasts a change of the sheet that leaves the point alone."""

    point: Point
    ioa: bytes  # as on the wire
    table: Table
    position: int
    state: State  # the true one
    last_event: int  # no stored event of the point has a higher number
    untold: bool = True  # no event since the start shows this state
    forced: State | None = None


class Image:
    """Points start at 0 and never read."""

    def __init__(self) -> None:
        self._tables: dict[int, dict[Kind, Table]] = {}
        self._slots: dict[int, Slot] = {}

    def arrange(
        self, points: Iterable[Point], settings: OutstationSettings, zone: tzinfo, now: float, last_event: int
    ) -> None:
        """Serve these points from now on. One whose address and meaning are unchanged keeps its state."""
        self._zone = zone
        blanks = {kind: (_never_read(kind), now, False) for kind in Kind}
        earlier, self._slots, self._tables = self._slots, {}, {}
        for point in sorted(points, key=lambda point: point.ioa):
            key = _key(point.common_address, point.ioa)
            if key in self._slots:
                raise ValueError(f"two points have the address {point.common_address}/{point.ioa}")
            table = self._table(point, settings)
            position = len(table.objects)
            if point.group is not None:
                table.groups.setdefault(point.group, []).append(position)
            if key in earlier and is_same(earlier[key].point, point):
                slot = earlier.pop(key)
                slot.point, slot.table, slot.position = point, table, position
            else:
                slot = Slot(
                    point,
                    point.ioa.to_bytes(_IOA_SIZE, "little"),
                    table,
                    position,
                    blanks[point.kind],
                    last_event,
                )
            self._slots[key] = slot
            table.objects.append(b"")
            self.show(slot)
        self._by_point = {slot.point: slot for slot in self._slots.values()}
        for gone in earlier.values():
            gone.untold = False

    @property
    def common_addresses(self) -> set[int]:
        return set(self._tables)

    @property
    def points(self) -> list[Point]:
        return [slot.point for slot in self._slots.values()]

    @property
    def slots(self) -> Iterable[Slot]:
        return self._slots.values()

    def has(self, common_address: int, ioa: int) -> bool:
        return _key(common_address, ioa) in self._slots

    def slot(self, point: Point) -> Slot:
        """Also for an equal point from another reading of the sheet."""
        return self._by_point.get(point) or self._slots[_key(point.common_address, point.ioa)]

    def element(self, point: Point) -> bytes:
        """The value and quality that a control centre is shown."""
        slot = self.slot(point)
        return (slot.forced or slot.state)[0]

    def show(self, slot: Slot) -> None:
        """Follows each change of a slot's `state` or `forced`."""
        element, time, time_is_valid = slot.forced or slot.state
        table = slot.table
        if table.timed:
            element += encode_time(time, self._zone, valid=time_is_valid)
        table.objects[slot.position] = slot.ioa + element

    def read(self, request: Asdu, ioa: int, widths: Widths) -> Asdu:
        """The answer to a read command. If the point has gone since it was asked for, that is a refusal."""
        slot = self._slots.get(_key(request.common_address, ioa))
        if slot is None:
            return request.mirror(Cause.UNKNOWN_OBJECT_ADDRESS, negative=True)
        return request.answer(slot.table.type_id, request.cause, join_slots([slot], widths))

    def answers(
        self,
        request: Asdu,
        cause: int,
        kinds: Iterable[Kind],
        group: int | None,
        widths: Widths,
        max_asdu: int,
    ) -> Iterator[Asdu]:
        """Full ASDUs of these points. Each shows the state at the moment it is drawn, never an older one."""
        for kind in kinds:
            current = None
            while table := self._tables.get(request.common_address, {}).get(kind):
                if table is not current:  # also when the sheet has changed meanwhile
                    current, start = table, 0
                    step = capacity(table.type_id, widths, max_asdu)
                    run = step if table.timed else sequence_capacity(table.type_id, widths, max_asdu)
                objects = table.part(group, start, run)
                if not objects:
                    break
                # Consecutive addresses that fill a whole ASDU go as a sequence (SQ=1), which holds more.
                is_run = len(objects) == run > step and _ioa(objects[-1]) - _ioa(objects[0]) == run - 1
                objects = objects if is_run else objects[:step]
                body = _join_run(objects, widths) if is_run else _join(objects, widths)
                start += len(objects)
                yield request.answer(table.type_id, cause, body, len(objects), is_run)

    def _table(self, point: Point, settings: OutstationSettings) -> Table:
        tables = self._tables.setdefault(point.common_address, {})
        table = tables.get(point.kind)
        if table is None:
            timed = settings.total_time_tags if point.kind is Kind.TOTAL else settings.interrogation_time_tags
            table = tables[point.kind] = Table((EVENT_TYPES if timed else UNTIMED_TYPES)[point.kind], timed)
        return table


def is_same(first: Point, second: Point) -> bool:
    """Whether two points at one address stand for the same thing."""
    return (first.kind, first.meaning, first.archive) == (second.kind, second.meaning, second.archive)


def join_slots(slots: Iterable[Slot], widths: Widths) -> bytes:
    return _join([slot.table.objects[slot.position] for slot in slots], widths)


def _never_read(kind: Kind) -> bytes:
    return encode_element(kind, 0, CounterQuality.INVALID if kind is Kind.TOTAL else NEVER_READ)


def _ioa(encoded: bytes) -> int:
    return int.from_bytes(encoded[:_IOA_SIZE], "little")


def _join_run(objects: Sequence[bytes], widths: Widths) -> bytes:
    size, body = len(objects[0]), bytearray(b"".join(objects))
    for removed in range(_IOA_SIZE):
        del body[:: size - removed]  # the next octet of every address at once
    return objects[0][: widths.ioa] + body


def _key(common_address: int, ioa: int) -> int:
    return common_address << 8 * _IOA_SIZE | ioa


def _join(objects: Sequence[bytes], widths: Widths) -> bytes:
    if widths.ioa == _IOA_SIZE:
        return b"".join(objects)
    return b"".join(encoded[: widths.ioa] + encoded[_IOA_SIZE:] for encoded in objects)
