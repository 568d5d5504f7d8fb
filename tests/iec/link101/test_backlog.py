"""A backlog on a line that takes its time, on the virtual clock."""

import itertools

import pytest

from converter.iec.points import Quality
from tests.iec.link101.bench import INTERROGATE, LINE, temperatures
from tests.support.master101 import Master101
from tests.support.outstation import ALARM

FULL = 19  # scaled events in a frame of 261 octets


class Wire:
    """One direction. `faults` says by a data frame's number whether it is doubled or lost."""

    def __init__(self, clock, deliver, latency, faults=None):
        self.frames = []
        self._clock, self._deliver, self._latency, self._faults = clock, deliver, latency, faults or {}
        self._free_at = 0.0

    def write(self, data):
        fault = self._faults.get(len(self.frames)) if len(data) > 5 else None
        self.frames += [data] * (len(data) > 5)
        for _ in range(2 if fault == "doubled" else 1):
            self._free_at = max(self._free_at, self._clock.now) + len(data) * LINE.character_time
            if fault != "lost":
                self._clock.call_at(self._free_at + self._latency, lambda: self._deliver(data))


def drain(bench, clock, events, latency=0.0, faults=None):
    """The centre, our direction of the line, and the seconds from the first data frame to the last."""

    def hear(data):
        master.feed(data, clock.now)
        master.tick(clock.now)
        times.extend([clock.now] * (len(master.received) - len(times)))

    times = []
    down, up = Wire(clock, bench.link.received, latency), Wire(clock, hear, latency, faults)
    master = Master101(down.write, balanced=bench.settings.mode == "balanced", pause=0)
    bench.write = up.write
    bench.report(*range(events))
    for _ in range(300):
        master.tick(clock.now)
        clock.advance(0.1)
    return master, up, times[-1] - times[0]


@pytest.mark.parametrize("mode", ["unbalanced", "balanced"])
@pytest.mark.parametrize("latency", [0, 0.016])
def test_a_backlog_fills_four_fifths_of_the_line(make_bench, clock, mode, latency):
    master, up, seconds = drain(make_bench(mode=mode), clock, 21 * FULL, latency)
    assert temperatures(master.received) == list(range(21 * FULL))
    assert len(up.frames) == 21
    assert 20 * (261 + 5) * LINE.character_time / seconds >= 0.8


@pytest.mark.parametrize("last", [1, 9, FULL])
@pytest.mark.parametrize("latency", [0, 0.016, 0.2])
def test_a_doubled_frame_does_not_confirm_a_lost_one_behind_it(make_bench, clock, last, latency):
    bench, events = make_bench(mode="balanced"), 5 * FULL + last
    master, _, _ = drain(bench, clock, events, latency, {4: "doubled", 5: "lost"})
    assert temperatures(master.received) == list(range(events))
    assert bench.depth == 0


def test_a_moody_peer_on_a_fast_line_is_mistaken_for_a_slow_line_only_once(make_bench, clock):
    bench, sent = make_bench(mode="balanced", max_frame_length=32), []
    delays = itertools.cycle([0.04, 0.04, 0.04, 0.001])
    master = Master101(lambda data: clock.call_later(next(delays), lambda: bench.link.received(data)), True)
    bench.write = lambda data: (sent.append(data), master.feed(data, clock.now))
    bench.report(*range(60))
    clock.advance(10)
    assert temperatures(master.received) == list(range(60))
    assert sum(len(data) > 5 for data in sent) == 61


@pytest.mark.parametrize("mode", ["unbalanced", "balanced"])
def test_no_frame_is_longer_than_the_limit(make_bench, clock, mode):
    master, up, _ = drain(make_bench(mode=mode, max_frame_length=60), clock, 40)
    assert temperatures(master.received) == list(range(40))
    assert {frame[1] for frame in up.frames} == {60}


def test_with_alarms_first_measurements_are_class_2(make_bench):
    bench = make_bench(station={"order": "alarms_first", "interrogation": "cached"})
    bench.tell(0x40)
    bench.report(*range(10 * FULL))
    assert bench.ask(0x7A) == (0x09, b""), "no class 1 data, and no ACD"
    bench.station.outstation.report(ALARM, 1, Quality.GOOD)
    bench.wait()
    assert bench.ask(0x49)[0] == 0x2B
    control, asdu = bench.ask(0x5A)
    assert (control, asdu[0]) == (0x08, 30)
    assert temperatures([bench.ask(0x7B)[1]]) == list(range(FULL))
    assert bench.ask(0x53, INTERROGATE)[0] == 0x20
    causes = [bench.ask(0x5A | 0x20 * (n % 2))[1][2] for n in range(1, 7)]
    assert causes == [7, 20, 20, 20, 20, 10]
