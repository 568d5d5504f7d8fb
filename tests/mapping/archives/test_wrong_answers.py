"""Devices that count wrongly, lack a channel or have a wrong clock."""

import pytest

from tests.mapping.archives.recorder import DIFFERENCE, HOUR, instants
from tests.support.objects import CA, IV

YEAR = 365 * 24 * HOUR


@pytest.mark.parametrize(
    "lie",
    [{"caad": 10**9}, {"caad": 10}, {"caad": 3}, {"caad": 0}, {"caac": 8}, {"caac": 99}, {"abc": "1?11"}],
)
def test_one_false_fill_level_costs_nothing(running, lie):
    running.hours(4)
    running.recorder.lies = [lie]
    running.rig.attention()
    assert (running.totals(30), running.rig.output(300).gaps) == ([(10, 0)] * 4, {})
    assert running.rig.ask(100, 20)[301] == (50.5, 0)


@pytest.mark.parametrize("last", [6, 10**9])
def test_a_false_last_order_number_at_the_first_start_sends_the_newest_entry_only(site, last):
    site.recorder.lies = [{"caad": last}]
    site.start()
    assert site.totals(30) == [(10, 0)]


@pytest.mark.parametrize("excess", [1, 10**9])
def test_entries_that_are_counted_before_they_exist_are_waited_for(running, excess):
    for _ in range(3):
        running.hours(1)
        running.recorder.values["caad"] = max(running.recorder.rows["caa"]) + excess
        running.rig.attention()
        assert running.totals(HOUR) == [(10, 0)]
    assert running.rig.output(300).gaps == {}
    assert "counts entries that it does not give" in running.rig.output(301).reason
    assert len(running.rig.requests) < 3 * HOUR / 10


@pytest.mark.parametrize("channels", ["3", "21"], ids=["read as a group", "read one by one"])
def test_a_channel_that_the_device_lacks_stops_no_other_of_its_group(site, caplog, channels):
    site.recorder.values["caab"], site.recorder.refused = channels, {"caazd"}
    site.start(DIFFERENCE + "\nmeasurements: [{element: caazd, ioa: 9, archive: true}]").run()
    site.hours(100)
    assert [(one.ioa, one.value, one.quality) for one in site.rig.run(HOUR)] == [(300, 10, 0)] * 100
    assert ("check `element`" in site.rig.output(9).reason, site.rig.output(300).reason) == (True, "")
    assert sum("cannot read the archive" in message for message in caplog.messages) == 1
    assert len(site.rig.requests) < 150


def test_a_device_that_answers_a_group_with_nothing_is_read_by_channel(site):
    answer = site.recorder.answer
    site.recorder.answer = lambda form, asked: "R|N|O|0" if asked[0][:4] == "caa|" else answer(form, asked)
    site.start()
    assert site.totals() == [(10, 0)]


def test_short_answers_and_endless_attention_telegrams_do_not_stop_catching_up(running):
    running.hours(5)
    running.recorder.most, got = 1, []
    for _ in range(200):
        running.rig.attention()
        got += running.totals(0.05)
    assert got == [(10, 0)] * 5


def test_entries_with_a_date_far_back_are_not_too_old(running):
    for hour in range(1, 101):
        running.recorder.hour(running.hour + hour * HOUR - (10 * YEAR if 3 < hour < 90 else 0))
    running.hour += 100 * HOUR
    running.hours(1)
    running.start()
    assert (running.totals(), running.rig.output(300).gaps) == ([(10, 0)] * 101, {})


@pytest.mark.parametrize("error", [-HOUR / 2, -3 * YEAR, 3 * YEAR])
def test_a_clock_that_is_set_wrong_loses_no_entry(running, error):
    moments = [running.hour + error + 60 * n for n in range(100)]
    for moment in moments:
        running.recorder.hour(moment)
    assert instants(running.start().run(), 300) == moments


def test_a_recorder_that_is_swapped_for_its_future_dates_costs_no_entry_of_the_new_one(running):
    running.recorder.hour(running.hour + YEAR)
    running.rig.attention()
    running.rig.run()
    running.recorder.rows["caa"].clear()
    running.recorder.serial = "2222"
    running.hours(3)
    running.start()
    assert running.totals() == [(0, IV | CA), (10, 0), (10, 0)]


def test_an_event_of_a_clock_that_was_never_set_is_sent_with_an_invalid_time(running):
    running.recorder.event(86_400, 7)
    running.rig.attention()
    running.clock.advance(2)
    asdus = iter(running.rig.sessions["grid"].take, None)
    event = next(asdu for asdu in asdus if asdu[0] == 35)
    assert (event[9:12], event[14] & 0x80) == (b"\x07\x00\x00", 0x80)


def test_a_faulty_logbook_entry_does_not_repeat_the_event_before(running):
    running.recorder.event(running.hour, 7)
    running.recorder.event(running.hour, "?")
    running.rig.attention()
    assert [(one.value, one.quality) for one in running.rig.run()] == [(7, 0), (0, IV)]


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("1060|6A1DAC80|6|2", "marks it as a substitute value"),
        ("1x60|6A1DAC80|6|0", "'1x60' is not a decimal number"),
        ("1060|6A1DAC80|6|0|123", "wrong checksum"),
        ("1060|00000000|6|0", "check the device's clock"),
        ("60|6A1DAC80|6|0", "the counter has fallen"),
    ],
)
def test_a_bad_point_says_why(running, entry, reason):
    running.recorder.rows["caa"][6] = {"caafd": entry}
    running.start("crc_start: 0x4711\n" + DIFFERENCE).run()
    assert reason in running.rig.output(300).reason


def test_an_empty_archive_says_so(running):
    assert running.rig.output(400).reason == "the archive is empty"
