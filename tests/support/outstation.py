"""A small outstation with a fake backend, for the tests of everything in converter/iec."""

from dataclasses import dataclass
from datetime import UTC

from converter.iec.points import CounterQuality, Kind, Point, Quality, Setpoint
from converter.iec.settings import OutstationSettings
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore

ALARM = Point(1, 1, Kind.SINGLE, "alarm", group=1)
LEVEL = Point(1, 2, Kind.NORMALIZED, "level", group=2, expendable=True)
TEMPERATURE = Point(1, 3, Kind.SCALED, "temperature", group=2, expendable=True)
PRESSURE = Point(1, 4, Kind.FLOAT, "pressure", expendable=True)
VOLUME = Point(1, 5, Kind.TOTAL, "volume", group=1)
ENERGY = Point(1, 6, Kind.TOTAL, "energy", group=4)
FLOW = Point(2, 4, Kind.FLOAT, "flow", expendable=True)
POINTS = (ALARM, LEVEL, TEMPERATURE, PRESSURE, VOLUME, ENERGY, FLOW)

SET_LEVEL = Setpoint(1, 20, Kind.NORMALIZED, "level")
SET_TEMPERATURE = Setpoint(1, 21, Kind.SCALED, "temperature")
SET_PRESSURE = Setpoint(1, 22, Kind.FLOAT, "pressure", readback_ioa=PRESSURE.ioa)
SET_GUARDED = Setpoint(1, 23, Kind.FLOAT, "guarded", select=True)
SET_CODE = Setpoint(1, 24, Kind.SCALED, "code", secret=True)
SETPOINTS = (SET_LEVEL, SET_TEMPERATURE, SET_PRESSURE, SET_GUARDED, SET_CODE)


def floats(count, common_address=1, first=100):
    return [Point(common_address, first + n, Kind.FLOAT, f"float {n}", expendable=True) for n in range(count)]


class FakeBackend:
    """Answers at once. With `slow` set, answers wait for `finish()`."""

    def __init__(self, points):
        self.outstation = None
        self.points = points
        self.slow = False
        self.objects = None  # the reason that `objection` gives
        self.fails = None  # the reason that a write ends with
        self.differences = False
        self.calls = []  # (name, common address, group)
        self.writes = []  # (set-point, value)
        self.forgotten = []
        self._freezes = 0
        self._held = []

    def finish(self):
        held, self._held = self._held, []
        for answer in held:
            answer()

    def _answer(self, answer):
        self._held.append(answer) if self.slow else answer()

    def refresh(self, common_address, group, timeout, done):
        self.calls.append(("refresh", common_address, group))
        self.timeout = timeout
        self._answer(done)

    def reread(self, common_address, group):
        self.calls.append(("reread", common_address, group))

    def freeze(self, common_address, group, done):
        """The n-th freeze reports 1000 * n, with sequence number n."""

        def answer():
            self._freezes += 1
            for point in self.points:
                addressed = point.common_address == common_address and group in (None, point.group)
                if point.kind is Kind.TOTAL and addressed:
                    self.outstation.report_total(
                        point, 1000 * self._freezes, self._freezes, CounterQuality.GOOD
                    )
            done()

        self.calls.append(("freeze", common_address, group))
        self._answer(answer)

    def settle_totals(self, common_address, group, done):
        self.calls.append(("settle", common_address, group))
        self._answer(done)

    def only_differences(self, common_address, group):
        return self.differences

    def objection(self, setpoint, value, peer):
        return self.objects

    def write(self, setpoint, value, peer, outcome, done):
        def answer():
            outcome(self.fails)
            if self.fails is None:
                if setpoint.readback_ioa:
                    self.outstation.report(PRESSURE, value, Quality.GOOD)
                done()

        self.writes.append((setpoint, value))
        self._answer(answer)

    def forget(self, peer):
        self.forgotten.append(peer)


@dataclass
class Station:
    outstation: Outstation
    backend: FakeBackend
    store: EventStore

    def close(self):
        self.store.close()


def build_station(
    directory, clock, wall=None, points=POINTS, setpoints=SETPOINTS, zone=UTC, options=None, **more
):
    """`clock` is a VirtualClock, or a running loop with `wall=time.time`.

    Further keywords are OutstationSettings; its `clock` goes into the dictionary `options`.
    """
    backend = FakeBackend(points)
    store = EventStore(directory, clock)
    settings = OutstationSettings(**(options or {}), **more)
    backend.outstation = Outstation(
        settings, zone, points, setpoints, backend, store, clock, wall or clock.wall
    )
    return Station(backend.outstation, backend, store)
