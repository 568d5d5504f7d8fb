import logging

import pytest

from converter.dsfg.conversation import MAX_WAITING, Outcome
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.nameplate import Responder
from converter.dsfg.relay import relay
from converter.dsfg.telegram import TelegramError
from converter.dsfg.transport import Delivery, Receiving
from tests.support.fake_transport import FakeTransport
from tests.support.wire import spelled, wire

READ, WRITE = "A|J|M|1|bba", "E|J|M|1|bckba|1.5"


@pytest.fixture
def bus(clock):
    bus = FakeTransport(clock)
    bus.polled("A", "B")
    return bus


def ask(bus, text=READ, destination="A"):
    results = []
    bus.exchange.request(destination, wire(f"|255|1|1|1|_|{text}~"), results.append)
    bus.clock.advance()
    return results


def answer(bus, reference, text="M|1|bba|7", sender="A"):
    bus.hear(f"|255|{reference}|1|1|{sender}|R|N|{text}~")


def outcomes(results):
    return [result.outcome for result in results]


def teach_echo(bus):
    ask(bus), bus.deliver(), answer(bus, 1)


def test_a_request_goes_out_under_our_address_and_is_matched_by_sender_and_tid(bus):
    teach_echo(bus)
    results = ask(bus)
    assert bus.deliver() == "|255|2|1|1|X|A|J|M|1|bba~"
    answer(bus, 2, sender="B"), answer(bus, 77)
    assert results == []
    answer(bus, 2)
    assert spelled(results[0].raw) == "|255|2|1|1|A|R|N|M|1|bba|7~"
    assert bus.exchange.stray_answers == 2


def test_tids_run_from_9999_to_1(clock):
    bus = FakeTransport(clock)
    bus.exchange = Exchange("station", clock, 10, 25, first_reference=9999)
    bus.exchange.transport = bus
    bus.polled("A", "B")
    ask(bus), ask(bus, destination="B")
    assert [bus.deliver().split("|")[2], bus.deliver().split("|")[2]] == ["9999", "1"]


def test_one_request_is_open_for_each_device_and_a_silent_one_delays_no_other(bus):
    ask(bus), ask(bus), ask(bus, destination="B")
    assert [outgoing.destination for outgoing in bus.queued] == ["A", "B"]


def test_the_answer_timeout_runs_from_delivery(bus, clock):
    results = ask(bus)
    clock.advance(20), bus.deliver(), clock.advance(9.9)
    assert results == []
    clock.advance(0.2)
    assert outcomes(results) == [Outcome.NO_ANSWER]


def test_after_the_first_block_ts_governs_the_rest(bus, clock):
    results = ask(bus)
    bus.deliver(), clock.advance(9)
    bus.exchange.handle(Receiving("A", 1))
    clock.advance(24), answer(bus, 1)
    assert outcomes(results) == [Outcome.ANSWERED]


def test_an_answer_is_awaited_when_delivery_is_unknown(bus):
    results = ask(bus)
    bus.deliver(Delivery.UNKNOWN), answer(bus, 1)
    assert outcomes(results) == [Outcome.ANSWERED]


def test_nothing_goes_to_an_absent_device_and_what_waits_is_dropped(bus):
    assert outcomes(ask(bus, destination="C")) == [Outcome.ABSENT]
    first, second = ask(bus), ask(bus)
    bus.deliver(), bus.fail("A")
    assert outcomes(first + second) == [Outcome.ABSENT] * 2
    assert bus.queued == []


def test_a_write_fails_only_after_the_link_has_let_go_of_it(bus, clock):
    held = []
    bus.exchange.request("A", wire(f"|255|1|1|1|_|{WRITE}~"), lambda result: held.append(list(bus.queued)))
    bus.fail("A")
    assert held == [[]]


def test_a_write_fails_in_bounded_time_even_when_the_link_says_nothing(bus, clock):
    bus.withdraw = lambda ticket: None
    results = ask(bus, WRITE)
    assert bus.queued[0].deadline == 10
    clock.advance(12.1)
    assert outcomes(results) == [Outcome.NO_ANSWER]


def test_a_write_pushes_an_unsent_read_aside_which_then_follows(bus):
    read, write = ask(bus), ask(bus, WRITE)
    assert bus.deliver() == "|255|2|1|1|X|E|J|M|1|bckba|1.5~"
    answer(bus, 2, "M|1|bckba|1.5"), bus.deliver(), answer(bus, 3)
    assert outcomes(write + read) == [Outcome.ANSWERED] * 2


def test_a_write_that_cannot_leave_within_the_answer_timeout_never_leaves(bus, clock):
    ask(bus), bus.deliver()
    bus.exchange.handle(Receiving("A", 1))
    write = ask(bus, WRITE)
    clock.advance(10.1), answer(bus, 1)
    assert (outcomes(write), bus.queued) == ([Outcome.NOT_SENT], [])


def test_a_stream_of_writes_does_not_starve_a_read(bus, clock):
    ask(bus, WRITE)
    read = ask(bus)
    while not read and clock.now < 40:
        ask(bus, WRITE), clock.advance(1)
        sent = bus.deliver().split("|")
        answer(bus, sent[2], "A|1|!")
    assert outcomes(read) == [Outcome.ANSWERED]


def test_a_late_answer_never_confirms_a_later_write(bus, clock):
    teach_echo(bus)
    ask(bus, WRITE), bus.deliver(), clock.advance(11)
    second = ask(bus, WRITE)
    bus.deliver(), answer(bus, 2, "M|1|bckba|1.5")
    assert second == []


def test_a_device_with_its_own_tids_is_matched_by_addresses(bus):
    results = ask(bus)
    bus.deliver(), answer(bus, 500, "M|1|bdde|3")
    assert results == []
    answer(bus, 501)
    assert outcomes(results) == [Outcome.ANSWERED]


def test_after_a_timeout_such_a_device_gets_no_write_until_it_has_answered_aaa(bus, clock):
    ask(bus, WRITE), bus.deliver(), clock.advance(11)
    second = ask(bus, WRITE)
    assert bus.deliver().endswith("A|J|M|1|aaa~")
    answer(bus, 500, "M|1|bckba|1.5")
    assert (second, bus.queued) == ([], [])
    answer(bus, 501, "M|1|aaa|U")
    assert bus.deliver().endswith("bckba|1.5~")


def test_a_counter_that_only_ran_in_step_with_ours_costs_one_timeout(bus, clock):
    teach_echo(bus)
    ask(bus), bus.deliver(), answer(bus, 40), clock.advance(11)
    results = ask(bus)
    bus.deliver(), answer(bus, 41)
    assert outcomes(results) == [Outcome.ANSWERED]


def test_too_many_waiting_requests_are_refused(bus):
    results = [ask(bus) for _ in range(MAX_WAITING + 2)]
    assert [outcomes(result) for result in results[-2:]] == [[], [Outcome.NOT_SENT]]


def test_gaps_are_counted_only_in_the_tids_that_a_station_issues_itself(bus):
    for reference in (9998, 9999, 1, 4):
        bus.hear(f"|12543|{reference}|1|1|A|M|N|M|0|261220|120000~", "@")
        bus.hear("|255|1234|1|1|A|R|N|M|1|bba|7~", "C")
    assert bus.exchange.reference_gaps == 1


def test_observers_hear_each_kind_of_telegram_apart(bus):
    heard = []

    class Ears(Observer):
        def attention(self, telegram, raw):
            heard.append("attention")

        def overheard(self, telegram, begun):
            heard.append("overheard")

        def unasked(self, telegram, raw):
            heard.append("unasked")

    bus.exchange.observers.append(Ears())
    bus.hear("|12543|1|1|1|A|L|N|M|0|261220|120000~", "@")
    bus.hear("|255|1|1|1|A|R|N|M|1|bba|7~", "C")
    bus.hear("|255|2|1|1|C|A|J|M|1|aaa~", "A")
    bus.hear("|255|3|1|1|C|A|J|M|1|aaa~")
    assert heard == ["attention", "overheard", "unasked"]


def relayed(bus, text, allow_writes=False):
    results = []
    raw = wire(f"|255|4711|1|1|D|{text}~")
    relay(bus.exchange, "A", raw, who="centre", allow_writes=allow_writes, done=results.append)
    return results


def test_a_relayed_answer_gets_the_centres_tid_back(bus):
    results = relayed(bus, READ)
    assert bus.deliver() == "|255|1|1|1|X|A|J|M|1|bba~"
    answer(bus, 1, "M|01|bba|007|")
    assert spelled(results[0].answer) == "|255|4711|1|1|A|R|N|M|01|bba|007|~"


@pytest.mark.parametrize("text", [WRITE, "E|N|M|1|bckba|1.5", "D|N|M|1|bba|1", "F|N|M|0", "Z|N|M|0"])
def test_the_relay_lets_only_reads_and_tests_through(bus, text):
    assert spelled(relayed(bus, text)[0].answer) == "|255|4711|1|1|A|R|N|A|1|!~"
    assert bus.queued == []


def test_an_allowed_write_is_audited_without_its_codes(bus, clock, caplog):
    caplog.set_level(logging.INFO, "converter.audit")
    results = relayed(bus, "E|J|M|2|add|0815^bckba|1.5", allow_writes=True)
    bus.deliver(), clock.advance(11)
    assert spelled(results[0].answer) == "|255|4711|1|1|A|R|N|A|1|#~"
    assert "add=*** bckba=1.5): the device did not answer" in caplog.text
    assert "0815" not in caplog.text
    assert [record.is_write for record in caplog.records] == [True, True]


def test_the_relay_refuses_what_would_not_fit_the_bus(bus):
    with pytest.raises(TelegramError, match="32 blocks"):
        relayed(bus, "T|J|T|1|" + "x" * 8000)


@pytest.mark.parametrize("reference", [1, 700])
def test_an_answer_may_hold_more_than_was_asked_for(bus, reference):
    results = ask(bus)
    bus.deliver(), answer(bus, reference, "M|2|bhfc|0^bba|7")
    assert outcomes(results) == [Outcome.ANSWERED]


def test_a_late_archive_answer_never_passes_for_the_current_value(bus):
    results = ask(bus)
    bus.deliver(), answer(bus, 700, "O|1|bba|7|2D2DCB53|17")
    assert results == []


def test_a_read_whose_call_we_missed_is_not_for_us_before_we_know_our_address(clock, caplog):
    caplog.set_level(logging.DEBUG, "converter.trace.dsfg")
    bus = FakeTransport(clock)
    bus.exchange.observers.append(Responder(bus.exchange, lambda: {"aaa": "X"}))
    bus.hear("|255|1|1|1|C|A|J|M|1|aaa~", destination="")
    assert bus.queued == []


@pytest.mark.parametrize("lost", [5, 6])
def test_a_devices_own_counter_that_passes_ours_costs_no_answer(bus, clock, lost):
    """It starts two ahead, and falls behind by one with each request that it misses."""
    counter, ends = 2, []
    for number in range(1, 30):
        results = ask(bus)
        bus.deliver()
        if number not in (4, lost, 10):
            answer(bus, counter := counter + 1)
        clock.advance(11)
        ends += outcomes(results)
    assert [number for number, end in enumerate(ends, 1) if end is not Outcome.ANSWERED] == [4, lost, 10]
