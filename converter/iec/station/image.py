"""The latest state of every point, kept as encoded information objects."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from converter.iec.asdu import Asdu, capacity, sequence_capacity
from converter.iec.elements import EVENT_TYPES, UNTIMED_TYPES, encode_element
from converter.iec.points import NEVER_READ, CounterQuality, Kind, Point
from converter.iec.settings import Widths
from converter.iec.timetag import encode_time

_IOA_SIZE = 3  # as kept; a narrower link cuts the high octets off


@dataclass(slots=True)
class _Table:
    """The points of one kind at one common address, by rising object address."""

    type_id: int
    timed: bool
    objects: list[bytes] = field(default_factory=list)
    groups: dict[int, list[int]] = field(default_factory=dict)  # positions in `objects`

    def part(self, group: int | None, start: int, count: int) -> list[bytes]:
        if group is None:
            return self.objects[start : start + count]
        return [self.objects[position] for position in self.groups.get(group, [])[start : start + count]]


class Image:
    """Points start at 0 and never read. Totals always have a time tag, the others with `time_tags`."""

    def __init__(self, points: Iterable[Point], zone: tzinfo, time_tags: bool, now: float) -> None:
        self._zone = zone
        self._tables: dict[int, dict[Kind, _Table]] = {}
        self._places: dict[int, tuple[_Table, int]] = {}
        blanks = {}
        for kind in Kind:
            timed = time_tags or kind is Kind.TOTAL
            element = encode_element(kind, 0, CounterQuality.INVALID if kind is Kind.TOTAL else NEVER_READ)
            blanks[kind] = timed, element + encode_time(now, zone, valid=False) * timed
        for point in sorted(points, key=lambda point: point.ioa):
            key = _key(point.common_address, point.ioa)
            if key in self._places:
                raise ValueError(f"two points have the address {point.common_address}/{point.ioa}")
            timed, blank = blanks[point.kind]
            tables = self._tables.setdefault(point.common_address, {})
            table = tables.get(point.kind)
            if table is None:
                table = tables[point.kind] = _Table(
                    (EVENT_TYPES if timed else UNTIMED_TYPES)[point.kind], timed
                )
            self._places[key] = table, len(table.objects)
            if point.group is not None:
                table.groups.setdefault(point.group, []).append(len(table.objects))
            table.objects.append(point.ioa.to_bytes(_IOA_SIZE, "little") + blank)

    @property
    def common_addresses(self) -> set[int]:
        return set(self._tables)

    def has(self, common_address: int, ioa: int) -> bool:
        return _key(common_address, ioa) in self._places

    def put(self, point: Point, element: bytes, time: float, time_is_valid: bool) -> None:
        table, position = self._places[_key(point.common_address, point.ioa)]
        if table.timed:
            element += encode_time(time, self._zone, valid=time_is_valid)
        table.objects[position] = table.objects[position][:_IOA_SIZE] + element

    def read(self, request: Asdu, ioa: int, widths: Widths) -> Asdu:
        """The answer to a read command."""
        table, position = self._places[_key(request.common_address, ioa)]
        return request.answer(table.type_id, request.cause, _join([table.objects[position]], widths))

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
        tables = self._tables.get(request.common_address, {})
        for table in (tables[kind] for kind in kinds if kind in tables):
            step = capacity(table.type_id, widths, max_asdu)
            run = step if table.timed else sequence_capacity(table.type_id, widths, max_asdu)
            start = 0
            while objects := table.part(group, start, run):
                # Consecutive addresses that fill a whole ASDU go as a sequence (SQ=1), which holds more.
                is_run = len(objects) == run > step and _ioa(objects[-1]) - _ioa(objects[0]) == run - 1
                objects = objects if is_run else objects[:step]
                body = _join_run(objects, widths) if is_run else _join(objects, widths)
                start += len(objects)
                yield request.answer(table.type_id, cause, body, len(objects), is_run)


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
