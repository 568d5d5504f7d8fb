"""Forced points. A forced value is shown and sent, but never stored.

Every channel that may have seen one has the point's true events held on the disk, behind a stand-in for the
true state. So the truth follows when the force ends, and also after a crash.
"""

from collections.abc import Callable, Iterable
from functools import partial

from converter.iec.asdu import Asdu, Cause
from converter.iec.elements import EVENT_TYPES, UNTIMED_TYPES
from converter.iec.points import Kind, Point
from converter.iec.station.channel import Channel
from converter.iec.station.image import Image, Slot, State, is_same
from converter.iec.station.station_time import StationTime
from converter.iec.store.queue import EventQueue
from converter.iec.store.records import lane_of
from converter.iec.store.store import EventStore


class Forcing:
    def __init__(self, image: Image, store: EventStore, time: StationTime) -> None:
        self._image = image
        self._store = store
        self._time = time
        self._holding: dict[Slot, set[EventQueue]] = {}

    def force(
        self, slot: Slot, element: bytes, channels: Iterable[Channel], acknowledged: Callable[[str], object]
    ) -> list[str]:
        state = slot.forced = (element, *self._time.stamp())
        self._image.show(slot)
        self._holding.setdefault(slot, set())
        names = []
        for channel in channels:
            if channel.session is not None:
                self._hold(slot, channel.queue)
                make = partial(self._make, slot, state, channel)
                channel.session.follow_lane(lane_of(slot.point), make, partial(acknowledged, channel.name))
                names.append(channel.name)
        return names

    def opened(self, channel: Channel) -> None:
        """A centre that connects now is not sent the forced values, but an interrogation shows them."""
        for slot in self._holding:
            self._hold(slot, channel.queue)

    def release(self, slot: Slot, *, tell: bool = True) -> None:
        point = slot.point
        slot.forced = None
        self._image.show(slot)
        element, time, time_is_valid = slot.state
        if not _time_is_part_of_value(point):
            time, time_is_valid = self._time.stamp()
        for queue in self._holding.pop(slot, ()):
            had_events = self._store.release(point, queue.name)
            if tell and (not had_events or (slot.untold and not point.archive)):
                self._store.add(point, element, time, time_is_valid, [queue.name])
        slot.last_event = self._store.newest

    def keep_points(self, points: Iterable[Point]) -> None:
        """End the force of each point that is not among these."""
        kept = {(point.common_address, point.ioa): point for point in points} if self._holding else {}
        for slot in list(self._holding):
            point = kept.get((slot.point.common_address, slot.point.ioa))
            if point is None or not is_same(point, slot.point):
                self.release(slot, tell=False)

    def _hold(self, slot: Slot, queue: EventQueue) -> None:
        if queue not in self._holding[slot]:
            self._holding[slot].add(queue)
            self._store.hold(slot.point, queue.name)
            self._store.add(slot.point, *slot.state, [queue.name])

    def _make(self, slot: Slot, state: State, channel: Channel) -> Asdu | None:
        if slot.forced is None:
            return None
        point = slot.point
        if point.kind is Kind.TOTAL and not channel.settings.total_time_tags:
            type_id, element = UNTIMED_TYPES[point.kind], state[0]
        else:
            type_id, element = EVENT_TYPES[point.kind], self._image.tagged(state)
        objects = [(point.ioa, element)]
        return Asdu.build(type_id, Cause.SPONTANEOUS, point.common_address, objects, channel.widths)


def _time_is_part_of_value(point: Point) -> bool:
    """With a new time, a total, an archive entry or a device's event number would pass for a new one."""
    return point.archive or point.kind is Kind.TOTAL or (point.kind is Kind.SCALED and not point.expendable)
