"""Good quality runs out by itself, and whatever may have changed is read again."""

import pytest

from converter.dsfg.relay import relay
from converter.dsfg.transport import Lost, Received
from converter.polling.agenda import Agenda
from tests.support.objects import IV, NT, command
from tests.support.wire import wire

FAST = "buses: {station: {port: /dev/ttyUSB0, address: X, answer_timeout: 1s}}"
OTHERS = [f"z{a}{b}" for a in "abc" for b in "abcdefghij"]
CROWD = ", ".join(f"{{element: {name}, ioa: {ioa}, every: 1min}}" for ioa, name in enumerate(OTHERS, 100))
STATION = f"""
online: {{ioa: 9}}
indications: [{{element: bhfc, ioa: 1, attention: 1s}}]
measurements: [{{element: bdde, ioa: 2, every: 5s}}, {CROWD}]
events: [{{element: bhfa, ioa: 3}}]
setpoints: [{{element: bcjba, ioa: 4, readback_ioa: 5}}]
totals: [{{element: baaa, ioa: 6}}]
"""
VALUES = dict.fromkeys((*OTHERS, "bhfc", "bhfa", "baaa"), "0") | {"bdde": "42", "bcjba": "11.0"}


@pytest.fixture
def rig(rig_for):
    rig = rig_for(STATION, VALUES, top=FAST)
    rig.bus.exchange.set_answer_timeout(1.0)
    return rig


def only_nameplate(rig):
    rig.reply = lambda kind, names: rig.answer(kind, names) if names[0] == "aaa" else None


@pytest.mark.parametrize(
    ("keys", "max_age"),
    [
        ("measurements: [{element: bba, ioa: 1, every: 10s}]", 50),
        ("measurements: [{element: bba, ioa: 1, every: 10s, max_age: 12s}]", 12),
        ("indications: [{element: bba, ioa: 1, attention: 1s}]", 1830),
        ("events: [{element: bba, ioa: 1, every: 1min}]", 150),
        ("setpoints: [{element: bba, ioa: 2, readback_ioa: 1}]", 1830),
    ],
)
def test_a_point_runs_out_even_if_the_engine_stands_still(rig_for, monkeypatch, keys, max_age):
    rig = rig_for(keys, {"bba": "1"})
    monkeypatch.setattr(Agenda, "deadline", None)
    monkeypatch.setattr(Agenda, "next_query", lambda self, now: None)
    assert rig.events(max_age - 1) == []
    assert rig.events(1) == [(1, 1, NT)]
    assert rig.output(1).reason == f"no reading for {max_age} s (max_age)"


def test_a_device_that_gives_only_its_nameplate_is_neither_good_nor_online(rig):
    rig.run(54)
    only_nameplate(rig)
    assert (2, 42, NT) in rig.events(9)
    rig.attention("L")
    assert {(1, 0, NT), (9, 0, 0)} <= set(rig.events(20))
    assert (9, 1, 0) not in rig.events(600)
    rig.reply = rig.answer
    assert {(9, 1, 0), (2, 42, 0)} <= set(rig.events(60))


def test_an_announced_change_that_cannot_be_read_in_time_turns_the_point_not_topical(rig):
    rig.bus.on_send = None  # the bus takes nothing
    rig.attention("L")
    assert (1, 0, NT) not in rig.events(6.9)
    assert (1, 0, NT) in rig.events(0.2)


def test_alarms_freezes_and_writes_go_between_the_queries_of_a_search(rig):
    rig.reply = lambda kind, names: None if {"zaa", "zbc", "zcj"} & set(names) else rig.answer(kind, names)
    rig.run(63)
    rig.values |= {"bhfc": "1", "baaa": "7"}
    rig.attention("L")
    rig.session.receive(command(101, 0, b"\x45"))
    found = rig.send(command(50, 4, b"\x00\x00\x10\x41\x00"), 4)
    assert {(1, 1, 0), (6, 7, 0), (5, 9, 0)} <= {(one.ioa, one.value, one.quality) for one in found}
    rig.asked(), rig.run(4)
    assert "aaa" in rig.asked()  # the search is still going on


def test_elements_that_answer_again_share_telegrams_again(rig):
    rig.run(600)
    usual = len(rig.asked())
    rig.reply = lambda kind, names: "R|N|A|1|!"
    rig.run(65)
    rig.reply = rig.answer
    rig.run(115), rig.asked(), rig.run(600)
    assert len(rig.asked()) == usual


def test_elements_that_make_the_device_fall_silent_do_not_starve_the_others(rig_for):
    rig = rig_for(STATION, VALUES)
    rig.reply = lambda kind, names: None if set(OTHERS[:5]) & set(names) else rig.answer(kind, names)
    rig.run(900)
    assert rig.events(600) == []
    assert rig.output(2).quality == 0


@pytest.mark.parametrize(("reply", "quality"), [("R|N|A|1|!", IV), ("R|N|M|1|bba|", NT)])
def test_one_failed_read_does_not_cost_a_long_cycle(rig_for, reply, quality):
    rig = rig_for("measurements: [{element: bba, ioa: 1, every: 1h}]", {"bba": "1"})
    rig.run(3595)
    rig.reply = lambda kind, names: reply
    assert rig.events(6) == [(1, 1, quality)]
    rig.reply = rig.answer
    assert rig.events(6) == [(1, 1, 0)]


def test_what_changes_without_a_word_is_found_by_the_slow_cycle(rig):
    rig.values |= {"bhfc": "1", "bhfa": "7", "bcjba": "9.0"}
    assert rig.events(850) == []
    assert sorted(rig.events(51)) == [(1, 1, 0), (3, 7, 0), (5, 9, 0)]


def test_a_short_max_age_shortens_the_slow_cycle(rig_for):
    rig = rig_for("indications: [{element: bhfc, ioa: 1, attention: 1s, max_age: 1min}]", VALUES)
    assert (rig.events(300), rig.asked()) == ([], ["bhfc"] * 10)


@pytest.mark.parametrize("way", ["attention", "relay", "bus"])
def test_a_write_by_somebody_else_is_read_back(rig, way):
    write = "|255|1|1|1|C|E|J|M|1|bcjba|9.0~"
    if way == "relay":
        relay(rig.bus.exchange, "A", wire(write), who="tunnel", allow_writes=True, done=lambda result: None)
    else:
        rig.values["bcjba"] = "9.0"
        rig.attention("P") if way == "attention" else rig.bus.hear(write, "A")
    rig.values["zaa"] = "5"  # what depends on it
    assert rig.events(2) == [(5, 9, 0), (100, 5, 0)]


def test_a_notice_reads_events(rig):
    rig.values |= {"bhfa": "+7", "bhfc": "1"}
    rig.attention("H")
    assert rig.events(2) == [(3, 7, 0)]
    rig.values["bhfa"] = "7"
    rig.attention("H")
    assert rig.events(2) == []


@pytest.mark.parametrize(("destination", "events"), [("X", [(100, 5, 0)]), ("@", [(100, 5, 0)]), ("C", [])])
def test_data_sent_to_us_unasked_is_a_reading(rig, destination, events):
    rig.bus.hear("|255|1|1|1|A|D|N|M|1|zaa|5~", destination)
    assert rig.events(0) == events


@pytest.mark.parametrize("sender", ["A", ""])
def test_a_damaged_broadcast_leads_to_a_read_but_noise_does_not_flood_the_bus(rig, sender):
    rig.values["bhfc"] = "1"
    rig.bus.exchange.handle(Lost(sender))
    assert rig.events(2) == [(1, 1, 0)]
    rig.asked()
    for _ in range(200):
        rig.bus.exchange.handle(Lost(sender)), rig.run(0.1)
    assert [data for data in rig.asked() if data != "bdde"] == ["bhfc^bhfa^bcjba"] * 4


def test_a_gap_shows_in_the_answers_of_a_device_that_numbers_them_itself(rig_for):
    rig = rig_for("indications: [{element: bhfc, ioa: 1, attention: 1s}]", VALUES, start=False)
    rig.bus.on_send = None
    rig.bus.polled("A")
    for reference, data in ((500, "aaa|U"), (501, "bhfc|0")):
        rig.run(0.1), rig.bus.deliver(), rig.bus.hear(f"|255|{reference}|1|1|A|R|N|M|1|{data}~")
    rig.bus.hear("|12543|502|1|1|A|I|N|M|0|261220|120000~", "@")
    rig.bus.hear("|255|504|1|1|A|R|N|M|1|bba|7~", "C")
    rig.run(2)
    assert rig.bus.deliver().endswith("|bhfc~")


@pytest.mark.parametrize("delay", [0.5, 2])
def test_an_answer_begun_before_an_alarm_neither_cancels_nor_undoes_its_read(rig, delay):
    rig.bus.hear("|255|7|1|1|C|A|J|M|1|bhfc~", "A")
    rig.values["bhfc"] = "1"
    rig.run(0.1), rig.attention("L")
    found = rig.events(delay)
    rig.overhear("bhfc|0")
    assert found + rig.events(20) == [(1, 1, 0)]


def test_nor_does_a_long_answer_cancel_the_read_of_new_values_announced_between_its_blocks(rig_for):
    rig = rig_for("measurements: [{element: daaa, ioa: 1, attention: 5s}]", {"daaa": "11"})
    rig.values["daaa"] = "12"
    rig.run(5), rig.attention("M"), rig.run(1)
    rig.bus.exchange.handle(Received("C", wire("|255|7|1|1|A|R|N|M|1|daaa|11~"), took=2.0))
    assert rig.events(5) == [(1, 12, 0)]


def test_an_event_without_a_time_keeps_its_tag_when_it_comes_again(rig_for):
    rig = rig_for("events: [{element: bhfa, ioa: 1}]", {"bhfa": "7"})
    (first,) = rig.first
    rig.bus.fail("A"), rig.run(100)
    (again,) = rig_for("events: [{element: bhfa, ioa: 1}]", {"bhfa": "7"}).first[-1:]
    assert again == first


@pytest.mark.parametrize(
    ("text", "raw", "reason"),
    [
        ("4A.x", "4A.x", "'4A.x' is not a decimal number; check `data_type`"),
        ("", "", "the device gives an empty value"),
        (None, "5", "no answer"),
        ("5|||2", "5", "the device marks it as a substitute value (status 2)"),
        ("50", "50", "outside the scale"),
        ("6", "6", ""),
    ],
)
def test_a_point_tells_why_it_is_not_good(rig_for, text, raw, reason):
    scale = "scale: {x0: 0, x100: 10, y0: 0, y100: 1000}"
    rig = rig_for(f"measurements: [{{element: bba, ioa: 1, every: 10s, {scale}}}]", {"bba": "5"})
    rig.values["bba"] = text
    rig.run(10)
    assert (rig.output(1).raw, rig.output(1).reason) == (raw, reason)
    assert rig.output(1).number == (int(raw) if raw.isdigit() else 5)


def test_a_wrong_data_type_is_logged_once(rig_for, caplog):
    rig = rig_for("indications: [{element: bba, ioa: 1, every: 10s}]", {"bba": "1.5"})
    rig.values["bba"] = "2.5"
    rig.run(60)
    assert rig.output(1).quality == IV
    assert [text for text in caplog.messages if "element" in text] == [
        "Converter (station/A): element bba: '1.5' is not of the data_type hex"
    ]
