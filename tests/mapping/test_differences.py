"""When a difference is good, what a read of totals gives, and the counter modes."""

import json

import pytest

from converter.iec.station.station_time import StationTime
from converter.mapping import freezes
from tests.mapping.test_totals import counters, frozen, total
from tests.support.objects import CA, IV

MINUTES = total("every: 1min, value: difference")
TWO_BUSES = "buses: {%s: {port: /dev/ttyUSB%d, address: X}}"


@pytest.fixture
def rig(rig_for):
    """It is 10 s after a boundary, at which the counter read 1000."""
    rig = rig_for(MINUTES, {"baaa": "1000", "abc": "1111"})
    rig.run(49.5)
    return rig


def periods(rig, *texts):
    found = []
    for text in texts:
        rig.values["baaa"] = str(text)
        found += rig.events(60)
    return [event[1:] for event in found]


def test_a_swap_gives_no_difference(rig):
    rig.values["abc"] = "2222"
    assert periods(rig, 48_000_000, 48_000_060) == [(0, IV | CA), (60, 0)]
    assert rig.mapping.devices[0].nameplate["abc"] == "2222"


def test_a_swap_adjusts_an_absolute_total(rig_for):
    rig = rig_for(total(), {"baaa": "5"})
    frozen(rig, "5")
    rig.values["abc"] = "2222"
    assert [frozen(rig, "7"), frozen(rig, "8")] == [(7, CA), (8, 0)]


def test_a_device_that_has_no_serial_number_is_asked_for_one_ever_more_rarely(rig_for):
    rig = rig_for(MINUTES, {"baaa": "1000", "abc": ""})
    assert periods(rig, 1000, 1060) == [(0, IV), (60, 0)]
    rig.run(3600), rig.asked(), rig.run(3600)
    assert sorted(rig.asked()) == ["abc"] + ["baaa"] * 60


@pytest.mark.parametrize("reply", ["R|N|A|1|!", "R|N|M|1|aaa|U", None], ids=["refused", "left out", "lost"])
def test_a_swap_is_noticed_although_the_nameplate_failed_at_the_start(rig_for, reply):
    rig = rig_for(MINUTES, {"baaa": "1000", "abc": "1111"}, start=False)
    rig.reply = lambda kind, names: reply
    rig.bus.polled("A"), rig.run(25)
    rig.reply = rig.answer
    rig.run(205)
    assert periods(rig, 1060) == [(60, 0)]
    rig.values["abc"] = "2222"
    assert periods(rig, 48_000_000) == [(0, IV | CA)]


def test_and_after_the_serial_number_was_blank_for_a_while(rig):
    rig.values["abc"] = ""
    rig.run(180)
    rig.values["abc"] = "1111"
    rig.run(180)
    rig.values["abc"] = "2222"
    assert periods(rig, 48_000_000) == [(0, IV | CA)]


def test_a_reading_without_the_serial_number_is_no_base(rig):
    rig.values["abc"] = None
    assert periods(rig, 1060) == [(60, IV)]
    rig.values["abc"] = "1111"
    assert periods(rig, 1120, 1180, 1240)[::2] == [(60, IV), (60, 0)]


def test_a_late_reading_spoils_both_its_periods(rig):
    rig.delay = 8
    assert periods(rig, 1068) == [(68, IV)]
    assert rig.output(1).freeze_reason == "it was read 8 s after the end of the period"
    rig.delay = 0.05
    assert periods(rig, 1120, 1180) == [(52, IV), (60, 0)]


@pytest.mark.parametrize("step", [43, -20])
def test_a_clock_step_spoils_its_period(rig, clock, step):
    clock.wall_offset += step
    assert [quality for _, _, quality in rig.events(140)][:2] == [IV, 0]


def test_a_small_correction_of_the_clock_does_not(rig, clock):
    clock.wall_offset += 2
    assert periods(rig, 1058) == [(58, 0)]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ((0, 1120, 1180), [(0, IV | CA), (120, IV), (60, 0)]),
        ((0, 0, 1180, 1240), [(0, IV | CA), (0, IV), (180, IV), (60, 0)]),
        ((990, 1120, 1180), [(0, IV | CA), (120, IV), (60, 0)]),
        ((10, 70), [(0, IV | CA), (60, 0)]),
    ],
    ids=["zero once", "zero twice", "too low once", "a real reset"],
)
def test_a_false_reading_is_no_base(rig, texts, expected):
    assert periods(rig, *texts) == expected


def test_a_counter_that_rests_at_zero_is_good_but_not_its_first_rise(rig_for):
    rig = rig_for(MINUTES, {"baaa": "0"})
    assert periods(rig, 0, 0, 48_000_000, 48_000_060) == [(0, IV), (0, 0), (48_000_000, IV), (60, 0)]


def test_a_new_device_that_shows_zero_until_its_counter_is_set(rig):
    rig.values["abc"] = "2222"
    assert periods(rig, 0, 0, 0, 5000, 5060) == [(0, IV | CA), (0, IV), (0, IV), (5000, IV), (60, 0)]


@pytest.mark.parametrize(("serial", "count"), [("2222", 0), ("1111", 0), ("1111", 10)])
def test_an_idle_counter_is_good_again_an_hour_after_a_swap_or_a_reset(rig, serial, count):
    rig.values["abc"] = serial
    found = periods(rig, *[count] * 64, 1000)
    assert found[:61] == [(0, IV | CA), *[(0, IV)] * 60]
    assert found[62:] == [(0, 0), (0, 0), (1000 if serial == "2222" else 0, IV)]


@pytest.mark.parametrize(("is_confirmed", "quality"), [(False, IV), (True, 0)])
def test_across_a_reboot_only_a_confirmed_clock_counts(rig_for, monkeypatch, is_confirmed, quality):
    monkeypatch.setattr(StationTime, "confirmed", is_confirmed)
    rig_for(MINUTES, {"baaa": "1000"}).run(49.5)
    monkeypatch.setattr(freezes, "boot", lambda: "another boot")
    assert periods(rig_for(MINUTES, {"baaa": "1000"}), 1060) == [(60, quality)]


def test_a_note_of_version_1_is_a_good_base(rig, rig_for):
    key = rig.output(1).note_key
    fields = ("sequence", "value", "flags", "time", "base", "base_is_last", "boundary")
    note = json.loads(rig.outstation.recall(key))
    rig.outstation.remember(key, json.dumps({name: note[name] for name in fields}))
    assert periods(rig_for(MINUTES, rig.values), 1060) == [(60, 0)]


@pytest.mark.parametrize(
    ("name", "port", "serial", "expected"),
    [
        ("north", 0, "", (60, 0)),
        ("station", 1, "", (60, 0)),
        ("north", 1, "7", (60, 0)),
        ("north", 1, "", (0, IV | CA)),
    ],
    ids=["renamed", "other port", "moved with its serial number", "device A of another bus"],
)
def test_which_changes_of_a_bus_keep_the_base(rig_for, name, port, serial, expected):
    values = {"baaa": "1000", "abc": serial}
    rig_for(MINUTES, values).run(49.5)
    assert periods(rig_for(MINUTES, values, top=TWO_BUSES % (name, port)), 1060) == [expected]


def read(rig):
    return [(one.value, one.quality) for one in counters(rig, 0) if one.type == 37]


def test_a_centre_that_only_reads_follows_the_meter_and_one_that_freezes_gets_its_freeze(rig_for):
    rig = rig_for(total(), {"baaa": "1000"})
    assert read(rig) == [(1000, 0)]
    rig.values["baaa"] = "4000"
    assert read(rig) == [(4000, 0)]
    frozen(rig, "5000")
    rig = rig_for(total(), {"baaa": "6000"})
    assert [read(rig), read(rig)] == [[(5000, 0)], [(6000, 0)]]


@pytest.mark.parametrize(("value", "expected"), [("difference", (0, IV)), ("absolute", (2000, 0))])
def test_a_stored_freeze_is_not_good_for_ever(rig_for, clock, value, expected):
    keys = total(f"every: 15min, value: {value}")
    rig_for(keys, {"baaa": "1000"}).run(1800)
    clock._timers.clear(), clock.advance(7200)
    assert read(rig_for(keys, {"baaa": "2000"})) == [expected]


@pytest.mark.parametrize(
    ("mode", "by_clock", "on_request", "read_value"),
    [("A", [5], [], 5), ("B", [], [], 5), ("C", [], [], 6), ("D", [], [6], 6)],
)
def test_counter_modes(rig_for, mode, by_clock, on_request, read_value):
    rig = rig_for(total("every: 1min"), {"baaa": "5"}, top=f"outstation: {{counter_mode: {mode}}}")
    assert [one.value for one in rig.run(50) if one.type == 37] == by_clock
    rig.values["baaa"] = "6"
    assert [one.value for one in counters(rig, 1) if one.type == 37] == on_request
    rig.values["baaa"] = "7"
    assert read(rig) == [(read_value, 0)]


def test_in_mode_c_a_rise_arrives_once_whatever_every_says(rig_for):
    rig = rig_for(MINUTES, {"baaa": "1000"}, top="outstation: {counter_mode: C}")
    counters(rig, 1)
    rig.values["baaa"] = "1250"
    found = rig.run(200) + counters(rig, 1) + counters(rig, 0)
    assert [(one.value, one.quality) for one in found if one.type == 37] == [(250, 0)]
