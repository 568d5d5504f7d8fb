import pytest

from tests.support.objects import IV, NT, OV, SB

FLOW = "measurements: [{element: bba, ioa: 1, every: 10s}]"
TWO = "measurements: [{element: bba, ioa: 1, every: 10s}, {element: bbb, ioa: 2, every: 10s}]"


def test_what_was_never_read_is_invalid_and_not_topical(rig_for):
    rig = rig_for(FLOW, {}, start=False)
    assert rig.interrogate() == {1: (0, IV | NT)}


@pytest.mark.parametrize(
    ("text", "value", "quality"),
    [
        ("7|||0", 7, 0),
        ("7|||1", 7, NT),
        ("7|||2", 7, SB),
        ("7|||3", 7, SB),
        ("7|||4", 7, NT),
        ("7|||5", 7, IV),
        ("7|||x", 7, IV),
        ("", 5, NT),
        (None, 5, NT),
        ("7,5", 5, IV),
        ("NaN", 5, IV),
    ],
)
def test_status_and_form_show_in_the_quality_and_spoil_no_other_point(rig_for, text, value, quality):
    rig = rig_for(TWO, {"bba": "5", "bbb": "1"})
    rig.values |= {"bba": text, "bbb": "2"}
    assert rig.events(10) == [(1, value, quality), (2, 2, 0)]
    rig.values["bba"] = "5"
    assert rig.events(10) == [(1, 5, 0)]


@pytest.mark.parametrize(("crc", "value", "quality"), [("8F4", 17.5, 0), ("8F5", 0, IV), ("", 17.5, 0)])
def test_a_wrong_crc_is_invalid(rig_for, crc, value, quality):
    keys = "crc_start: 0x4711\nmeasurements: [{element: caafd, ioa: 1, every: 10s}]"
    rig = rig_for(keys, {"caafd": f"17.5|2D2DCB53|147356|0|{crc}"})
    assert [(one.value, one.quality) for one in rig.first] == [(value, quality)]


def test_a_failed_device_keeps_its_last_values_with_their_flags_and_returns(rig_for):
    keys = """
    online: {ioa: 9}
    indications: [{element: bhfc, ioa: 2, attention: 1s}]
    measurements: [{element: bba, ioa: 1, every: 10s, scale: {x0: 0, x100: 4, y0: 0, y100: 4}}]
    """
    rig = rig_for(keys, {"bba": "5", "bhfc": "1"})
    rig.bus.fail("A")
    assert sorted(rig.events()) == [(1, 4, OV | NT), (2, 1, NT), (9, 0, 0)]
    assert rig.events(100) == rig.asked() == []
    rig.bus.polled("A")
    assert sorted(rig.events()) == [(1, 4, OV), (2, 1, 0), (9, 1, 0)]
    assert rig.asked() == ["aaa^aac^aba^abb^abc^abd^abe^abf", "bhfc^bba"]


@pytest.mark.parametrize(("polled", "after"), [(True, 5), (False, 3601)])
def test_online_is_invalid_until_we_are_polled_but_for_an_hour_at_most(rig_for, polled, after):
    rig = rig_for(f"online: {{ioa: 9}}\n{FLOW}", {}, start=False)
    assert rig.interrogate()[9] == (0, IV)
    if polled:
        rig.bus.polled()
    assert rig.events(after - 3) == []
    assert rig.events(3) == [(9, 0, 0)]


def test_indications_take_one_bit_each_and_are_sent_on_change(rig_for):
    keys = """
    indications:
      - {element: dei, ioa: 1, every: 10s}
      - {element: dei, ioa: 2, bit: 9, every: 10s}
      - {element: dei, ioa: 3, bit: 31, invert: true, every: 10s}
    """
    rig = rig_for(keys, {"dei": "200"})
    assert [(one.type, one.value) for one in rig.first] == [(30, 0), (30, 1), (30, 1)]
    rig.values["dei"] = "80000202"
    assert rig.events(10) == [(3, 0, 0)]
    assert rig.asked() == ["dei"]


@pytest.mark.parametrize(("answer", "value"), [("5||7^bba|6^bba|7||9", 6), ("5|||9^bba|7|||10^bba|6|||8", 7)])
def test_of_an_address_that_comes_twice_the_current_or_newest_value_counts(rig_for, answer, value):
    rig = rig_for(FLOW, {"bba": answer.replace("|||", "||")})
    assert [one.value for one in rig.first] == [value]


@pytest.mark.parametrize(
    ("keys", "time"), [("time_tags: device", "2026-07-01 10:00"), ("", "2026-09-21 14:13")]
)
def test_time_tags_are_the_devices_only_when_asked(rig_for, keys, time):
    rig = rig_for(f"timezone: Europe/Berlin\n{keys}\n{FLOW}", {"bba": "5|6A450140"})
    assert f"{rig.first[0].time:%Y-%m-%d %H:%M}" == time
