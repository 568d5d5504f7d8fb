import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.scanner import Scanner
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Outgoing, Received, Receiving
from tests.support.wire import ENQ, EOT, ETB, GOOD, NAK, READY, STX, block, wire

ANSWER = "|255|1|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25~"
ATTENTION = "|12543|9|1|1|A|L|N|M|0|261220|120000~"


def deliver(bus, data):
    assert bus.say(EOT + b"X" + ENQ) == b"X" + READY
    return bus.say(data)


def test_a_general_poll_is_answered(bus):
    assert bus.say(b"X\x05") == b"X\x100"


def test_a_good_block_is_acknowledged_and_delivered(bus):
    assert deliver(bus, block(ANSWER)) == b"\x101"
    assert bus.news() == [Received("X", wire(ANSWER))]


@pytest.mark.parametrize(
    "damaged",
    [
        block(ANSWER)[:-1] + b"\x0a",
        block(ANSWER).replace(b"42", b"\xb4\xb2"),  # two parity errors that the BCC cannot see
        block(ANSWER.replace("42", "\0\0")),
        block(ANSWER)[1:],
        block("|255|1|1|1|A|D|N|T|1|" + "x" * 235 + "~"),
    ],
    ids=["BCC", "parity", "parity by the port", "no STX", "too long"],
)
def test_a_damaged_block_gets_nak_and_its_repeat_is_taken(bus, damaged):
    assert deliver(bus, damaged) == NAK
    assert bus.say(ENQ) == NAK
    assert bus.say(block(ANSWER)) == GOOD
    assert bus.news() == [Received("X", wire(ANSWER))]


def test_a_block_that_lost_its_end_is_never_acknowledged_with_the_reply_to_the_one_before(bus):
    deliver(bus, block("|255|5|2|1|A|R|N|M|1|bdde|42", ETB))
    assert bus.say(block("|15|5|2|2|A|.5~")[:-2] + ENQ) == NAK


def test_an_implausible_header_gets_eot(bus):
    assert deliver(bus, block("|255|1|1|1|a|R|N|M|0~")) == EOT
    assert bus.news() == []


def test_a_repeated_block_is_delivered_once_also_in_a_later_turn(bus):
    deliver(bus, block(ANSWER))
    assert bus.say(ENQ) == GOOD
    assert bus.say(block(ANSWER)) == GOOD
    assert deliver(bus, block(ANSWER)) == GOOD
    assert len(bus.news()) == 1


def test_the_same_answer_to_a_new_request_is_new(bus):
    deliver(bus, block(ANSWER))
    bus.station.send(Outgoing(1, "A", wire("|255|2|1|1|X|A|J|M|1|bdde~")))
    deliver(bus, block(ANSWER))
    assert len(bus.news()) == 2


@pytest.mark.parametrize("bcc", [0x02, 0x03, 0x04, 0x05, 0x10, 0x15, 0x78])
def test_the_bcc_may_be_any_character(bus, bcc):
    texts = (f"|255|1|1|1|A|D|N|T|1|{a}{b}{c}~" for a in "0A" for b in " @" for c in map(chr, range(32, 124)))
    text = next(text for text in texts if block(text)[-1] == bcc)
    assert deliver(bus, block(text)) == GOOD
    assert bus.say(ENQ) == GOOD
    assert bus.news() == [Received("X", wire(text))]


def test_eot_ends_a_block(bus):
    assert deliver(bus, block(ANSWER)[:20] + EOT + b"x" + ENQ).endswith(b"x" + NAK)
    assert bus.news() == []


def test_several_blocks_may_come_in_one_turn(bus):
    assert deliver(bus, block("|255|5|2|1|A|R|N|M|1|bdde|42", ETB)) == GOOD
    assert bus.say(block("|15|5|2|2|A|.5~")) == GOOD
    assert bus.news() == [Receiving("A", 5), Received("X", wire("|255|5|1|1|A|R|N|M|1|bdde|42.5~"))]


def test_traffic_between_others_is_overheard_in_silence(bus):
    assert bus.say(b"C" + ENQ + b"C" + READY + block(ANSWER) + ENQ + GOOD + EOT + EOT) == b""
    assert bus.news() == [Received("C", wire(ANSWER))]


@pytest.mark.parametrize("call", [b"@" + ENQ, b"@"])
def test_a_broadcast_is_taken_with_or_without_enq(bus, call):
    assert bus.say(call + block(ATTENTION) + EOT) == b""
    assert bus.news() == [Received("@", wire(ATTENTION))]


def test_a_busy_instance_declines_calls(bus):
    bus.station.busy = True
    assert bus.say(b"X" + ENQ) == b"X" + NAK


@given(st.lists(st.binary(max_size=40) | st.sampled_from([STX, b"x" + ENQ, b"X" + ENQ, block(ANSWER)])))
def test_arbitrary_bytes_never_wedge_an_instance(pieces):
    instance = Instance("X", Timing.at(9600))
    for piece in pieces:
        instance.receive(piece, 0.0)
    instance.receive(EOT + EOT + b"x" + ENQ + EOT, 30.0)
    assert instance.receive(b"x" + ENQ, 30.0) == b"x" + NAK


def test_an_endless_block_does_not_grow_the_buffer():
    scanner = Scanner(1.0)
    scanner.feed(STX, 0.0)
    for _ in range(100):
        assert scanner.feed(b"x" * 4096, 0.0) == []
    assert len(scanner._body) <= 257
