"""Single points that tell a control centre of the gateway's own troubles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from converter.iec.points import Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Clock
from converter.sheet.settings import Diagnostic, Sheet
from converter.sources.source import OpenBus

LOOK_INTERVAL = 1.0
BUS_START = 10.0  # a bus that is not yet up so soon after the start is no reason for an alarm


@dataclass(slots=True)
class DiagnosticOutput:
    condition: str
    point: Point
    value: int = 0
    quality: Quality = Quality.INVALID


def points_of(sheet: Sheet) -> list[Point]:
    return [_point(entry) for entry in sheet.diagnostics]


def _point(entry: Diagnostic) -> Point:
    return Point(entry.common_address, entry.ioa, Kind.SINGLE, f"gateway|{entry.condition}")


class Diagnostics:
    """Build the outstation from `points`, then call `start`; and the same again after `change`."""

    def __init__(self, sheet: Sheet, buses: Mapping[str, OpenBus], clock: Clock) -> None:
        self._outputs: dict[Diagnostic, DiagnosticOutput] = {}
        self._clock = clock
        self._alarm = Alarm(clock, self._look)
        self._buses_due = clock.time() + BUS_START
        self._losses: dict[str, int] = {}  # by channel, when its queue was last seen empty
        self._conditions: dict[str, Callable[[], bool | None]] = {
            "bus_down": self._bus_is_down,
            "events_lost": self._events_were_lost,
            "store_failing": lambda: self._outstation.store_in_memory,
            "clock_not_set": lambda: not self._outstation.time_is_valid,
        }
        self.change(sheet, buses)

    @property
    def outputs(self) -> list[DiagnosticOutput]:
        return list(self._outputs.values())

    @property
    def points(self) -> list[Point]:
        return [output.point for output in self._outputs.values()]

    def change(self, sheet: Sheet, buses: Mapping[str, OpenBus]) -> None:
        self._buses = buses
        self._outputs = {
            entry: self._outputs.get(entry) or DiagnosticOutput(entry.condition, _point(entry))
            for entry in sheet.diagnostics
        }

    def start(self, outstation: Outstation) -> None:
        self._outstation = outstation
        self._alarm.set(self._clock.time() if self._outputs else None)

    def close(self) -> None:
        self._alarm.set(None)

    def _look(self) -> None:
        for output in self._outputs.values():
            state = self._conditions[output.condition]()
            if state is not None and (output.value, output.quality) != (state, Quality.GOOD):
                output.value, output.quality = int(state), Quality.GOOD
                self._outstation.report(output.point, output.value, output.quality)
        self._alarm.set(self._clock.time() + LOOK_INTERVAL)

    def _bus_is_down(self) -> bool | None:
        if not any(bus.problem for bus in self._buses.values()):
            self._buses_due = float("-inf")
            return False
        return True if self._clock.time() >= self._buses_due else None

    def _events_were_lost(self) -> bool:
        """True for one look at least, also when the queue has been emptied since the last."""
        queues = {channel.name: channel.queue for channel in self._outstation.channels}
        has_gap = any(queue.lost > self._losses.get(name, 0) for name, queue in queues.items())
        self._losses |= {name: queue.lost for name, queue in queues.items() if not queue.depth}
        return has_gap
