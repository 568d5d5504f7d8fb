import pytest

from converter.dsfg.bus.health import Counters, Health, diagnose
from converter.dsfg.bus.instance import Instance
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, LinkState, Lost, Outgoing, Presence
from tests.support.wire import ENQ, EOT, NAK, READY, wire

READ = wire("|255|1|1|1|X|A|J|M|1|aaa~")


@pytest.mark.parametrize("reply", [NAK, READY])
def test_a_station_is_present_once_its_reply_to_a_poll_is_overheard(bus, reply):
    bus.say(b"a" + ENQ + EOT + b"B" + ENQ + b"B" + READY + EOT)
    assert bus.news() == []
    bus.say(b"a" + ENQ + b"a" + reply + EOT)
    # A turn that shows nothing may have held a broadcast.
    assert bus.news() == [Presence("A", True)] + [Lost("A")] * (reply == READY)


def test_stations_count_only_once_we_are_polled(bench_for):
    bus = bench_for(Instance("X", Timing.at(9600)))
    bus.say(b"a" + ENQ + b"a" + NAK)
    bus.station.send(Outgoing(1, "A", READ))
    assert bus.news() == [Delivered(1, Delivery.NOT_SENT)]
    bus.poll()
    assert bus.news() == [LinkState(True, "X"), Presence("A", True), Presence("_", True)]


@pytest.mark.parametrize(("baud", "ts"), [(9600, 25.0), (19200, 12.5)])
def test_a_station_unheard_for_ts_fails_and_its_queries_are_dropped(bench_for, baud, ts):
    bus = bench_for(Instance("X", Timing.at(baud)))
    bus.say(b"a" + NAK)
    bus.wait(ts - 1)
    bus.poll()
    bus.news()
    bus.station.send(Outgoing(1, "A", READ))
    bus.wait(0.99)
    assert bus.news() == []
    bus.wait(0.02)
    assert bus.news() == [Delivered(1, Delivery.NOT_SENT), Presence("A", False)]


def test_not_being_polled_for_ts_fails_all_stations(bus):
    bus.wait(20)
    bus.say(b"a" + NAK)
    bus.news()
    bus.wait(5.01)
    assert bus.news() == [
        Presence("A", False),
        Presence("_", False),
        LinkState(False, "X", "the bus master no longer polls us"),
    ]


def test_closing_reports_on_every_telegram_and_station(bus):
    bus.say(b"a" + NAK)
    bus.station.send(Outgoing(1, "A", READ))
    bus.station.send(Outgoing(2, "A", READ))
    bus.poll(), bus.wait(), bus.say(b"A" + READY), bus.news()
    bus.station.close()
    assert bus.news()[:3] == [
        Delivered(1, Delivery.UNKNOWN),
        Delivered(2, Delivery.NOT_SENT),
        Presence("A", False),
    ]


def test_we_never_speak_where_our_address_is_already_taken(bench_for):
    bus = bench_for(Instance("X", Timing.at(9600), listen_first=True))
    for _ in range(3):
        assert bus.poll() + bus.say(b"x" + NAK) + bus.say(EOT + b"X" + ENQ) == b""
    assert bus.station.has_twin(bus.now)
    bus.wait(25)
    assert bus.poll() == b"x" + NAK


def test_a_twin_that_comes_later_is_found_by_letting_one_poll_pass(bus):
    bus.say(b"x" + NAK)
    assert bus.poll() + bus.say(b"x" + NAK) + bus.poll() == b""
    assert bus.station.has_twin(bus.now)


def test_an_echo_costs_one_poll_and_is_no_twin(bus):
    bus.say(b"x" + NAK)
    assert bus.poll() == b""
    for _ in range(3):
        assert bus.say(bus.poll()) == b""
    assert bus.poll() == b"x" + NAK


def test_after_a_general_poll_the_first_poll_is_answered(bench_for):
    bus = bench_for(Instance("X", Timing.at(9600), listen_first=True))
    assert bus.say(b"X" + ENQ) == b"X" + READY
    assert bus.poll() == b"x" + NAK


@pytest.mark.parametrize(
    ("health", "heard", "words"),
    [
        (Health(Counters(), "/dev/ttyUSB0 does not exist"), Counters(), "does not exist"),
        (Health(Counters(), twin=True), Counters(500, polls=100), "address X is taken"),
        (Health(Counters()), Counters(), "line is silent"),
        (Health(Counters()), Counters(100, parity_errors=40), "`baud` or `parity`"),
        (Health(Counters()), Counters(5000), "`baud` or `parity`"),
        (Health(Counters()), Counters(500, polls=100, late_replies=2), "too late"),
        (Health(Counters()), Counters(500, parity_errors=1, polls=100), "general polling"),
    ],
)
def test_the_diagnosis_names_the_likely_cause(health, heard, words):
    assert words in diagnose(health, heard, "X")
