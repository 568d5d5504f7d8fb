"""Seeded walks through overflows, outages, reloads, forces and kills. The centre ends with the truth."""

import random
import shutil
from datetime import UTC

import pytest

from converter.iec.points import NEVER_READ, Kind, Point, Quality
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.background import START_DELAY
from tests.support.clock import VirtualClock
from tests.support.objects import command, objects
from tests.support.outstation import LEVEL, PRESSURE, TEMPERATURE, build_station, floats

ALARMS = [Point(1, 10 + n, Kind.FLOAT, "stands for an indication, with a telling value") for n in range(2)]
POINTS = [LEVEL, TEMPERATURE, PRESSURE, *floats(2), *ALARMS]


class Walk:
    def __init__(self, directory, seed):
        self.chance, self.directory = random.Random(seed), directory
        self.options = self.draw_settings() | {"points": POINTS}
        self.shown, self.reported, self.ever_forced = {}, set(), set()
        self.count = self.starts = 0
        self.start()

    def start(self):
        self.clock = VirtualClock()
        self.station = build_station(self.directory / str(self.starts), self.clock, **self.options)
        self.outstation = self.station.outstation
        self.channel = self.outstation.add_channel("main", Widths(), 249)
        self.outstation.prune(())
        self.true = {point.ioa: (0, NEVER_READ) for point in POINTS}
        self.connect()

    def kill(self):
        self.clock.advance()
        shutil.copytree(self.directory / str(self.starts), self.directory / str(self.starts + 1))
        self.station.close()
        self.starts += 1
        self.start()

    def connect(self):
        self.session, self.unacknowledged = self.channel.open("centre", lambda: None), 0

    def change(self, publish, point):
        self.count += 1
        state = self.true[point.ioa] = self.count, self.chance.choice([Quality.GOOD, Quality.NOT_TOPICAL])
        publish(point, *state)
        return point.ioa, *state

    def report(self):
        points = self.chance.sample(POINTS, 2)
        for _ in range(self.chance.choice([1, 3, 60])):
            self.reported.add(self.change(self.outstation.report, self.chance.choice(points)))

    def update(self):
        self.change(self.outstation.update, self.chance.choice(POINTS))

    def draw_settings(self):
        order = self.chance.choice(["oldest_first", "alarms_first"])
        return {"order": order, "queue_size": self.chance.choice([1, 5, 80])}

    def reload(self):
        self.outstation.change(OutstationSettings(**self.draw_settings()), UTC, POINTS, ())
        self.outstation.prune(())

    def force(self):
        self.ever_forced.add((point := self.chance.choice(POINTS)).ioa)
        self.outstation.force(point, -1, Quality.SUBSTITUTED)

    def release(self):
        for point in POINTS:
            self.outstation.release(point)

    def interrogate(self):
        self.session.receive(command(100, 0, b"\x14"))

    def take(self):
        asdu = self.session.take()
        for one in objects(asdu) if asdu else ():
            if one.value is not None:
                self.shown[one.ioa] = one.value, one.quality
                is_real = (one.ioa, one.value, one.quality) in self.reported
                assert one.cause != 3 or is_real or one.ioa in self.ever_forced, "an invented event"
        self.unacknowledged += bool(asdu)
        return asdu

    def acknowledge(self):
        self.session.acknowledge(self.unacknowledged)
        self.unacknowledged = 0

    def wait(self):
        self.clock.advance(self.chance.choice([0, 0, 1, START_DELAY]))


@pytest.mark.parametrize("seed", range(12))
def test_the_centre_ends_with_the_true_state_and_no_event_is_invented(tmp_path, seed):
    walk = Walk(tmp_path, seed)
    weights = {"report": 8, "update": 4, "take": 12, "acknowledge": 3, "wait": 8, "connect": 2}
    weights |= {"interrogate": 1, "kill": 0.5, "force": seed % 2, "release": 1, "reload": 1}
    for step in walk.chance.choices(list(weights), list(weights.values()), k=120):
        getattr(walk, step)()
    walk.release()
    walk.connect()
    walk.clock.advance(START_DELAY)
    while walk.take():
        walk.acknowledge()
    walk.station.close()
    assert walk.shown == walk.true
