"""The DFÜ's side, on literal bytes and a virtual clock."""

import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.remote.reception import MAX_LOGINS, Account, Reception
from converter.dsfg.remote.session import MAX_OPEN_PER_STATION, MAX_UNREPLIED, Bus
from tests.dsfg.remote.centre import ACK, ASK_ID, CAN, ENQ, GIVE_ID, NAK, PASSWORD, TRANSPARENT, framed
from tests.support.clock import VirtualClock
from tests.support.fake_transport import FakeTransport

GRANT = b"\x02IXX1\x03"
WRONG = b"\x02Isesamo          \x03"
READ = "|255|77|1|1|X|A|J|M|1|bdde~"
WRITE = "|255|78|1|1|X|E|J|M|2|add|0815^bckba|1.5~"


class Station:
    def __init__(self, allow_writes=False, others=()):
        self.clock = VirtualClock()
        self.bus = FakeTransport(self.clock)
        self.bus.polled("A", "B")
        access = Bus(self.bus.exchange, self.clock, lambda: {"aaa": "X"}, 25.0)
        self.reception = Reception(access, "NORD", [Account("", "sesame", allow_writes), *others], 120.0)
        self.bus.exchange.observers.append(self.reception)

    def logged_in(self, password=PASSWORD):
        centre = Centre(self)
        assert centre.say(ASK_ID + password + TRANSPARENT) == GIVE_ID + GRANT + TRANSPARENT
        return centre


class Centre:
    def __init__(self, station, host="127.0.0.1"):
        self.host, self.is_open, self._data, self._clock = host, True, b"", station.clock
        self.caller = station.reception.admit(self)

    def write(self, data):
        assert self.is_open
        self._data += data

    def hang_up(self):
        self.is_open = False

    def say(self, data):
        self.caller.feed(data)
        return self.heard()

    def heard(self):
        self._clock.advance()
        data, self._data = self._data, b""
        return data


@pytest.fixture
def station():
    return Station()


def test_the_login_goes_step_by_step(station):
    centre = Centre(station)
    assert centre.say(ASK_ID) == GIVE_ID
    assert centre.say(PASSWORD) == GRANT
    assert centre.say(b"\x02YWB\x03") == b"\x02?\x03"
    assert centre.say(TRANSPARENT + framed("Q" + READ)) == TRANSPARENT + CAN


@pytest.mark.parametrize("data", [WRONG, b"\x02I\x03", TRANSPARENT, framed("A" + READ), b"x" * 300])
def test_without_the_password_there_is_only_a_hang_up(station, data, caplog):
    centre = Centre(station)
    assert (centre.say(data), centre.is_open, station.bus.queued) == (b"", False, [])
    assert "not logged in" in caplog.text and "sesam" not in caplog.text


def test_guesses_are_judged_ever_more_slowly_even_side_by_side(station):
    guessers = [Centre(station) for _ in range(5)]
    for guesser in guessers:
        guesser.say(WRONG)
    judged = []
    for _ in range(29):
        judged.append(sum(not guesser.is_open for guesser in guessers))
        station.clock.advance(1)
    assert [judged.index(count) for count in (1, 2, 3, 4)] == [0, 2, 6, 14]


def test_the_right_password_waits_out_its_own_hosts_penalty_only(station):
    Centre(station).say(WRONG)
    same = Centre(station)
    assert same.say(PASSWORD) == b""
    station.clock.advance(2)
    assert same.heard() == GRANT
    same.caller.hang_up("done")
    Centre(station).say(WRONG)
    assert Centre(station, "127.0.0.2").say(PASSWORD) == GRANT


def test_a_second_centre_is_turned_away_until_the_first_has_gone(station):
    first = station.logged_in()
    assert (Centre(station).is_open, first.is_open) == (False, True)
    first.caller.hang_up("it hung up")
    assert station.logged_in().is_open


OPERATOR, OPERATOR_PASSWORD = Account("Netz", "open up", allow_writes=True), b"\x02Iopen up         \x03"


def test_two_logins_are_served_side_by_side_each_with_its_own_answers_and_rights(caplog):
    caplog.set_level(logging.INFO)
    station = Station(others=[OPERATOR])
    billing, operator = station.logged_in(), station.logged_in(OPERATOR_PASSWORD)
    billing.say(framed("A" + READ))
    operator.say(framed("A" + READ))
    for reference, centre, other in ((1, billing, operator), (2, operator, billing)):
        station.bus.deliver()
        station.bus.hear(f"|255|{reference}|1|1|A|R|N|M|1|bdde|{reference}~")
        assert centre.heard() == ACK + framed(f"X|255|77|1|1|A|R|N|M|1|bdde|{reference}~")
        assert other.heard() == b""
    assert billing.say(framed("A" + WRITE)) == ACK + framed("X|255|78|1|1|A|R|N|A|1|!~")
    operator.say(framed("A" + WRITE))
    assert "bckba|1.5" in station.bus.deliver()
    assert "dial-in from 127.0.0.1 as 'Netz': telegram to station/A" in caplog.text
    attention = "|12543|4|1|1|B|H|N|M|0|260101|120000M~"
    station.bus.hear(attention, "@")
    assert (billing.heard(), operator.heard()) == (framed("X" + attention), ACK + framed("X" + attention))


def test_a_login_that_is_in_use_turns_its_second_caller_away_and_leaves_the_others_free():
    station = Station(others=[OPERATOR])
    early = Centre(station)
    first, second = station.logged_in(), Centre(station)
    assert (second.say(PASSWORD), second.is_open, first.is_open) == (b"", False, True)
    assert early.say(OPERATOR_PASSWORD) == GRANT
    assert not Centre(station).is_open


def test_one_known_password_does_not_shorten_the_wait_between_guesses_at_another():
    station = Station(others=[OPERATOR])
    for wait in (2, 4, 8):
        Centre(station).say(WRONG)
        known = Centre(station)
        known.say(PASSWORD)
        station.clock.advance(wait - 0.1)
        assert known.heard() == b""
        station.clock.advance(0.1)
        assert known.heard() == GRANT
        known.caller.hang_up("done")


def test_a_centre_that_takes_the_letter_of_the_login_answer_for_its_address_is_served(station):
    centre = station.logged_in()
    centre.say(framed("A|255|77|1|1|I|A|J|M|1|bdde~"))
    assert station.bus.deliver() == "|255|1|1|1|X|A|J|M|1|bdde~"
    station.bus.hear("|255|1|1|1|A|R|N|M|1|bdde|42.5~")
    assert centre.heard() == ACK + framed("I|255|77|1|1|A|R|N|M|1|bdde|42.5~")


def test_a_signed_answer_with_all_its_habits_passes_unchanged_but_for_its_tid(station):
    centre = station.logged_in()
    centre.say(framed("A|255|77|1|1|X|A|J|M|1|dlc~"))
    station.bus.deliver()
    rest = "|1|1|A|R|N|M|9|5A5A|ada|Pr}fstrecke^daaa|11.2|6AB13F00|+7|+0~"
    station.bus.hear("|16639|1" + rest)
    assert centre.heard() == ACK + framed("X|16639|77" + rest)


def test_callers_who_do_not_log_in_keep_nobody_out(station):
    centre = Centre(station, "127.0.0.2")
    idlers = [Centre(station) for _ in range(3 * MAX_LOGINS)]
    assert sum(idler.is_open for idler in idlers) == MAX_LOGINS - 1
    assert centre.say(PASSWORD) == GRANT
    assert not any(idler.is_open for idler in idlers)


def test_talking_does_not_prolong_the_time_for_a_login(station):
    centre = Centre(station)
    for _ in range(3):
        assert centre.say(ASK_ID) == GIVE_ID
        station.clock.advance(10)
    assert not centre.is_open


def test_an_idle_centre_is_hung_up_on_and_reading_our_nameplate_keeps_it(station):
    centre = station.logged_in()
    station.clock.advance(119)
    assert centre.say(framed("X|255|9|1|1|X|A|J|M|1|aaa~")) == ACK + framed("X|255|9|1|1|X|R|N|M|1|aaa|X~")
    station.clock.advance(119)
    assert centre.is_open
    station.clock.advance(1)
    assert not centre.is_open


def test_a_read_is_acknowledged_when_sent_and_answered_under_the_centres_tid(station):
    centre = station.logged_in()
    assert centre.say(framed("A" + READ)) == b""
    assert station.bus.deliver() == "|255|1|1|1|X|A|J|M|1|bdde~"
    assert centre.heard() == ACK
    station.bus.hear("|255|1|1|1|A|R|N|M|1|bdde|42.5~")
    assert centre.heard() == framed("X|255|77|1|1|A|R|N|M|1|bdde|42.5~")


@pytest.mark.parametrize(
    ("data", "reply"),
    [
        (framed("Q" + READ), CAN),
        (framed("@" + READ), CAN),
        (framed(READ), ENQ),
        (framed("a" + READ), ENQ),
        (framed("A" + READ.replace("X", "D")), ENQ),
        (framed("A|255|77~"), ENQ),
        (framed("A" + READ)[:-1] + b"!", ENQ),
        (framed("A" + READ[:-1] + "^bdde" * 2000 + "~"), ENQ),
    ],
    ids=["absent", "broadcast", "no address", "bad address", "wrong DNO", "malformed", "BCC", "oversize"],
)
def test_what_cannot_be_sent_gets_one_short_reply(station, data, reply):
    centre = station.logged_in()
    assert (centre.say(data), station.bus.queued, centre.is_open) == (reply, [], True)


def test_what_is_not_sent_within_ts_gets_nak_and_is_withdrawn(station):
    centre = station.logged_in()
    centre.say(framed("A" + READ))
    station.clock.advance(25)
    assert (centre.heard(), station.bus.queued) == (NAK, [])


def test_no_answer_is_made_up_for_a_silent_device(station):
    centre = station.logged_in()
    centre.say(framed("A" + READ))
    station.bus.deliver()
    station.clock.advance(60)
    assert centre.heard() == ACK


def test_short_replies_keep_the_order_of_the_requests(station):
    centre = station.logged_in()
    assert centre.say(framed("A" + READ) + framed("Q" + READ) + framed("B" + READ) + framed(READ)) == b""
    station.bus.queued.reverse()
    station.bus.deliver()
    station.bus.hear("|255|2|1|1|B|R|N|M|1|bdde|7~")
    assert centre.heard() == b""
    station.bus.deliver()
    assert centre.heard() == ACK + CAN + ACK + framed("X|255|77|1|1|B|R|N|M|1|bdde|7~") + ENQ


def test_a_write_is_refused_and_audited_unless_allowed(station, caplog):
    caplog.set_level(logging.INFO)
    centre = station.logged_in()
    assert centre.say(framed("A" + WRITE)) == ACK + framed("X|255|78|1|1|A|R|N|A|1|!~")
    assert station.bus.queued == []
    assert "dial-in from 127.0.0.1: telegram to station/A" in caplog.text and "0815" not in caplog.text


def test_an_allowed_write_goes_out_but_waiting_ones_end_with_the_call():
    station = Station(allow_writes=True)
    centre = station.logged_in()
    centre.say(framed("A" + WRITE) + framed("A" + WRITE) + framed("B" + WRITE))
    assert station.bus.deliver() == "|255|1|1|1|X|E|J|M|2|add|0815^bckba|1.5~"
    centre.caller.hang_up("it hung up")
    station.bus.hear("|255|1|1|1|A|R|N|M|1|bckba|1.5~")
    station.clock.advance()
    assert station.bus.queued == []


def test_attention_telegrams_reach_only_a_centre_in_transparent_mode(station):
    attention = "|12543|4|1|1|A|L|N|M|0|260101|120000M~"
    centre = Centre(station)
    station.bus.hear(attention, "@")
    assert centre.say(PASSWORD + TRANSPARENT) == GRANT + TRANSPARENT
    station.bus.hear(attention, "@")
    assert centre.heard() == framed("X" + attention)


def test_data_that_a_device_sends_unasked_reaches_the_centre_but_a_read_of_our_nameplate_does_not(station):
    centre, data = station.logged_in(), "|255|4|1|1|A|D|N|M|1|bdde|42.5~"
    station.bus.hear(data)
    station.bus.hear("|255|5|1|1|A|A|J|M|1|aaa~")
    assert centre.heard() == framed("X" + data)


def test_a_centre_cannot_fill_a_devices_queue(station):
    centre = station.logged_in()
    centre.say(framed("A" + READ) * (MAX_OPEN_PER_STATION + 2))
    while station.bus.queued:
        station.bus.deliver()
        station.bus.hear(f"|255|{len(station.bus.sent)}|1|1|A|R|N|M|0~")
    assert len(station.bus.sent) == MAX_OPEN_PER_STATION
    assert NAK * 2 in centre.heard()


def test_a_centre_that_never_waits_is_hung_up_on(station):
    centre = station.logged_in()
    centre.say(framed("A" + READ) * (MAX_UNREPLIED + 1))
    assert (centre.is_open, station.bus.queued) == (False, [])


@given(st.lists(st.sampled_from([ASK_ID, WRONG, TRANSPARENT, framed("A" + READ)]) | st.binary(max_size=30)))
def test_no_bytes_reach_the_bus_without_the_password(pieces):
    station = Station(allow_writes=True)
    centre = Centre(station)
    heard = b"".join(centre.say(piece) for piece in pieces)
    assert (heard.replace(GIVE_ID, b""), station.bus.queued) == (b"", [])
