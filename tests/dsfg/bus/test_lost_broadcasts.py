"""Nobody repeats a broadcast, so any sign of a damaged one is reported."""

import pytest

from converter.dsfg.transport import Lost, Received
from tests.support.wire import ENQ, EOT, ETB, GOOD, NAK, READY, block

ALARM = block("|12543|9|1|1|A|L|N|M|0|261220|120000~")
TURN = b"a" + ENQ + b"a" + READY


def lost(bus, data):
    bus.say(EOT + data + EOT + b"b" + ENQ)
    return [news for news in bus.news() if isinstance(news, Lost)]


@pytest.mark.parametrize(
    "rest",
    [
        b"@" + ENQ + ALARM[:-1] + b"\x7f",
        b"@" + ALARM[:-1] + b"\x7f",
        b"@" + ENQ + ALARM[1:],
        b"@" + ENQ + ALARM[:20],
        b"@" + ENQ + block("|12543|9|1|1|?|L~"),
        b"\xc0" + ENQ + ALARM[:-1] + b"\x7f",
        b"@" + ENQ,
        b"",
    ],
    ids=["BCC", "BCC without ENQ", "no STX", "cut", "header", "call too", "no block", "nothing"],
)
def test_a_damaged_broadcast_is_laid_to_the_station_whose_turn_it_is(bus, rest):
    assert lost(bus, TURN + rest) == [Lost("A")]


def test_without_a_turn_its_sender_is_unknown(bus):
    assert lost(bus, b"@" + ENQ + ALARM[:-1] + b"\x7f") == [Lost("")]


@pytest.mark.parametrize(
    "data",
    [
        TURN + b"@" + ENQ + ALARM,
        TURN + b"@" + ALARM,
        TURN + b"C" + ENQ + b"C" + NAK,
        TURN + b"C" + ENQ + b"C" + READY + ALARM[:-1] + b"\x7f" + NAK,
        b"a" + ENQ + b"a" + NAK,
        b"A" + ENQ + b"A" + READY,
    ],
    ids=["good", "good without ENQ", "busy", "to be repeated", "idle", "general polling"],
)
def test_other_traffic_raises_no_doubt(bus, data):
    assert lost(bus, data) == []


def test_a_long_telegram_tells_when_it_began(bus):
    call = EOT + b"C" + ENQ + b"C" + READY
    bus.say(call + block("|255|5|2|1|A|R|N|M|1|bdde|42", ETB) + GOOD)
    bus.now += 3
    bus.say(call + block("|15|5|2|2|A|.5~") + GOOD)
    assert [news.took for news in bus.news() if isinstance(news, Received)] == [3]
