import random
from collections import Counter

import pytest

from tests.iec.link101.bench import LINE, temperatures
from tests.support.master101 import Master101

EVENTS, COMMANDS = 600, 40


class BadWire:
    """One direction, at the line's speed. It drops, repeats, cuts and corrupts frames."""

    def __init__(self, clock, deliver, seed, rate):
        self.faults = Counter()
        self._clock, self._deliver, self._random, self._rate = clock, deliver, random.Random(seed), rate
        self._free_at = 0.0

    def write(self, data):
        draw = self._random
        fault = draw.choice(["drop", "repeat", "cut", "corrupt"]) if draw.random() < self._rate else None
        self.faults[fault] += 1
        at = draw.randrange(len(data))
        damaged = data[:at] + bytes([data[at] ^ 1 << draw.randrange(8)]) + data[at + 1 :]
        data = {None: data, "drop": b"", "repeat": data * 2, "cut": data[:at], "corrupt": damaged}[fault]
        while data:
            size = draw.randint(1, 14)
            burst, data = data[:size], data[size:]
            self._free_at = max(self._free_at, self._clock.now) + len(burst) * LINE.character_time
            self._clock.call_at(self._free_at, lambda burst=burst: self._deliver(burst))


@pytest.mark.parametrize("mode", ["unbalanced", "balanced"])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 10, 20])
def test_no_event_is_lost_or_reordered_and_no_command_runs_twice(make_bench, clock, mode, seed):
    bench, rate = make_bench(mode=mode, single_char_ack=seed % 2), (0.1, 0.2, 0.3)[seed % 3]
    down = BadWire(clock, bench.link.received, f"down {seed}", rate)
    master = Master101(down.write, balanced=mode == "balanced", pause=0.3 if mode == "unbalanced" else 0.03)
    up = BadWire(clock, lambda data: master.feed(data, clock.now), f"up {seed}", rate)
    bench.write = up.write

    def run(seconds):
        for _ in range(seconds * 20):
            master.tick(clock.now)
            clock.advance(0.05)

    for value in range(0, EVENTS, 3):
        bench.report(value, value + 1, value + 2)
        if value % (EVENTS // COMMANDS) == 0:
            master.send(bytes.fromhex("31 01 06 00 01 00 15 00 00") + value.to_bytes(3, "little"))
        run(2)
    run(300)

    assert min((up.faults + down.faults)[fault] for fault in ("drop", "repeat", "cut", "corrupt")) > 5
    assert bench.depth == 0
    # After a link reset, what was not acknowledged comes again.
    assert list(dict.fromkeys(temperatures(master.received))) == list(range(EVENTS))
    written = [value for _, value in bench.backend.writes]
    assert written == sorted(set(written))
    given_up = {int.from_bytes(asdu[9:11], "little") for asdu in master.given_up}
    assert given_up | set(written) == set(range(0, EVENTS, EVENTS // COMMANDS))
    assert len(written) > COMMANDS / 2
