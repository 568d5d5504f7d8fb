import pytest

from tests.support.objects import CA, CY, IV, command


def total(keys=""):
    return f"totals: [{{element: baaa, ioa: 1, {keys}}}]"


def counters(rig, freeze, group=5, seconds=1.0):
    return rig.send(command(101, 0, bytes([freeze << 6 | group])), seconds)


def frozen(rig, text):
    rig.values["baaa"] = text
    (one,) = [one for one in counters(rig, 1) if one.type == 37]
    return one.value, one.quality


def test_a_freeze_is_confirmed_reads_the_device_and_sends_the_values(rig_for):
    rig = rig_for(total(), {"baaa": "5"})
    assert rig.first == []
    rig.values["baaa"] = "6"
    assert [(one.type, one.cause, one.value) for one in counters(rig, 1)] == [
        (101, 7, None),
        (37, 3, 6),
        (101, 10, None),
    ]


def test_reading_without_a_freeze_takes_a_new_reading_and_keeps_to_its_group(rig_for):
    rig = rig_for(
        "totals: [{element: baaa, ioa: 1}, {element: baac, ioa: 2, group: 2}]", {"baaa": "5", "baac": "7"}
    )
    assert [(one.ioa, one.cause, one.value) for one in counters(rig, 0, 2) if one.type == 37] == [(2, 39, 7)]
    rig.values |= {"baaa": "6", "baac": "8"}
    assert [(one.cause, one.value, one.sequence) for one in counters(rig, 0) if one.type == 37] == [
        (37, 6, 1),
        (37, 8, 2),
    ]


@pytest.mark.parametrize(
    ("keys", "text", "value"),
    [
        ("", "99999999999999999", 99999999999999999 % 2**31),
        ("overflow: 24bit", "16777217", 1),
        ("overflow: 2decades", "12345", 45),
        ("overflow: 9decades", "12345678901234567", 901234567),
        ("overflow: 9decades, factor: 0.1", "12345678901234569", 890123456),
        ("factor: 100", "1.159", 115),
        ("factor: 100", "1.15", 115),
        ("", "-5", -5),
    ],
)
def test_values_are_exact_cut_and_wrapped(rig_for, keys, text, value):
    assert frozen(rig_for(total(keys), {"baaa": text}), text) == (value, 0)


def test_carry_adjustment_and_invalid(rig_for):
    rig = rig_for(total("overflow: 2decades"), {"baaa": "0"})
    texts = ["90", "110", "120", "220", "215", "x", "310", "311|||1", "312|||2", None]
    assert [frozen(rig, text) for text in texts] == [
        *[(90, 0), (10, CY), (20, 0), (20, CY), (15, CA), (15, IV)],
        *[(10, CY), (11, 0), (12, IV), (12, IV)],
    ]


def test_the_sequence_number_runs_from_1_to_31(rig_for):
    rig = rig_for(total(), {"baaa": "5"})
    assert [counters(rig, 1)[1].sequence for _ in range(33)] == [*range(1, 32), 1, 2]


def test_a_difference_is_invalid_at_first_after_a_failure_and_when_stepping_back(rig_for):
    rig = rig_for(total("value: difference"), {"baaa": "0"})
    base = 10**16
    texts = [str(base + 1), str(base + 8), "", str(base + 20), str(base + 21), "3", "5"]
    assert [frozen(rig, text) for text in texts] == [
        (0, IV),
        (7, 0),
        (0, IV),
        (12, IV),
        (1, 0),
        (0, IV | CA),
        (2, 0),
    ]


def test_differences_lose_no_fractions(rig_for):
    rig = rig_for(total("value: difference"), {"baaa": "0"})
    assert sum(frozen(rig, f"{step * 6 // 10}.{step * 6 % 10}")[0] for step in range(11)) == 6


@pytest.mark.parametrize(
    ("keys", "freeze", "cause"), [("value: difference", 2, 7), ("", 2, 0x47), ("", 3, 0x47)]
)
def test_a_meter_is_never_reset(rig_for, keys, freeze, cause):
    rig = rig_for(total(keys), {"baaa": "5"})
    assert counters(rig, freeze)[0].cause == cause
    assert all(text.startswith("A|") for _, text in rig.requests)


def test_the_last_freeze_survives_a_restart_but_not_a_change_of_meaning(rig_for):
    rig = rig_for(total("value: difference"), {"baaa": "5"})
    frozen(rig, "5"), frozen(rig, "9")
    rig = rig_for(total("value: difference"), {"baaa": "12"})
    assert [(one.value, one.sequence) for one in counters(rig, 0) if one.type == 37] == [(4, 2)]
    assert frozen(rig, "12") == (3, 0)
    assert frozen(rig_for(total("value: difference, factor: 10"), {"baaa": "13"}), "13") == (0, IV)


def test_a_failed_device_freezes_as_invalid_at_once(rig_for):
    rig = rig_for(total(), {"baaa": "5"})
    frozen(rig, "5"), rig.bus.fail("A")
    assert [(one.value, one.quality, one.sequence) for one in counters(rig, 1, seconds=0)][1] == (5, IV, 2)


def test_freezes_follow_the_clock_in_the_sheets_zone(rig_for):
    rig = rig_for(total("every: 60min"), {"baaa": "5"}, top="timezone: Asia/Kolkata")
    assert [f"{one.time:%H:%M:%S}" for one in rig.run(7200)] == ["20:00:00", "21:00:00"]


@pytest.mark.parametrize("step", [25 * 3600 + 17, -25 * 3600 - 17])
def test_after_a_clock_step_freezes_stay_on_the_boundaries(rig_for, clock, step):
    rig = rig_for(total("every: 3min"), {"baaa": "5"})
    clock.wall_offset += step
    assert [(one.time.minute % 3, one.time.second) for one in rig.run(540)] == [(0, 0)] * 3


def test_a_small_step_back_does_not_freeze_twice(rig_for, clock):
    rig = rig_for(total("every: 1min"), {"baaa": "5"})
    assert len(rig.run(41)) == 1
    clock.wall_offset -= 8
    assert rig.run(30) == []


def test_a_request_does_not_cut_a_clock_difference_in_two(rig_for):
    rig = rig_for(total("every: 1min, value: difference"), {"baaa": "100"})
    rig.run(50)
    rig.values["baaa"] = "110"
    (first,) = rig.run(60)
    rig.values["baaa"] = "113"
    assert [(one.type, one.cause) for one in counters(rig, 1)] == [(101, 7), (101, 10)]
    rig.values["baaa"] = "120"
    (second,) = rig.run(60)
    assert [(one.value, one.quality, one.sequence) for one in (first, second)] == [(10, 0, 2), (10, 0, 3)]


def test_a_difference_over_missed_periods_is_invalid(rig_for, clock):
    keys = total("every: 1min, value: difference")
    rig_for(keys, {"baaa": "100"}).run(50)
    clock.wall_offset += 600
    rig = rig_for(keys, {"baaa": "200"})
    assert [(one.value, one.quality) for one in rig.run(120)] == [(100, IV), (0, 0)]


def test_reading_waits_for_a_freeze_under_way(rig_for):
    rig = rig_for(total("every: 1min"), {"baaa": "5"})
    rig.run(50)
    rig.values["baaa"], rig.delay = "6", 5
    rig.run(50)
    assert [one.cause for one in counters(rig, 0)] == [7]
    assert [(one.cause, one.value) for one in rig.run(5)] == [(3, 6), (37, 6), (10, None)]
