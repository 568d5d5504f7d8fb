"""What is read when, down to the telegrams."""

import itertools
import string

import pytest

from tests.support.objects import IV, NT, command

THREE = """
online: {ioa: 9}
measurements:
  - {element: bba, ioa: 1, every: 10s, group: 2}
  - {element: bbb, ioa: 2, every: 10s}
  - {element: bbc, ioa: 3, every: 30s}
"""
VALUES = {"bba": "1", "bbb": "2", "bbc": "3"}
ALERTED = """
indications: [{element: bhfc, ioa: 1, attention: 2s}]
measurements: [{element: daaa, ioa: 2, attention: 5s}]
"""


def silent(kind, elements):
    return None


def test_points_that_are_due_together_share_telegrams_and_cycles_do_not_drift(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.run(3000)
    assert rig.requests[-1][0] == pytest.approx(3000)
    assert [sorted(data.split("^")) for data in rig.asked()[:3]] == [["bba", "bbb"]] * 2 + [list(VALUES)]


def test_requests_fill_one_block_but_never_more(rig_for):
    names = ["b" + "".join(letters) for letters in itertools.product(string.ascii_lowercase[:5], repeat=3)]
    points = ", ".join(f"{{element: {name}, ioa: {n}, every: 10s}}" for n, name in enumerate(names, 1))
    rig = rig_for(f"measurements: [{points}]", dict.fromkeys(names, "1"))
    assert len(rig.first) == 125
    assert [len(text.split("^")) for _, text in rig.bus.sent[1:]] == [46, 46, 33]
    assert max(len(text) for _, text in rig.bus.sent) <= 256


@pytest.mark.parametrize(("kinds", "data", "delay"), [("BLW", "bhfc", 2), ("M", "daaa", 5)])
def test_attention_reads_after_its_delay_and_further_telegrams_do_not_push_that_back(
    rig_for, kinds, data, delay
):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"})
    for kind in kinds:
        rig.attention(kind), rig.run(delay - 0.1), rig.attention(kind)
        assert rig.asked() == []
        rig.run(0.2)
        assert rig.asked() == [data]


def test_other_attention_telegrams_read_nothing(rig_for):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"})
    for kind in "FHIYZ":
        rig.attention(kind)
    rig.run(20)
    assert rig.asked() == []


def test_an_overheard_value_is_a_reading_and_spares_the_read(rig_for):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"})
    rig.attention("M"), rig.overhear("daaa|12^zzz|1")
    assert (rig.events(20), rig.asked()) == ([(2, 12, 0)], [])


def test_an_overheard_value_restarts_the_cycle(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.run(4.5), rig.overhear("bba|1"), rig.run(11)
    assert [(round(time), text[-3:]) for time, text in rig.requests] == [(10, "bbb"), (15, "bba")]


@pytest.mark.parametrize(("data", "form"), [("bba|9", "O"), ("bba|9", "Z"), ("bba|9|2D2DCB53|17", "M")])
def test_a_recorded_value_never_replaces_a_current_one(rig_for, data, form):
    rig = rig_for(THREE, VALUES)
    rig.overhear(data, form)
    assert rig.events() == []


@pytest.mark.parametrize("sign", "?#!")
def test_a_refused_element_is_found_and_asked_for_alone_until_it_answers(rig_for, sign, caplog):
    rig = rig_for(THREE, VALUES)
    rig.reply = lambda kind, names: f"R|N|A|1|{sign}" if "bbb" in names else rig.answer(kind, names)
    rig.values["bba"] = "5"
    assert rig.events(10) == [(1, 5, 0), (2, 2, IV)]
    assert "element bbb: refused" in caplog.text
    rig.asked()
    rig.reply = rig.answer
    assert rig.events(20) == [(2, 2, 0)]
    assert sorted("^".join(sorted(data.split("^"))) for data in rig.asked()) == [
        "bba",
        "bba^bbb^bbc",
        "bbb",
    ]


def test_an_incomplete_answer_is_followed_by_a_request_for_the_rest(rig_for):
    rig = rig_for(THREE, VALUES, start=False)
    rig.reply = lambda kind, names: "UR"[len(names) == 1] + rig.answer(kind, names[:1])[1:]
    rig.bus.polled("A")
    assert rig.events() == [(9, 1, 0), (1, 1, 0), (2, 2, 0), (3, 3, 0)]
    assert rig.asked()[1:] == ["bba^bbb^bbc", "bbb^bbc", "bbc"]


def test_empty_incomplete_answers_end_as_not_topical(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.reply = lambda kind, names: "U|N|M|0"
    assert rig.events(10) == [(1, 1, NT), (2, 2, NT)]
    assert rig.asked() == ["bba^bbb", "bba", "bbb"]


def test_no_answer_after_the_retries_is_not_topical_and_a_silent_device_is_tried_again(rig_for, caplog):
    rig = rig_for(THREE, VALUES)
    rig.reply = silent
    assert rig.events(39) == []
    assert rig.asked() == ["bba^bbb"] * 3
    assert rig.events(1) == [(1, 1, NT), (2, 2, NT)]
    assert rig.events(10) == [(9, 0, 0), (3, 3, NT)]
    assert "Converter (station/A) gives no data: the device did not answer" in caplog.text
    assert rig.events(1000) == []
    rig.reply = rig.answer
    assert sorted(rig.events(16)) == [(1, 1, 0), (2, 2, 0), (3, 3, 0), (9, 1, 0)]


def test_busy_counts_as_no_answer_and_is_not_hammered(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.reply = lambda kind, names: "R|N|A|1|:"
    assert rig.events(12) == [(1, 1, NT), (2, 2, NT)]
    assert [round(time) for time, _ in rig.requests] == [10, 11, 12]
    rig.run(600)
    assert len(rig.requests) < 300


def test_an_element_that_makes_the_device_fall_silent_spoils_no_other_and_is_named(rig_for, caplog):
    rig = rig_for(THREE, VALUES)
    rig.reply = lambda kind, names: None if "bbb" in names else rig.answer(kind, names)
    assert [event for event in rig.events(600) if event[0] != 2] == [(1, 1, NT), (1, 1, 0)]
    assert [text for text in caplog.messages if "element" in text] == [
        "Converter (station/A): element bbb: no answer"
    ]


def test_a_device_without_cycles_is_probed_so_that_its_silence_shows(rig_for):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"})
    rig.reply = silent
    assert rig.events(105) == [(1, 0, NT), (2, 11, NT)]


def test_an_overloaded_bus_stretches_the_cycles_says_so_and_grows_no_backlog(rig_for, caplog):
    rig = rig_for("measurements: [{element: bba, ioa: 1, every: 1s}]", VALUES)
    rig.delay = 4
    assert rig.events(400) == []
    assert caplog.text.count("cannot meet the cycles") == 1
    rig.delay = 0.05
    rig.run(4), rig.asked(), rig.run(10)
    assert len(rig.asked()) == 10


def test_a_lost_answer_is_no_sign_of_an_overloaded_bus(rig_for, caplog):
    rig = rig_for("measurements: [{element: bba, ioa: 1, every: 1s}]", VALUES)
    rig.reply = silent
    rig.run(5)
    rig.reply, rig.values["bba"] = rig.answer, "2"
    assert rig.events(20) == [(1, 2, 0)]
    assert "cannot meet the cycles" not in caplog.text


def test_a_fresh_interrogation_reads_its_group_first(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.values["bba"] = "5"
    assert (rig.interrogate(22), rig.asked()) == ({1: (5, 0)}, ["bba"])


def test_a_fresh_interrogation_gives_not_topical_at_its_timeout(rig_for):
    rig = rig_for(THREE, VALUES, top="outstation: {interrogation_timeout: 5s}")
    rig.reply = silent
    assert rig.interrogate(seconds=4.9) == {}
    assert {one.ioa: one.quality for one in rig.run(0.2) if one.cause == 20} == {9: 0, 1: NT, 2: NT, 3: NT}


def test_a_fresh_interrogation_does_not_wait_for_a_failed_device(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.bus.fail("A")
    assert rig.interrogate(seconds=0) == {9: (0, 0), 1: (1, NT), 2: (2, NT), 3: (3, NT)}


def test_a_cached_interrogation_answers_at_once_and_then_reads(rig_for):
    rig = rig_for(THREE, VALUES, top="outstation: {interrogation: cached}")
    rig.values["bbc"] = "5"
    assert rig.interrogate(seconds=0)[3] == (3, 0)
    assert rig.events() == [(3, 5, 0)]


def test_a_reset_reads_the_devices_again(rig_for):
    rig = rig_for(THREE, VALUES)
    rig.send(command(105, 0, b"\x01"))
    assert rig.asked() == ["bba^bbb^bbc"]


@pytest.mark.parametrize("failures", [["R|N|A|1|:"] * 3, ["R|N|M|0"], ["R|N|A|1|#"], ["R|N|M|1|bhfc"]])
def test_an_alarm_whose_read_failed_is_read_again_without_a_further_attention(rig_for, failures):
    rig, failures = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"}), list(failures)
    rig.reply = lambda kind, names: failures.pop() if failures else rig.answer(kind, names)
    rig.values["bhfc"] = "1"
    rig.attention("L")
    assert rig.events(30)[-1] == (1, 1, 0)
    rig.asked(), rig.run(800)
    assert set(rig.asked()) == {"aaa"}


def test_an_element_that_always_fails_is_tried_ever_more_rarely(rig_for):
    rig = rig_for(ALERTED, {"daaa": "11"})
    rig.run(800)
    times = [time for time, text in rig.requests if text.endswith("bhfc")]
    pauses = [round(later - earlier) for earlier, later in itertools.pairwise(times)]
    assert pauses == [10, 20, 40, 80, 160, 320]


def test_a_gap_in_a_devices_tids_makes_up_for_the_attention_telegram_that_may_be_lost(rig_for):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"})
    rig.values |= {"bhfc": "1", "daaa": "12"}
    for reference, expected in [(1, []), (2, []), (4, [(1, 1, 0), (2, 12, 0)])]:
        rig.bus.hear(f"|12543|{reference}|1|1|A|I|N|M|0|261220|120000~", "@")
        assert rig.events(10) == expected


def test_a_device_that_ignores_its_nameplate_is_probed_with_a_point_and_stays_good(rig_for):
    rig = rig_for(ALERTED, {"bhfc": "0", "daaa": "11"}, start=False)
    rig.reply = lambda kind, names: None if "aaa" in names else rig.answer(kind, names)
    rig.bus.polled("A")
    assert rig.events(1000) == [(1, 0, 0), (2, 11, 0)]
    rig.reply = silent
    assert rig.events(105) == [(1, 0, NT), (2, 11, NT)]
