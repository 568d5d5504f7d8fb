"""The centre's side, on literal bytes and a clock of numbers."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.remote.call import Call
from converter.dsfg.remote.client import Redial
from converter.dsfg.remote.outbox import MAX_QUEUED
from converter.dsfg.transport import (
    Delivered,
    Delivery,
    LinkState,
    Lost,
    Outgoing,
    Presence,
    Received,
    Receiving,
)
from tests.dsfg.remote.centre import ACK, ASK_ID, CAN, ENQ, GIVE_ID, NAK, PASSWORD, TRANSPARENT, framed
from tests.support.wire import wire

SENT, NOT_SENT, UNKNOWN = Delivery.SENT, Delivery.NOT_SENT, Delivery.UNKNOWN


def read(ticket):
    return f"|255|{ticket}|1|1|D|A|J|M|1|aaa~"


def write(ticket):
    return f"|255|{ticket}|1|1|D|E|J|M|1|bckba|1.5~"


def answer(station, ticket):
    return f"|255|{ticket}|1|1|{station}|R|N|M|1|aaa|U~"


class Far:
    """Plays the DFÜ, and moves time from one of the call's deadlines to the next."""

    def __init__(self, level=b"1", station_id=None):
        self.now = 0.0
        self.call = Call("remote", "sesame", "AB", 25.0, self.now, station_id)
        if level is not None:
            self.say(GIVE_ID + b"\x02IDW" + level + b"\x03" + TRANSPARENT)
            self.heard(), self.news()

    def say(self, data):
        self.call.feed(data, self.now)
        self.call.advance(self.now)

    def wait(self, seconds):
        end = self.now + seconds
        while self.call.failure is None and self.call.deadline <= end:
            self.now = max(self.now, self.call.deadline)
            self.call.advance(self.now)
            assert self.call.failure or self.call.deadline > self.now
        self.now = end

    def read(self, station, ticket):
        self.call.send(Outgoing(ticket, station, wire(read(ticket))), self.now)
        self.call.advance(self.now)

    def write(self, station, ticket):
        self.call.send(Outgoing(ticket, station, wire(write(ticket)), self.now + 10), self.now)
        self.call.advance(self.now)

    def heard(self):
        data = bytes(self.call.output)
        self.call.output.clear()
        return data

    def news(self):
        news, self.call.news = self.call.news, []
        return news

    def reports(self):
        return [tuple(item) for item in self.news() if isinstance(item, Delivered)]


@pytest.mark.parametrize(
    ("grant", "sent"),
    [
        (b"\x02IDW\x03", wire("A|255|1|1|1|D|A|J|M|1|aaa~")),
        (b"\x02IDW0\x03", wire("A|255|1|1|1|D|A|J|M|1|aaa~")),
        (b"\x02IDW1\x03", wire("\x02A|255|1|1|1|D|A|J|M|1|aaa~\x03\x20\x2f")),
        (b"\x02IDW2\x03", wire("\x02A|255|1|1|1|D|A|J|M|1|aaa~\x03\x20\x2f")),
        (b"\x02IDW3\x03", wire("\x02A|255|1|1|1|D|A|J|M|1|aaa~\x03\x20\x2f")),
    ],
)
def test_the_login_sets_our_address_and_the_level(grant, sent):
    far = Far(None)
    for ours, theirs in [(ASK_ID, GIVE_ID), (PASSWORD, grant), (TRANSPARENT, TRANSPARENT)]:
        assert (far.heard(), far.news()) == (ours, [])
        for byte in theirs:
            far.say(bytes([byte]))
    assert far.news() == [LinkState(True, "D"), Presence("A", True), Presence("B", True)]
    far.read("A", 1)
    assert far.heard() == sent


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"HTTP/1.1 400 " * 30, "no DSfG-B login"),
        (b"\x02Q\x03", "did not give its id"),
        (GIVE_ID + b"\x02I?\x03", "check the `password`"),
        (GIVE_ID + b"\x02I0W1\x03", "has no bus address"),
        (GIVE_ID + b"\x02IDW1\x03\x02T?\x03", "refuses transparent mode"),
        (GIVE_ID, "does not answer the password"),
    ],
)
def test_a_failed_login_names_its_cause(data, cause):
    far = Far(None)
    far.say(data)
    far.wait(31)
    assert cause in far.call.failure
    assert far.news() == []


@pytest.mark.parametrize("given", [b"NORD", b"S]D 2", b"s]d", b""])
def test_another_station_never_gets_the_password(given):
    far = Far(None, "SÜD")
    far.say(b"\x02K" + given.ljust(12) + b"0\x03\x02IDW1\x03" + TRANSPARENT)
    assert (far.heard(), far.news()) == (ASK_ID, [])
    assert "not 'SÜD', so the password was not sent" in far.call.failure


def test_the_right_station_gets_the_password():
    far = Far(None, "SÜD")
    far.say(b"\x02KS]D         0\x03")
    assert far.heard() == ASK_ID + PASSWORD


def test_attention_telegrams_may_follow_the_login_at_once():
    far, attention = Far(None), "|12543|4|1|1|A|L|N|M|0|260101|120000M~"
    far.say(GIVE_ID + b"\x02IDW1\x03" + TRANSPARENT + framed("@" + attention))
    assert far.news()[-1] == Received("D", wire(attention))


@pytest.mark.parametrize(
    ("reply", "delivery"), [(ACK, SENT), (NAK, NOT_SENT), (ENQ, NOT_SENT), (CAN, NOT_SENT)]
)
def test_each_short_reply_ends_its_telegram_and_lets_the_next_go(reply, delivery):
    far = Far()
    far.read("A", 1)
    far.read("B", 2)
    assert (far.heard(), far.news()) == (framed("A" + read(1)), [])
    far.say(reply)
    assert (far.heard(), far.reports()) == (framed("B" + read(2)), [(1, delivery)])


def test_the_log_says_once_why_the_dfu_did_not_send(caplog):
    caplog.set_level("INFO")
    far = Far()
    for ticket in (1, 2):
        far.read("B", ticket)
        far.say(CAN)
    assert caplog.text.count("did not send to station B: there is no such station (CAN)") == 1


@pytest.mark.parametrize("lead", ["", "D", "A"])
def test_an_answer_is_ours_with_or_without_a_leading_address(lead):
    far = Far()
    far.read("A", 1)
    far.say(ACK + framed(lead + answer("A", 1)))
    assert far.news() == [Delivered(1, SENT), Received("D", wire(answer("A", 1)))]


@pytest.mark.parametrize("bad", [framed(answer("A", 1))[:-1] + b"!", framed("|255|1|1|1|A|R|N~")])
def test_a_damaged_telegram_is_dropped_and_the_connection_stays(bad):
    far = Far()
    far.say(bad)
    assert (far.news(), far.call.failure) == ([Lost("")], None)


def test_the_start_of_a_long_answer_is_announced_once():
    far, frame = Far(), framed("D" + answer("A", 1))
    for byte in frame[:-1]:
        far.say(bytes([byte]))
    assert far.news() == [Receiving("A", 1)]


def test_an_endless_answer_ends_the_connection():
    far = Far()
    far.say(b"\x02" + b"0" * 9000)
    assert "more than 8192" in far.call.failure


def test_a_slow_station_holds_the_others_up_for_two_seconds_only():
    far = Far()
    far.read("A", 1)
    far.heard()
    far.read("B", 2)
    far.wait(2)
    for ticket in range(2, 12):
        assert far.heard() == framed("B" + read(ticket))
        far.say(ACK + framed(answer("B", ticket)))
        assert far.reports() == [(ticket, SENT)]
        far.wait(1)
        far.read("B", ticket + 1)
    far.say(ACK + framed(answer("B", 12)) + NAK)
    assert far.reports() == [(12, SENT), (1, NOT_SENT)]


def test_mixed_short_replies_for_two_telegrams_are_credited_to_neither():
    far = Far()
    far.read("A", 1)
    far.read("B", 2)
    far.wait(24)
    far.say(NAK)
    assert far.news() == []
    far.say(ACK)
    assert far.reports() == [(1, UNKNOWN), (2, UNKNOWN)]


def test_an_overtaking_answer_with_a_foreign_tid_comes_after_its_report():
    far = Far()
    far.read("A", 1)
    far.read("B", 2)
    far.wait(2)
    far.say(ACK + framed(answer("B", 77)))
    assert far.news() == [Delivered(2, UNKNOWN), Received("D", wire(answer("B", 77)))]


def test_an_ack_behind_its_answer_is_not_credited_to_the_next_telegram():
    far = Far()
    far.read("A", 1)
    far.read("B", 2)
    far.say(framed(answer("A", 1)))
    far.wait(0.5)
    far.say(ACK)
    assert far.reports() == [(1, SENT)]
    far.say(CAN)
    assert far.reports() == [(2, NOT_SENT)]


def test_after_a_lost_ack_reading_goes_on_but_no_refusal_clears_a_write():
    far = Far()
    far.read("A", 1)
    far.say(framed(answer("A", 1)))
    far.heard()
    far.write("B", 2)
    far.wait(1)
    assert far.heard() == framed("B" + write(2))
    far.say(CAN)
    assert far.reports() == [(1, SENT), (2, UNKNOWN)]


def test_a_short_reply_that_stays_away_ends_the_connection_and_all_is_reported():
    far = Far()
    far.read("A", 1)
    far.wait(29)
    far.read("B", 2)
    assert far.call.failure is None
    far.wait(1)
    far.call.end(far.call.failure)
    assert far.news() == [
        Delivered(1, UNKNOWN),
        Delivered(2, NOT_SENT),
        Presence("A", False),
        Presence("B", False),
        LinkState(False, "D", "the DFÜ did not acknowledge a telegram"),
    ]


def test_a_write_goes_first_and_nothing_overtakes_it():
    far = Far()
    far.read("A", 1)
    far.read("C", 2)
    far.write("B", 3)
    far.heard()
    far.say(ACK)
    far.wait(9)
    assert far.heard() == framed("B" + write(3))


def test_a_write_is_never_put_behind_a_stuck_telegram():
    far = Far()
    far.read("A", 1)
    far.heard()
    far.write("B", 2)
    far.wait(10)
    far.say(NAK)
    assert (far.heard(), far.reports()) == (b"", [(2, NOT_SENT), (1, NOT_SENT)])


@pytest.mark.parametrize("level", [b"", b"1"])
def test_a_write_that_is_unconfirmed_at_its_deadline_ends_the_connection(level):
    far = Far(level)
    far.write("A", 1)
    far.wait(9.9)
    assert (far.news(), far.call.failure) == ([], None)
    far.wait(0.2)
    assert "a write in time" in far.call.failure


def test_at_level_0_reads_are_sent_at_once_and_writes_when_they_have_left():
    far = Far(b"")
    far.read("A", 1)
    far.write("B", 2)
    assert far.reports() == [(1, SENT)]
    far.call.drained()
    assert far.reports() == [(2, SENT)]


def test_only_a_waiting_telegram_can_be_withdrawn():
    far = Far()
    far.read("A", 1)
    far.write("B", 2)
    far.heard()
    far.call.withdraw(1)
    far.call.withdraw(2)
    far.say(ACK)
    assert (far.heard(), far.reports()) == (b"", [(2, NOT_SENT), (1, SENT)])


def test_a_full_queue_refuses_at_once():
    far = Far()
    for ticket in range(1, MAX_QUEUED + 3):
        far.read("A", ticket)
    assert far.reports() == [(MAX_QUEUED + 2, NOT_SENT)]


@pytest.mark.parametrize("reply", [CAN, ENQ, ACK + framed(answer("D", 5000)), ACK + framed(answer("D", 3))])
def test_the_keep_alive_asks_the_dfu_itself_and_makes_no_news(reply):
    far = Far()
    for _ in range(5):
        far.wait(69)
        assert far.heard() == b""
        far.wait(1)
        assert far.heard() == framed("D|255|5000|1|1|D|A|J|M|1|aaa~")
        far.say(reply)
    assert (far.news(), far.call.failure) == ([], None)


def test_the_dfu_can_still_be_read_after_a_keep_alive():
    far = Far()
    far.wait(70)
    far.read("D", 1)
    far.say(ACK + framed(answer("D", 5000)))
    far.say(ACK + framed(answer("D", 1)))
    assert far.news() == [Delivered(1, SENT), Received("D", wire(answer("D", 1)))]


def test_a_mute_dfu_is_given_up_at_level_0_too():
    far = Far(b"")
    far.wait(181)
    assert far.call.failure == "the DFÜ does not answer anything"


steps = st.one_of(
    st.tuples(st.sampled_from(["read", "write", "answer"]), st.sampled_from("ABC")),
    st.tuples(st.just("say"), st.sampled_from([ACK, NAK, CAN, b"\x02", b"\x03"])),
    st.tuples(st.just("wait"), st.sampled_from([0.5, 2, 9, 26])),
)


@given(st.sampled_from([b"", b"1"]), st.lists(steps, max_size=40))
def test_each_ticket_is_reported_once_and_nothing_leaves_after_that(level, script):
    far, tickets, reported = Far(level), [], []
    for verb, argument in script:
        if verb in ("read", "write"):
            tickets.append(len(tickets) + 1)
            getattr(far, verb)(argument, tickets[-1])
        elif verb == "answer":
            far.say(framed(answer(argument, len(tickets))))
        else:
            getattr(far, verb)(argument)
        heard = far.heard()
        assert not any(wire(f"|255|{ticket}|") in heard for ticket in reported)
        reported += [ticket for ticket, _ in far.reports()]
    far.call.end("over")
    assert sorted(reported + [ticket for ticket, _ in far.reports()]) == tickets


def test_pauses_grow_to_a_cap_and_start_over_after_a_lasting_session():
    redial = Redial()
    assert [redial.pause(False) for _ in range(8)] == [1, 2, 4, 8, 16, 32, 60, 60]
    redial.logged_in(0.5)
    assert redial.pause(False) == 60
    redial.logged_in(10)
    assert redial.pause(False) == 1


def test_a_wrong_password_is_retried_slowly_but_one_that_worked_is_not_blamed_at_once():
    redial = Redial()
    assert redial.blames_password()
    assert [redial.pause(True) for _ in range(7)] == [30, 60, 120, 240, 480, 900, 900]
    redial.logged_in(1)
    assert [redial.blames_password(), redial.blames_password(), redial.pause(True)] == [False, True, 30]
