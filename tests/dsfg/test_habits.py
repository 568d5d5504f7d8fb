"""What real devices do to our requests, on literal bytes and a virtual clock."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from converter.dsfg.blocks import Joiner, split_telegram
from converter.dsfg.conversation import Outcome
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import answer_for
from converter.dsfg.queries import read_range
from converter.dsfg.season import season_elements
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.transport import Receiving
from converter.lines.settings import LineSettings
from converter.sheet.settings import Bus, Nameplate
from converter.sources.dsfg_buses import own_elements
from converter.sources.dsfg_readings import to_readings
from tests.support.asked_device import AskedDevice
from tests.support.fake_transport import FakeTransport
from tests.support.wire import wire

MEMBERS = "M|2|daaa|11.2^dahb|91.6"


@pytest.fixture
def bus(clock):
    bus = FakeTransport(clock)
    bus.polled("A")
    return bus


def ask(bus, text):
    results = []
    bus.exchange.request("A", wire(f"|255|1|1|1|X|{text}~"), results.append)
    bus.deliver()
    return results


@pytest.mark.parametrize(
    ("request_text", "reference", "answer", "is_taken"),
    [
        ("A|J|M|1|dlc", 1, MEMBERS, True),
        ("A|J|M|1|zxy", 1, MEMBERS, True),
        ("A|J|M|1|daga", 1, MEMBERS, True),
        ("A|J|M|1|dlc", 500, MEMBERS, True),
        ("A|J|M|1|zxy", 500, MEMBERS, True),
        ("A|J|M|1|daca", 500, MEMBERS, False),
        ("A|J|V|2|di^dz", 500, MEMBERS, True),
        ("A|J|O|2|dib|||1^dib|||2", 500, "O|1|daaa|11.2|6AB13F00|1", True),
        ("A|J|O|2|dib|||1^dib|||2", 500, MEMBERS, False),
        ("A|J|M|1|dlc", 1, "O|1|daaa|11.2|6AB13F00|1", False),
        ("E|J|M|1|zxy|1", 1, MEMBERS, False),
    ],
)
def test_the_answer_to_a_read_may_hold_other_addresses(bus, request_text, reference, answer, is_taken):
    results = ask(bus, request_text)
    bus.hear(f"|255|{reference}|1|1|A|R|N|{answer}~")
    assert len(results) == is_taken


def test_a_late_answer_does_not_pass_for_that_of_a_standard_query(bus):
    ask(bus, "A|J|M|1|daaa")
    bus.clock.advance(11)
    results = ask(bus, "A|J|M|1|dlc")
    bus.hear("|255|500|1|1|A|R|N|M|1|daaa|9~")
    assert results == []
    bus.hear(f"|255|501|1|1|A|R|N|{MEMBERS}~")
    assert results[0].answer.reference == 501


@pytest.mark.parametrize(
    ("request_text", "least", "most"),
    [
        ("A|J|M|1|bdde", 10, 10),
        ("E|J|M|1|bckba|1", 10, 10),
        ("A|J|O|2|caafd|||7^caafd|||8", 10, 10),
        ("A|J|M|36|" + "^".join(["bdde"] * 36), 20, 30),
        ("A|J|M|1|dlc", 20, 30),
        ("A|J|O|2|caa|||1^caa|||9", 85, 85),
        ("A|J|O|2|caafd|||1^caafd|||400", 85, 85),
        ("A|J|Z|2|caafd||00000000^caafd||7FFFFFFF", 85, 85),
        ("A|J|V|2|a^z", 85, 85),
    ],
)
def test_over_class_b_the_wait_fits_the_size_of_what_was_asked(clock, request_text, least, most):
    bus = FakeTransport(clock)
    bus.exchange = Exchange("remote", clock, 10.0, 25.0, whole_telegrams=True)
    bus.exchange.transport = bus
    bus.polled("A")
    results = ask(bus, request_text)
    clock.advance(least - 0.1)
    assert results == []
    clock.advance(most - least + 0.2)
    assert results[0].outcome is Outcome.NO_ANSWER


def test_on_a_crowded_bus_a_full_answer_may_take_longer_than_ts_but_not_for_ever(bus):
    raw, joiner = wire("|255|1|1|1|A|R|N|M|1|ada|" + "x" * 7700 + "~"), Joiner(25.0)
    blocks = split_telegram(raw)
    joined = [joiner.add("X", block[1:-2], block is blocks[-1], 2.0 * n)[1] for n, block in enumerate(blocks)]
    assert (len(joined), joined[-1]) == (32, raw)
    results = ask(bus, "A|J|M|1|ada")
    for _ in range(32):
        bus.exchange.handle(Receiving("A", 1))
        bus.clock.advance(20)
    assert results == []
    bus.exchange.handle(Receiving("A", 1))
    bus.clock.advance(6)
    assert results[0].outcome is Outcome.NO_ANSWER


async def test_a_range_goes_on_in_its_place_whatever_a_standard_query_brings():
    device = AskedDevice()
    device.script = ["U|N|M|6|bha|1^bzz|9^baaa|5^bha^baac^bja|2", "R|N|M|3|bka|3^bla^bzz|9"]
    found = [element[:2] async for element in read_range(device, "bh", "bzzzz")]
    assert sorted(found) == [
        ("baaa", "5"),
        ("bha", "1"),
        ("bja", "2"),
        ("bka", "3"),
        ("bla", ""),
        ("bzz", "9"),
    ]
    assert device.asked == ["V bh^bzzzz", "V bjaa^bzzzz"]


def test_a_reading_is_the_current_value_and_its_status_has_no_plus():
    data = "bba|999|2D2DCDB7|1|0^bba^bba|1.5|||+2^bbb|7||+10^bbb|6||9"
    readings = to_readings(parse_telegram(wire(f"|255|1|1|1|A|R|N|M|5|{data}~")).elements, None)
    assert (readings["bba"].value, readings["bba"].status, readings["bbb"].value) == ("1.5", "2", "7")


def test_a_trace_hides_the_crc_start_values_of_a_recorder():
    answer = parse_telegram(wire("|255|1|1|1|A|R|N|M|3|cabge|4711^cbdae|4711^caae|80~"))
    assert answer.describe().endswith(": cabge=*** cbdae=*** caae=80")


@pytest.mark.parametrize(
    ("zone", "now", "season", "change"),
    [
        ("Europe/Berlin", "2026-10-25T00:59:59Z", "S", "2026-03-29T03:00"),
        ("Europe/Berlin", "2026-10-25T01:00:00Z", "M", "2026-10-25T02:00"),
        ("Europe/Dublin", "2026-07-01T00:00:00Z", "S", "2026-03-29T02:00"),
        ("UTC", "2026-07-01T00:00:00Z", "M", "1970-01-01T00:00"),
    ],
)
def test_the_season_and_its_last_change(zone, now, season, change):
    shown = int(datetime.fromisoformat(change).replace(tzinfo=UTC).timestamp())
    found = season_elements(ZoneInfo(zone), datetime.fromisoformat(now).timestamp())
    assert found == {"acb": season, "acc": f"{shown:08X}"}


def test_we_answer_a_centres_read_of_our_clock_and_write_umlauts_in_the_bus_code():
    bus = Bus(name="bus", line=LineSettings("/dev/null"), nameplate=Nameplate(model="Prüfstrecke"))
    request = parse_telegram(wire("|255|9|1|1|D|A|J|M|3|abb^acb^acc~"))
    answer = answer_for(request, "X", own_elements(bus, UTC))
    assert answer.encode() == wire("|255|9|1|1|X|R|N|M|3|abb|Pr}fstrecke^acb|M^acc|00000000~")


def test_the_late_answer_to_one_probe_does_not_clear_the_way_for_a_later_write(bus):
    """The device numbers its answers itself, and gives them in order, but more than a timeout late."""
    write = wire("|255|1|1|1|X|E|J|M|1|bckba|1.5~")
    first, second = [], []
    ask(bus, "A|J|M|1|aaa"), bus.clock.advance(11)
    bus.exchange.request("A", write, first.append)
    assert bus.deliver().endswith("aaa~")
    bus.hear("|255|500|1|1|A|R|N|M|1|aaa|U~")
    assert bus.deliver().endswith("bckba|1.5~")
    bus.clock.advance(11)
    bus.exchange.request("A", write, second.append)
    assert bus.deliver().endswith("aaa~")
    bus.hear("|255|501|1|1|A|R|N|M|1|aaa|U~")  # for the first probe
    assert bus.deliver().endswith("aaa~")
    bus.hear("|255|502|1|1|A|R|N|M|1|bckba|1.5~")  # for the first write
    bus.hear("|255|503|1|1|A|R|N|M|1|aaa|U~")
    assert bus.deliver().endswith("bckba|1.5~")
    bus.hear("|255|504|1|1|A|R|N|M|1|aaa|U~")
    assert (first[0].outcome, second) == (Outcome.NO_ANSWER, [])
    bus.hear("|255|505|1|1|A|R|N|A|1|!~")
    assert second[0].answer.refusal == "!"


def test_requests_that_were_lost_do_not_keep_a_write_back_for_ever(bus):
    for text in ["A|J|M|1|aaa"] * 20 + ["A|J|M|1|bba", "A|J|M|1|aaa"]:
        ask(bus, text), bus.clock.advance(11)
    bus.exchange.request("A", wire("|255|1|1|1|X|E|J|M|1|bckba|1.5~"), lambda result: None)
    probes = 0
    while bus.deliver().endswith("aaa~"):
        bus.hear(f"|255|{500 + probes}|1|1|A|R|N|M|1|aaa|U~")
        probes += 1
        assert probes <= 16


@pytest.mark.parametrize(
    ("repeated", "twice", "following", "right"),
    [
        ("O|2|caafd|||1^caafd|||1", "O|1|caafd|5|6AB13F00|1", "O|2|caafd|||2^caafd|||2", "O|1|caafd|6||2"),
        ("M|1|caad", "M|1|caad|9", "O|2|caa|||9^caa|||9", "O|1|caafd|6|6AB13F00|9"),
        ("M|1|bdde", "M|1|bdde|42.5", "M|1|dlc", MEMBERS),
    ],
)
def test_the_second_answer_to_a_repeated_read_is_not_that_of_the_next(bus, repeated, twice, following, right):
    ask(bus, f"A|J|{repeated}"), bus.clock.advance(11)
    again = ask(bus, f"A|J|{repeated}")
    bus.hear(f"|255|500|1|1|A|R|N|{twice}~")
    results = ask(bus, f"A|J|{following}")
    bus.hear(f"|255|501|1|1|A|R|N|{twice}~")
    bus.hear(f"|255|502|1|1|A|R|N|{right}~")
    assert [one.answer.reference for one in again + results] == [500, 502]
