"""A record, sorted for the checks: readings and writes on one side, events on the other."""

import struct
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from typing import NamedTuple

from tests.support.objects import Object, objects
from tools.soak import plan
from tools.soak.plan import ELEMENTS, Point
from tools.soak.record import KILL, NEVER, STALL, Record, Telegram

ACKNOWLEDGEMENT_WINDOW = 0.2  # before a kill
TAG_TOLERANCE = 0.05

_WIRE_VALUE: dict[Point, Callable[[str], float]] = {
    Point.ALARM: lambda text: int(text, 16) >> plan.ALARM_BIT & 1,
    Point.REVISION: lambda text: int(text, 16) >> plan.REVISION_BIT & 1,
    Point.FLOAT: float,
    Point.SCALED: lambda text: int(Decimal(text) * 100),
    Point.NORMALIZED: int,
    Point.HELD: float,
    Point.EVENT: int,
    Point.TOTAL: lambda text: int(text) % 2**31,
    Point.READBACK: float,
}
# To find out why a query failed, the gateway asks for these pairs apart. Half a pair is no reading.
_COMPANIONS = {Point.HELD: plan.STATUS, Point.EVENT: plan.EVENT_TIME}


class Finding(NamedTuple):
    rule: str
    detail: str


class Reading(NamedTuple):
    time: float
    value: float  # as it must stand on the wire
    stamp: int | None = None  # an event's time on the device's clock


class Write(NamedTuple):
    time: float
    device: int
    text: str
    obeyed: bool  # the device's answer showed the value


@dataclass(slots=True)
class Exchange:
    """A request to a device, and what its answer gave."""

    time: float
    reference: str
    written: dict[str, str]
    answer: dict[str, str] | None = None


@dataclass(slots=True)
class Event:
    object: Object
    arrived: float
    acknowledged: float
    since: float  # when the connection began that brought it last


class Evidence:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.kills = [fault.start for fault in record.faults if fault.kind == KILL]
        self.readings: dict[int, list[Reading]] = defaultdict(list)  # by object address
        self.exchanges: dict[int, list[Exchange]] = defaultdict(list)  # by device
        for telegram in sorted(record.telegrams):
            self._take(telegram)
        self.repeats = 0
        self.needless_repeats: list[tuple[str, Event]] = []
        self.streams = {centre: self._stream(centre) for centre in record.connections}
        self.events = max(self.streams.values(), key=len)
        self._offsets = {offset for _, offset in record.clocks}

    @property
    def writes(self) -> Iterator[Write]:
        for device, exchanges in self.exchanges.items():
            for exchange in exchanges:
                for element, text in exchange.written.items():
                    obeyed = (exchange.answer or {}).get(element) == text
                    yield Write(exchange.time, device, f"{element}={text}", obeyed)

    def made_at(self, event: Event) -> tuple[float, float]:
        """When the gateway made it, on our clock, and by which offset its time tag gives that."""
        tag = epoch_of(event.object)
        offset = min(self._offsets, key=lambda offset: abs(tag - offset - event.arrived))
        return tag - offset, offset

    def life_ends(self, time: float) -> float:
        """When the gateway that ran at this time was killed, or the run ended."""
        return next((kill for kill in self.kills if kill > time - TAG_TOLERANCE), self.record.end)

    def hindered(
        self, start: float, end: float, targets: Collection[str], kinds: Collection[str] = ()
    ) -> float:
        """The seconds in which the machine stalled, or one of the targets had a fault (of these kinds)."""
        return sum(
            min(fault.end, end) - max(fault.start, start) + 1e-6
            for fault in self.record.faults
            if fault.start <= end and start <= fault.end
            if fault.kind == STALL or (fault.target in targets and (fault.kind in kinds or not kinds))
        )

    def at(self, time: float) -> str:
        return f"at {time - self.record.start:.2f} s"

    def _take(self, telegram: Telegram) -> None:
        _, _, reference, _, _, _, kind, _, _, _, *data = telegram.raw[:-1].decode().split("\x1f", 10)
        parts = [element.split("\x1f") for element in "".join(data).split("\x1d")]
        values = {part[0]: part[1] for part in parts if len(part) > 1}
        exchanges = self.exchanges[telegram.device]
        if telegram.to_device:
            exchanges.append(Exchange(telegram.time, reference, values if kind != "A" else {}))
        elif kind == "R":
            next(one for one in reversed(exchanges) if one.reference == reference).answer = values
            for ioa, value, stamp in readings_in(telegram.device, values):
                self.readings[ioa].append(Reading(telegram.time, value, stamp))

    def _stream(self, centre: str) -> list[Event]:
        """All its events, less those with which a connection began by repeating the end of the last."""
        stream: list[Event] = []
        places: dict[Object, list[int]] = defaultdict(list)
        for connection in self.record.connections[centre]:
            events = [
                Event(found, delivery.time, delivery.acknowledged, connection.began)
                for delivery in connection.deliveries
                for found in objects(delivery.asdu)
            ]
            starts = reversed(places[events[0].object]) if events else ()
            start = next((at for at in starts if _agree(stream[at:], events)), len(stream))
            for old, again in zip(stream[start:], events, strict=False):
                self.repeats += 1
                if not self._may_repeat(old, again):
                    self.needless_repeats.append((centre, again))
                old.acknowledged, old.since = again.acknowledged, again.since
            for event in events[len(stream) - start :]:
                places[event.object].append(len(stream))
                stream.append(event)
        return stream

    def _may_repeat(self, old: Event, again: Event) -> bool:
        """The window counts back from the gateway's last sign of life: it may have been kept waiting."""
        if old.acknowledged == NEVER:
            return True
        # The proof may be read after the kill, so the connection tells which kill counts.
        kill = next((kill for kill in self.kills if old.since < kill < again.arrived), None)
        if kill is None:
            return False
        awake = max((time for time in self.record.awake if time < kill), default=self.record.start)
        return old.acknowledged > awake - ACKNOWLEDGEMENT_WINDOW


def readings_in(device: int, values: dict[str, str]) -> Iterator[tuple[int, float, int | None]]:
    """Object address, wire value and stamp of all in an answer that may be shown as good."""
    yield plan.ioa_of(device, Point.ONLINE), 1, None
    for point, convert in _WIRE_VALUE.items():
        text = values.get(ELEMENTS[point])
        if text is not None and _COMPANIONS.get(point, ELEMENTS[point]) in values:
            stamp = int(values[plan.EVENT_TIME], 16) if point is Point.EVENT else None
            yield plan.ioa_of(device, point), convert(text), stamp


def epoch_of(found: Object) -> float:
    return found.time.replace(tzinfo=UTC).timestamp()


def setpoint_in(asdu: bytes) -> tuple[int, float, bool]:
    """Object address, value, and whether it only selects."""
    value, qualifier = struct.unpack_from("<fB", asdu, 9)
    return int.from_bytes(asdu[6:9], "little"), value, bool(qualifier & 0x80)


def targets_of(device: int) -> tuple[str, str]:
    """A fault of either can keep the device's answers from the gateway."""
    return str(device), plan.bus_of(device)


def name_of(ioa: int) -> str:
    device, point = plan.point_at(ioa)
    return f"{point.name.lower()} of device {device} (address {ioa})"


def _agree(first: list[Event], second: list[Event]) -> bool:
    return all(one.object == other.object for one, other in zip(first, second, strict=False))
