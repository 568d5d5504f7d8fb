import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.iec.link104.frames import LinkError
from converter.iec.link104.link import Acknowledged, Link, Parameters, Received, Started, Stopped
from tests.support.raw104 import (
    STARTDT_ACT,
    STARTDT_CON,
    STOPDT_ACT,
    STOPDT_CON,
    TESTFR_ACT,
    TESTFR_CON,
    i_frame,
    s_frame,
)


def feed(link, data, now=0):
    link.feed(data)
    return list(iter(lambda: link.next_event(now), None))


@pytest.fixture
def link():
    link = Link(Parameters(), 0)
    assert feed(link, STARTDT_ACT) == [Started()]
    assert link.drain() == STARTDT_CON
    return link


def test_a_new_connection_is_stopped_and_answers_testfr_and_stopdt():
    link = Link(Parameters(), 0)
    assert feed(link, TESTFR_ACT + STOPDT_ACT) == []
    assert (link.drain(), link.room) == (TESTFR_CON + STOPDT_CON, 0)


@pytest.mark.parametrize("frame", [i_frame(0, 0, b"x"), s_frame(0)])
def test_a_numbered_frame_closes_a_stopped_connection(frame):
    with pytest.raises(LinkError, match="STARTDT comes first"):
        feed(Link(Parameters(), 0), frame)


@pytest.mark.parametrize("step", [1, 5, 100])
def test_frames_are_read_however_they_are_split(link, step):
    data = bytes.fromhex("68 05 00 00 00 00 41  68 04 43 00 00 00  68 06 02 00 00 00 42 68  68 05")
    events = [event for at in range(0, len(data), step) for event in feed(link, data[at : at + step])]
    assert events == [Received(b"A"), Received(b"Bh")]
    link.send(b"C", 0)
    assert link.drain().hex(" ") == "68 04 83 00 00 00 68 05 00 00 04 00 43"


@pytest.mark.parametrize(
    ("octets", "complaint"),
    [
        ("69", "starts with 0x69"),
        ("16 03 01", "looks like TLS"),
        ("68 03", "length 3"),
        ("68 fe", "length 254"),
        ("68 04 0f 00 00 00", "control field"),
        ("68 05 01 00 00 00 00", "control field"),
        ("68 04 43 00 01 00", "control field"),
        ("68 05 0a 00 00 00 00", r"N\(S\) is 5, but 0 was expected"),
        ("68 04 01 00 02 00", r"N\(R\) is 1, but only 0 to 0"),
        ("68 05 00 00 fe ff 00", r"N\(R\) is 32767"),
    ],
)
def test_a_bad_frame_is_an_error_that_gives_the_numbers(link, octets, complaint):
    with pytest.raises(LinkError, match=complaint):
        feed(link, bytes.fromhex(octets))


def test_sending_stops_at_k(link):
    for _ in range(12):
        link.send(b"x", 0)
    assert link.room == 0
    assert feed(link, s_frame(3) + i_frame(0, 5, b"y")) == [Acknowledged(3), Acknowledged(2), Received(b"y")]
    assert link.room == 5


def test_we_acknowledge_after_w_frames(link):
    feed(link, b"".join(i_frame(n, 0, b"x") for n in range(7)))
    assert link.drain() == b""
    feed(link, i_frame(7, 0, b"x"))
    assert link.drain().hex(" ") == "68 04 01 00 10 00"


def test_we_acknowledge_t2_after_the_oldest_frame(link):
    feed(link, i_frame(0, 0, b"x"), 1)
    feed(link, i_frame(1, 0, b"x"), 9)
    assert link.deadline == 11
    link.expire(10.9)
    assert link.drain() == b""
    link.expire(11)
    assert link.drain() == s_frame(2)


def test_t1_runs_on_the_oldest_frame(link):
    for now in (1, 2, 3):
        link.send(b"x", now)
    feed(link, s_frame(1), 14)
    assert link.deadline == 17
    link.expire(16.9)
    with pytest.raises(LinkError, match="frame 1 was not acknowledged within t1"):
        link.expire(17)


def test_traffic_restarts_t3_and_an_unanswered_test_closes(link):
    feed(link, s_frame(0), 19)
    feed(link, b"", 30)
    assert link.deadline == 39
    link.expire(39)
    assert link.drain() == TESTFR_ACT
    feed(link, TESTFR_CON, 40)
    link.expire(60)
    assert (link.drain(), link.deadline) == (TESTFR_ACT, 75)
    with pytest.raises(LinkError, match="TESTFR was not confirmed"):
        link.expire(75)


def test_stopdt_is_confirmed_after_our_frames_are_acknowledged_and_counters_survive(link):
    link.send(b"a", 0)
    link.send(b"b", 0)
    link.drain()
    feed(link, i_frame(0, 0, b"x") + STOPDT_ACT + s_frame(1))
    assert (link.drain(), link.room) == (s_frame(1), 0)
    assert feed(link, s_frame(2)) == [Acknowledged(1), Stopped()]
    assert link.drain() == STOPDT_CON
    assert feed(link, STARTDT_ACT + i_frame(1, 2, b"y")) == [Started(), Received(b"y")]
    link.send(b"c", 0)
    assert link.drain() == STARTDT_CON + i_frame(2, 2, b"c")


def test_an_i_frame_after_stopdt_is_an_error(link):
    link.send(b"a", 0)
    with pytest.raises(LinkError, match="after STOPDT"):
        feed(link, STOPDT_ACT + i_frame(0, 0, b"x"))


def test_the_controlling_end_starts_and_stops_and_acknowledges_stragglers():
    link = Link(Parameters(), 0, controlling=True)
    link.start(0)
    assert (link.drain(), link.room) == (STARTDT_ACT, 0)
    assert feed(link, STARTDT_CON + i_frame(0, 0, b"x")) == [Started(), Received(b"x")]
    link.stop(0)
    assert link.drain() == s_frame(1) + STOPDT_ACT
    assert feed(link, i_frame(1, 0, b"y")) == [Received(b"y")]
    assert link.drain() == s_frame(2)
    assert feed(link, STOPDT_CON) == [Stopped()]
    link.start(1)
    with pytest.raises(LinkError, match="STARTDT was not confirmed"):
        link.expire(16)


@given(
    st.lists(
        st.binary(max_size=9) | st.sampled_from([STARTDT_ACT, STOPDT_ACT, s_frame(0), b"\x68\x04", b"\x68"])
    )
)
def test_any_octets_end_in_an_error_or_leave_less_than_a_frame_behind(pieces):
    link = Link(Parameters(), 0)
    try:
        for piece in pieces:
            feed(link, piece)
    except LinkError:
        return
    assert len(link._input) < 255
