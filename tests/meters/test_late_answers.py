from converter.meters.late_answers import MAX_LATE, LateAnswers
from converter.meters.readout import DataSet, MeterFailure, Readout

SILENCE = MeterFailure("it does not answer")


def readout(number):
    return Readout("ABC5", [DataSet("0.0.0", number)] if number else [])


def accepts(turns, address, number, now=0):
    return isinstance(turns.judge(address, readout(number), now), Readout)


def test_after_a_failure_the_line_settles_before_another_meter_is_asked():
    turns = LateAnswers()
    turns.judge("1", SILENCE, 0)
    assert [turns.quiet_before(address, 0) for address in "12"] == [0.2, 3]
    assert [turns.quiet_before("2", now) for now in (2, 60)] == [1, 0.2]
    assert accepts(turns, "1", "1", now=60)  # this may have been the late answer, with one more to come
    assert turns.quiet_before("2", 60) == 3
    assert accepts(turns, "1", "1", now=70)
    assert turns.quiet_before("2", 70) == 0.2


def test_stray_bytes_are_waited_out():
    turns = LateAnswers()
    turns.heard_stray(10)
    assert [turns.quiet_before("1", now) for now in (10, 12)] == [1.5, 0.2]


def test_a_late_answer_is_known_by_the_number_that_its_meter_gave_before():
    turns = LateAnswers()
    assert accepts(turns, "1", "4711")
    turns.judge("1", SILENCE, 0)
    assert not accepts(turns, "2", "4711")
    assert accepts(turns, "2", "815")


def test_a_late_answer_is_known_by_the_address_in_it():
    turns = LateAnswers()
    turns.judge("17", SILENCE, 0)
    assert turns.judge("2", readout("00000017"), 0) == MeterFailure(
        "the answer may be a late one of meter '17'"
    )


def test_a_changed_number_is_doubted_while_an_unknown_meter_owes_an_answer():
    turns = LateAnswers()
    assert accepts(turns, "2", "815")
    turns.judge("1", SILENCE, 0)
    assert not accepts(turns, "2", "4711")
    assert accepts(turns, "2", "815")


def test_meters_that_look_alike_are_not_doubted_for_ever():
    turns = LateAnswers()
    assert accepts(turns, "1", "")
    for _ in range(10):
        turns.judge("1", SILENCE, 0)
    assert [accepts(turns, "2", "") for _ in range(MAX_LATE + 1)] == [False] * MAX_LATE + [True]
