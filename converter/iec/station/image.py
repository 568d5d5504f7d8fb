"""The latest state of every point, kept as encoded information objects."""

from collections.abc import Iterable, Iterator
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
    parts: list[bytes] = field(default_factory=list)  # each point's address, then its element as on the wire
    groups: dict[int, list[int]] = field(default_factory=dict)  # the positions of their points

    def join(self, positions: Iterable[int], widths: Widths) -> bytes:
        """The information objects at these positions."""
        parts = self.parts
        if isinstance(positions, range) and widths.ioa == _IOA_SIZE:
            return b"".join(parts[2 * positions.start : 2 * positions.stop])
        return b"".join([parts[2 * at][: widths.ioa] + parts[2 * at + 1] for at in positions])

    def bodies(self, group: int | None, widths: Widths, max_asdu: int) -> Iterator[tuple[bytes, int, bool]]:
        """For each ASDU of an interrogation: its objects, their count, and whether they are a sequence."""
        parts = self.parts
        positions = range(len(parts) // 2) if group is None else self.groups.get(group, [])
        step = capacity(self.type_id, widths, max_asdu)
        run = step if self.timed else sequence_capacity(self.type_id, widths, max_asdu)
        start = 0
        while start < len(positions):
            at, end = 2 * positions[start], start + run
            # Consecutive addresses that fill a whole ASDU go as a sequence (SQ=1), which holds more.
            if (
                step < run
                and end <= len(positions)
                and _span(parts[at], parts[2 * positions[end - 1]]) == run
            ):
                yield parts[at][: widths.ioa] + b"".join(parts[at + 1 : at + 2 * run : 2]), run, True
                start = end
            else:
                chosen = positions[start : start + step]
                yield self.join(chosen, widths), len(chosen), False
                start += step


@dataclass(slots=True, eq=False)
class Slot:
    """One point's place in the image. It outlasts a change of the sheet that leaves the point alone."""

    point: Point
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
            position = len(table.parts) // 2
            if point.group is not None:
                table.groups.setdefault(point.group, []).append(position)
            if key in earlier and is_same(earlier[key].point, point):
                slot = earlier.pop(key)
                slot.point, slot.table, slot.position = point, table, position
            else:
                slot = Slot(point, table, position, blanks[point.kind], last_event)
            self._slots[key] = slot
            table.parts += point.ioa.to_bytes(_IOA_SIZE, "little"), b""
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

    def find(self, common_address: int, ioa: int) -> Slot | None:
        return self._slots.get(_key(common_address, ioa))

    def slot(self, point: Point) -> Slot:
        """Also for an equal point from another reading of the sheet."""
        return self._by_point.get(point) or self._slots[_key(point.common_address, point.ioa)]

    def element(self, point: Point) -> bytes:
        """The value and quality that a control centre is shown."""
        slot = self.slot(point)
        return (slot.forced or slot.state)[0]

    def show(self, slot: Slot) -> None:
        """Follows each change of a slot's `state` or `forced`."""
        state, table = slot.forced or slot.state, slot.table
        table.parts[2 * slot.position + 1] = self.tagged(state) if table.timed else state[0]

    def tagged(self, state: State) -> bytes:
        element, time, time_is_valid = state
        return element + encode_time(time, self._zone, valid=time_is_valid)

    def read(self, request: Asdu, ioa: int, widths: Widths) -> Asdu:
        """The answer to a read command. If the point has gone since it was asked for, that is a refusal."""
        slot = self.find(request.common_address, ioa)
        if slot is None:
            return request.mirror(Cause.UNKNOWN_OBJECT_ADDRESS, negative=True)
        return request.answer(slot.table.type_id, request.cause, slot.table.join([slot.position], widths))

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
            tables = None
            while tables is not self._tables:  # once more if the sheet changes meanwhile
                tables = self._tables
                table = tables.get(request.common_address, {}).get(kind)
                if table is None:
                    break
                for body, count, is_sequence in table.bodies(group, widths, max_asdu):
                    yield request.answer(table.type_id, cause, body, count, is_sequence)
                    if tables is not self._tables:
                        break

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


def _never_read(kind: Kind) -> bytes:
    return encode_element(kind, 0, CounterQuality.INVALID if kind is Kind.TOTAL else NEVER_READ)


def _span(first: bytes, last: bytes) -> int:
    return int.from_bytes(last, "little") - int.from_bytes(first, "little") + 1


def _key(common_address: int, ioa: int) -> int:
    return common_address << 8 * _IOA_SIZE | ioa
