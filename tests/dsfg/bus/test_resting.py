"""The link sleeps through characters that cannot concern it."""

import pytest

from converter.dsfg.bus.instance import Instance
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.dsfg.transport import Outgoing, Received
from tests.support.wire import ENQ, EOT, GOOD, NAK, READY, block, wire

ANSWER = "|255|1|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25~"
ATTENTION = "|12543|9|1|1|A|L|N|M|0|261220|120000~"
PAUSE = None
# The fastest that a bus may run: everybody replies at once, and only calls wait for a pause.
A_SPEAKS = [PAUSE, b"a" + ENQ + b"a" + READY, PAUSE]
TURNS = {
    "idle device": [PAUSE, b"a" + ENQ + b"a" + NAK + EOT],
    "block for another": [
        PAUSE,
        b"a" + ENQ + b"a" + READY,
        PAUSE,
        b"B" + ENQ + b"B" + READY,
        block(ANSWER),
        GOOD,
        EOT,
    ],
    "broadcast": [*A_SPEAKS, b"@" + block(ATTENTION), EOT],
}
FOR_US = [*A_SPEAKS, b"X" + ENQ]


def listen(instance, timing, pieces):
    """Drives it as the link process does. Gives the replies with their delays, and the number of wake-ups."""
    arrivals, now = [], 0.0
    for piece in pieces:
        now += timing.pause * (piece is PAUSE)
        for byte in piece or b"":
            now += timing.character
            arrivals.append((now, byte))
    replies, wake_ups, now = [], 0, 0.0
    while arrivals:
        now = max(now, arrivals[0][0])
        ready = [arrival for arrival in arrivals if arrival[0] <= now]
        del arrivals[: len(ready)]
        if reply := instance.receive(bytes(byte for _, byte in ready), now):
            replies.append((reply, now - ready[-1][0]))
        wake_ups += 1
        now += instance.rest
    return replies, wake_ups


@pytest.mark.parametrize("baud", BAUD_RATES)
@pytest.mark.parametrize("turn", TURNS)
def test_no_rest_delays_the_reply_to_a_poll_or_a_call(baud, turn):
    timing = Timing.at(baud)
    pieces = [*TURNS[turn], PAUSE, b"x" + ENQ, EOT, *TURNS[turn], *FOR_US]
    replies, _ = listen(Instance("X", timing), timing, pieces)
    assert replies == [(b"x" + NAK, 0), (b"X" + READY, 0)]


@pytest.mark.parametrize("baud", BAUD_RATES)
@pytest.mark.parametrize("digits", range(4))
def test_a_block_for_us_is_acknowledged_at_most_two_characters_late(baud, digits):
    timing, text = Timing.at(baud), ANSWER.replace("42.5", "42.5" + "0" * digits)
    instance = Instance("X", timing)
    (_, (reply, delay)), wake_ups = listen(instance, timing, [*FOR_US, block(text)])
    assert (reply, instance.news) == (GOOD, [Received("X", wire(text))])
    assert delay <= 2 * timing.character
    assert wake_ups < len(text) * 0.6


def test_the_poll_of_an_idle_device_costs_two_wake_ups_and_not_five():
    timing = Timing.at(9600)
    assert listen(Instance("X", timing), timing, TURNS["idle device"] * 10) == ([], 20)


def test_there_is_no_rest_in_our_own_turn(bus):
    bus.station.send(Outgoing(1, "A", wire("|255|1|1|1|X|A|J|M|1|aaa~")))
    assert bus.poll() == b"x" + READY
    assert bus.wait() == b"A" + ENQ
    bus.say(b"A")
    assert bus.station.rest == 0
