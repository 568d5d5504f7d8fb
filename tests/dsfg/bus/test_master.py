import random

import pytest

from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.master import Master
from converter.dsfg.bus.segment import Segment
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, Outgoing, Received
from tests.support.wire import ENQ, EOT, GOOD, NAK, READY, wire

TIMING = Timing.at(9600)


def calls(bus, seconds, replies):
    """The addresses that the master calls, while the stations in `replies` answer."""
    called, end = [], bus.now + seconds
    while bus.now < end:
        data = bus.wait(end - bus.now)
        if data.endswith(ENQ):
            called.append(chr(data[0]))
            if data[:1] in replies:
                assert bus.say(data[:1] + replies[data[:1]]) == EOT
    return called


def test_general_polling_calls_all_30_and_polls_those_that_reply(bench_for):
    bus = bench_for(Master(TIMING, 0.0, general_poll=300))
    replies = {b"A": READY, b"C": NAK, b"a": NAK, b"c": NAK}
    called = calls(bus, 5, replies)
    assert [address for address in called if address <= "_"] == [chr(code) for code in range(0x41, 0x5F)]
    assert set(calls(bus, 290, replies)) == {"a", "c"}
    assert "B" in calls(bus, 10, replies)


def test_a_station_is_dropped_after_five_failed_polls_and_an_expected_one_is_soon_recalled(bench_for):
    bus = bench_for(Master(TIMING, 0.0, 300, expected=["A"]))
    others = {b"B": READY, b"b": NAK}
    calls(bus, 6, {b"A": READY, b"a": NAK} | others)
    called = calls(bus, 6, others)
    assert (called.count("a"), called.count("A")) == (5, 1)


def test_a_call_follows_a_quarter_of_ta_of_silence(bench_for):
    bus = bench_for(Master(TIMING, 0.0, 300))
    assert bus.wait() == b"A" + ENQ
    bus.say(b"A" + NAK)
    bus.wait()
    assert bus.now == pytest.approx(10 / 9600 + 0.0052)


@pytest.mark.parametrize(("blocks", "limit"), [(False, 1.146), (True, 25.0)])
def test_an_overlong_turn_is_cut_off(bench_for, blocks, limit):
    bus = bench_for(Master(TIMING, 0.0, 300, candidates=["A"]))
    bus.wait(), bus.say(b"A" + READY)
    assert bus.wait() == b"a" + ENQ
    bus.say(b"a" + READY)
    start = bus.now
    while not (data := bus.wait(0.5)):
        bus.say(GOOD if blocks else b"babble")
    assert (data, bus.now - start) == (EOT, pytest.approx(limit))


def test_the_master_stays_silent_while_another_one_polls(bench_for):
    bus = bench_for(Master(TIMING, 0.0, 300, listen=2.3))
    for _ in range(100):
        assert bus.say(b"a" + ENQ + b"a" + NAK + EOT) + bus.wait(0.1) == b""
    assert bus.station.heard_rival
    assert not bus.station.has_led
    assert bus.wait(2.3) == b"A" + ENQ


def test_the_master_yields_to_one_that_comes_later(bench_for):
    bus = bench_for(Master(TIMING, 0.0, 300, listen=2.3))
    assert bus.wait() == b"A" + ENQ
    bus.say(b"b" + ENQ + EOT + b"c" + ENQ + EOT + b"d" + ENQ)
    assert bus.station.heard_rival
    assert bus.wait(2) == b""


def test_a_paced_segment_gives_the_port_one_character_time_for_each_character(bench_for):
    bus = bench_for(Segment([Master(TIMING, 0.0, 300)], TIMING.character, paced=True))
    assert (bus.wait(), bus.now) == (b"A", pytest.approx(10 / 9600))
    assert (bus.wait(), bus.now) == (ENQ, pytest.approx(20 / 9600))


class Noisy:
    """A station that hears the line with seeded faults."""

    def __init__(self, station, seed):
        self.station, self.random, self.tick = station, random.Random(seed), station.tick

    @property
    def deadline(self):
        return self.station.deadline

    def receive(self, data, now):
        # Only link characters get lost: no BCC can see that two equal letters are missing.
        kept = [byte for byte in data if byte >= 0x1C or self.random.random() > 0.01]
        heard = [byte | 0x80 * (self.random.random() < 0.002) for byte in kept]
        return self.station.receive(bytes(heard), now)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_lossy_line_a_telegram_arrives_whole_once_or_is_reported(bench_for, seed):
    sender, receiver = Instance("X", TIMING), Instance("A", TIMING)
    master = Master(TIMING, 0.0, 300, expected="AX", candidates=())
    stations = [Noisy(station, seed * 3 + n) for n, station in enumerate((master, sender, receiver))]
    bus = bench_for(Segment(stations, TIMING.character))
    while len(sender.news) < 2:  # polled, and the receiver is present
        bus.wait(1)
    outcomes = {}
    telegrams = {n: wire(f"|255|{n}|1|1|X|E|J|M|1|bckba|{str(n) * (n % 5 * 40)}~") for n in range(1, 41)}
    for ticket, telegram in telegrams.items():
        sender.send(Outgoing(ticket, "A", telegram, bus.now + 10))
        while ticket not in outcomes:
            bus.wait(1)
            outcomes |= dict(news for news in sender.news if isinstance(news, Delivered))
    arrived = [news.telegram for news in receiver.news if isinstance(news, Received)]
    certain = {telegrams[ticket] for ticket, outcome in outcomes.items() if outcome is Delivery.SENT}
    possible = {telegrams[ticket] for ticket, outcome in outcomes.items() if outcome is not Delivery.NOT_SENT}
    assert len(arrived) == len(set(arrived))
    assert certain <= set(arrived) <= possible
    assert len(certain) > 30
    assert sender.counters.repeats > 0
