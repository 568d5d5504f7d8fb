import pytest

from tests.support.objects import IV, NT, OV

EVENTS = "timezone: Europe/Berlin\nevents: [{element: aea, time_element: aeb, ioa: 1}]"
VALUES = {"aea": "101", "aeb": "6A450140"}  # 2026-07-01 12:00:00 on the device


def after_attention(rig, **values):
    rig.values |= values
    rig.attention("W")
    return rig.run(2)


def test_an_event_carries_its_number_and_the_devices_time(rig_for):
    (event,) = rig_for(EVENTS, VALUES).first
    assert (event.type, event.value, event.quality, str(event.time)) == (35, 101, 0, "2026-07-01 10:00:00")


def test_an_event_is_sent_when_its_number_or_its_time_changed(rig_for):
    rig = rig_for(EVENTS, VALUES)
    assert after_attention(rig) == []
    assert [event.value for event in after_attention(rig, aea="-101")] == [-101]
    assert [event.time.second for event in after_attention(rig, aeb="6A450141")] == [1]


def test_a_restart_repeats_no_event_but_finds_a_new_one(rig_for):
    rig_for(EVENTS, VALUES)
    rig = rig_for(EVENTS, VALUES)
    assert (rig.first, rig.interrogate()) == ([], {1: (101, 0)})
    assert [event.value for event in rig_for(EVENTS, VALUES | {"aea": "7"}).first] == [7]


@pytest.mark.parametrize(
    ("values", "value", "quality"),
    [
        ({"aea": "40000"}, 32767, OV),
        ({"aea": "1.5"}, 101, IV),
        ({"aea": "7", "aeb": "noon"}, 101, IV),
        ({"aea": "7", "aeb": None}, 101, NT),
        ({"aea": "0", "aeb": "0"}, 0, 0),
    ],
)
def test_odd_numbers_and_times(rig_for, values, value, quality):
    rig = rig_for(EVENTS, VALUES)
    assert [(event.value, event.quality) for event in after_attention(rig, **values)] == [(value, quality)]


def test_a_number_overheard_without_its_time_is_not_paired_with_the_old_time(rig_for):
    rig = rig_for(EVENTS, VALUES)
    rig.overhear("aea|7")
    assert rig.run() == []


@pytest.mark.parametrize("sign", ":#")
def test_an_event_is_not_lost_when_its_read_fails_for_a_moment(rig_for, sign):
    rig = rig_for(EVENTS, VALUES)
    failures = [f"R|N|A|1|{sign}"] * (3 if sign == ":" else 1)
    rig.reply = lambda kind, names: failures.pop() if failures else rig.answer(kind, names)
    found = after_attention(rig, aea="7") + rig.run(30)
    assert [event.value for event in found if event.quality == 0] == [7]
    assert found[-1].quality == 0


@pytest.mark.parametrize("time", ["00000001", "7FFFFFFF", "FFFFFFFF"])
def test_a_device_clock_far_from_now_still_gives_the_event(rig_for, time):
    rig = rig_for(EVENTS, VALUES)
    assert [event.value for event in after_attention(rig, aea="7", aeb=time)] == [7]
