"""The engine alone. tests/mapping/test_reading.py drives it with real telegrams."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.polling.plan import Plan, Trigger
from converter.polling.poller import Poller, Profile
from converter.polling.reading import DAMAGED, MISSING, Answer, Reading, Reply
from converter.polling.states import TRANSITIONS, Outcome, State


class Listener:
    def __init__(self):
        self.latest = {}

    def read(self, readings, begun):
        self.latest |= readings

    def identified(self, nameplate):
        self.nameplate = nameplate

    def answering(self, answering, detail):
        self.is_answering = answering


def make(capacity=4, nameplate=()):
    plan = Plan()
    for element in "abcd":
        plan.add(element, every=10)
    plan.add("e", None, {Trigger.ALARM: 1}, companions=("f",))
    listener = Listener()
    poller = Poller(plan, Profile(capacity, 1, nameplate), listener)
    poller.appear(0.0)
    return poller, listener


def answer_next(poller, now, value="1"):
    query = poller.next_query(now)
    if query is not None:
        poller.answered(query, Answer(Reply.COMPLETE, dict.fromkeys(query.addresses, Reading(value))), now)
        return "".join(query.addresses)
    return None


def drain(poller, now, value="1"):
    return list(iter(lambda: answer_next(poller, now, value), None))


def test_every_state_but_absent_has_its_rows_and_can_be_left():
    for state in set(State) - {State.ABSENT}:
        assert {after for (before, _), (after, _) in TRANSITIONS.items() if before is state} - {state}
    assert {outcome for _, outcome in TRANSITIONS} == set(Outcome)


def test_companions_share_a_query_and_come_first():
    assert drain(make()[0], 0) == ["ab", "cd", "fe"]


def test_the_most_demanding_point_of_an_element_counts():
    plan = Plan()
    plan.add("a", 10, {Trigger.ALARM: 5})
    plan.add("a", 20, {Trigger.ALARM: 2})
    assert (plan["a"].every, plan["a"].delays) == (10, {Trigger.ALARM: 2})


def test_an_answer_to_a_query_from_before_the_wait_is_not_fresh():
    poller, _ = make(capacity=99)
    query, results = poller.next_query(0), []
    poller.wait_for(["a"], 1, results.append)
    poller.answered(query, Answer(Reply.COMPLETE, {"a": Reading("old")}), 2)
    assert results == []
    assert drain(poller, 2, "new") == ["a"]
    assert results == [{"a": Reading("new")}]


def test_nor_is_what_that_answer_brings_unasked_as_a_meters_readout_does():
    poller, listener = make()
    drain(poller, 0)
    poller.reread(["a"], 1)
    query, results = poller.next_query(1), []
    poller.wait_for(["b"], 2, results.append)
    poller.answered(query, Answer(Reply.COMPLETE, dict.fromkeys("abc", Reading("old"))), 3)
    assert (results, listener.latest["c"]) == ([], Reading("old"))
    assert drain(poller, 3, "new") == ["b"]
    assert results == [{"b": Reading("new")}]


def test_urgent_elements_lead_but_never_starve_the_others():
    poller, _ = make(capacity=2)
    asked = []
    for _ in range(4):
        poller.reread(["d"], 0, urgent=True)
        asked.append(answer_next(poller, 0))
    assert asked == ["d", "a", "d", "b"]


def test_an_answer_from_before_the_device_vanished_is_ignored():
    poller, listener = make()
    query = poller.next_query(0)
    poller.vanish("gone", 0)
    poller.answered(query, Answer(Reply.COMPLETE, {"a": Reading("1")}), 1)
    assert listener.latest["a"].fault is MISSING.fault


@pytest.mark.parametrize(("reply", "reading"), [(Reply.NONE, MISSING), (Reply.DAMAGED, DAMAGED)])
def test_a_source_without_a_probe_fails_whole_after_the_retries(reply, reading):
    poller, listener = make()
    for now in (0, 1):
        poller.answered(poller.next_query(now), Answer(reply), now)
    assert (listener.is_answering, set(listener.latest.values())) == (False, {reading})
    assert poller.next_query(1.9) is None
    assert drain(poller, poller.deadline) == ["ab", "cd", "fe"]


@given(st.lists(st.tuples(st.sampled_from(Reply), st.sets(st.sampled_from("abcdef")))), st.booleans())
def test_after_any_answers_every_element_is_read_again_and_every_wait_ends(script, has_probe):
    poller, listener = make(nameplate=("p", "q") * has_probe)
    now, waits = 0.0, []
    for reply, given_elements in script:
        now += 3
        poller.wait_for(given_elements, now, waits.append)
        if query := poller.next_query(now):
            poller.answered(query, Answer(reply, dict.fromkeys(given_elements, Reading("1"))), now)
    for step in range(1, 5):
        poller.attention(Trigger.ALARM, now)
        drain(poller, now := now + 11 * step, "final")
    assert listener.latest == dict.fromkeys("abcdef", Reading("final"))
    assert len(waits) == len(script)


def test_a_refused_companion_takes_no_other_element_out_of_its_cycle():
    plan = Plan()
    for element in "abcdefgh":
        plan.add(element, every=10)
    plan.add("a", companions=("e",))
    poller = Poller(plan, Profile(100, 0), Listener())
    poller.appear(0.0)
    for addresses in ("eabcdfgh", "e", "abc", "dfgh"):
        query = poller.next_query(0)
        assert "".join(query.addresses) == addresses
        readings = dict.fromkeys(addresses, Reading("1"))
        poller.answered(query, Answer(Reply.REFUSED if "e" in addresses else Reply.COMPLETE, readings), 0)
    drain(poller, 0)
    assert set("".join(drain(poller, 10))) == set(plan)
