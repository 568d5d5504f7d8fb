"""The background scan (cause 2): tells a control centre the states that no event has told it.

Such a state is no event, so none is invented. Totals and archive entries are left out, since a centre would
count them a second time.

The scan has the types of an interrogation. But a centre that never interrogates may know each point only by
the type of its events, as c104 does, and so it gets that type.
"""

from converter.iec.asdu import Asdu, Cause, capacity
from converter.iec.elements import EVENT_TYPES
from converter.iec.points import Kind
from converter.iec.settings import Widths
from converter.iec.station.image import Image, Slot
from converter.iec.store.queue import EventQueue
from converter.iec.store.records import lane_of
from converter.lines.clock import Alarm, Clock

START_DELAY = 10.0  # after a start, so that the devices which do answer have been read
CONNECT_DELAY = 2.0  # for a new centre to show whether it interrogates


class BackgroundScan:
    """That of one channel. A state that is owed never overtakes an event of its point."""

    def __init__(self, image: Image, queue: EventQueue, clock: Clock) -> None:
        self.enabled = False
        self.is_interrogated = False  # at least once since the start
        self._clock = clock
        self._is_paused = False
        self._pause = Alarm(clock, self._resume)
        self._image = image
        self._queue = queue
        self._owed: dict[Slot, int] = {}  # each behind the event with this number, which only rises

    def opened(self) -> None:
        self._pause.set(None if self.is_interrogated else self._clock.time() + CONNECT_DELAY)
        self._is_paused = not self.is_interrogated
        self.review()

    def review(self) -> None:
        """The centre may have missed something: owe it every state that is not that of an event."""
        if self.enabled:
            untold = (slot for slot in self._image.slots if slot.untold)
            # Grouped by table, they fill their ASDUs.
            for slot in sorted(untold, key=lambda slot: (slot.point.common_address, slot.table.type_id)):
                self.owe(slot)

    def owe(self, slot: Slot) -> None:
        if self.enabled and slot.point.kind is not Kind.TOTAL and not slot.point.archive:
            self._owed.setdefault(slot, self._queue.newest)
            self._queue.on_events()

    def next_due(self) -> Slot | None:
        while self._owed and not self._is_paused:
            slot, number = next(iter(self._owed.items()))
            if not self._queue.passed(number):
                return None
            is_needed = slot.untold and not slot.forced
            if is_needed and self._queue.passed(slot.last_event):
                return slot
            del self._owed[slot]
            if is_needed:
                self._owed[slot] = self._queue.newest
        return None

    def take(self, widths: Widths, max_asdu: int) -> Asdu | None:
        first = self.next_due()
        if first is None:
            return None
        slots: list[Slot] = []
        room = capacity(self._type_of(first), widths, max_asdu)
        while len(slots) < room and (slot := self.next_due()) and slot.table is first.table:
            slots.append(slot)
            del self._owed[slot]
        return self._build(slots, widths)

    def overtake(self, common_address: int, ioa: int, number: int, widths: Widths) -> Asdu | None:
        """The point's state at once, if its events up to this number still wait. The newest comes last."""
        slot = self._image.find(common_address, ioa)
        if slot is None or slot.forced or self._queue.passed(number, (lane_of(slot.point),)):
            return None
        self.owe(slot)
        return self._build([slot], widths)

    def _type_of(self, slot: Slot) -> int:
        return slot.table.type_id if self.is_interrogated else EVENT_TYPES[slot.point.kind]

    def _build(self, slots: list[Slot], widths: Widths) -> Asdu:
        point, type_id = slots[0].point, self._type_of(slots[0])
        is_tagged = type_id == EVENT_TYPES[point.kind]
        objects = [
            (slot.point.ioa, self._image.tagged(slot.state) if is_tagged else slot.state[0]) for slot in slots
        ]
        return Asdu.build(type_id, Cause.BACKGROUND, point.common_address, objects, widths)

    def _resume(self) -> None:
        self._is_paused = False
        self._queue.on_events()
