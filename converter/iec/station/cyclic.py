"""Cyclic transmission (cause 1): measurements that a session gets at fixed times, changed or not."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial

from converter.iec.asdu import Asdu, Cause, capacity
from converter.iec.elements import UNTIMED_TYPES
from converter.iec.points import Kind, Point
from converter.iec.station.channel import Session
from converter.iec.station.image import Image
from converter.lines.clock import Alarm

# By period, and in it by what an ASDU's objects share: the common address and the kind.
Plan = dict[float, dict[tuple[int, Kind], list[Point]]]


def make_plan(points: Iterable[Point]) -> Plan:
    plan: Plan = {}
    for point in points:
        if point.cyclic is not None:
            plan.setdefault(point.cyclic, {}).setdefault((point.common_address, point.kind), []).append(point)
    return plan


class Cycles:
    """Those of one session. Nothing is stored, and a round is left out while the one before still waits."""

    def __init__(self, session: Session, image: Image, plan: Plan) -> None:
        self._session = session
        self._image = image
        self._clock = session.channel.clock
        self._plan: Plan = {}
        self._alarms: dict[float, Alarm] = {}
        self._rounds: dict[float, deque[list[Point]]] = {}  # what is left of each period's last round
        self.change(plan)

    def change(self, plan: Plan) -> None:
        """A period that stays keeps its beat. An empty plan stops all."""
        self._plan = plan
        while self._rounds:
            self._rounds.popitem()[1].clear()
        for period in self._alarms.keys() - plan.keys():
            self._alarms.pop(period).set(None)
        for period in plan.keys() - self._alarms.keys():
            self._alarms[period] = Alarm(self._clock, partial(self._ring, period))
            self._set_alarm(period)

    def _set_alarm(self, period: float) -> None:
        # On multiples of the period, so that lateness does not add up. A timer may ring a little early.
        self._alarms[period].set(((self._clock.time() + 0.001) // period + 1) * period)

    def _ring(self, period: float) -> None:
        self._set_alarm(period)
        if self._rounds.get(period):
            return
        widths, longest = self._session.channel.widths, self._session.channel.max_asdu
        parts = self._rounds[period] = deque()
        for (_, kind), points in self._plan[period].items():
            step = capacity(UNTIMED_TYPES[kind], widths, longest)
            parts += (points[at : at + step] for at in range(0, len(points), step))
        self._session.background(self._draw(parts))

    def _draw(self, parts: deque[list[Point]]) -> Iterator[Asdu]:
        """Each ASDU shows the image at the moment it is drawn."""
        while parts:
            points = parts.popleft()
            type_id, address = UNTIMED_TYPES[points[0].kind], points[0].common_address
            objects = [(point.ioa, self._image.element(point)) for point in points]
            yield Asdu.build(type_id, Cause.CYCLIC, address, objects, self._session.channel.widths)
