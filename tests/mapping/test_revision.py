"""Which measurements are held during a revision, and when they are let go."""

import pytest

from tests.support.objects import BL

REVISION = "indications: [{element: dei, ioa: 9, attention: 1s, revision: true}]\n"
CALORIFIC = REVISION + "measurements: [{element: daaa, ioa: 1, every: 10s}]"


def revise(rig, element="daaa"):
    """A whole revision, after which the device still shows its result. Gives what point 1 sent."""
    rig.values["dei"] = "1"
    rig.attention("L")
    found = rig.events(5)
    rig.values[element] = "9"
    rig.attention("M")
    found += rig.events(20)
    rig.values["dei"] = "0"
    rig.attention("L")
    return [event[1:] for event in found + rig.events(60) if event[0] == 1]


@pytest.mark.parametrize(
    ("element", "keys", "is_held"),
    [
        ("daaa", "every: 10s", True),
        ("qaaa", "every: 10s", True),
        ("zaa", "attention: 1s", True),
        ("zaa", "every: 10s, hold: true", True),
        ("zaa", "every: 10s", False),
        ("daaa", "attention: 1s, hold: false", False),
    ],
)
def test_what_is_held(rig_for, element, keys, is_held):
    rig = rig_for(
        f"{REVISION}measurements: [{{element: {element}, ioa: 1, {keys}}}]", {"dei": "0", element: "11"}
    )
    assert revise(rig, element) == ([(11, BL)] if is_held else [(9, 0)])


@pytest.mark.parametrize(("text", "attention"), [("12", "I"), ("9", "M"), ("11", "I")])
@pytest.mark.parametrize("restarts", [False, True])
def test_the_last_result_of_test_gas_is_held_until_there_is_a_new_one(rig_for, text, attention, restarts):
    rig = rig_for(CALORIFIC, {"dei": "0", "daaa": "11"})
    revise(rig)
    if restarts:
        rig = rig_for(CALORIFIC, rig.values)
    assert rig.interrogate()[1][1] & BL
    assert rig.output(1).reason == "the revision has ended, but there is no new result yet"
    rig.values["daaa"] = text
    rig.attention(attention)
    assert rig.events(10) == [(1, float(text), 0)]


def test_neither_a_doubt_nor_a_changed_sheet_lets_it_go(rig_for):
    rig = rig_for(CALORIFIC, {"dei": "0", "daaa": "11"})
    revise(rig)
    rig.mapping.devices[0].missed()
    rig.change(CALORIFIC.replace("10s", "5s"))
    assert rig.events(60) == []


def test_nor_does_a_point_that_is_added_meanwhile_show_test_gas(rig_for):
    rig = rig_for(CALORIFIC, {"dei": "0", "daaa": "11", "daba": "0.5"})
    revise(rig)
    rig.change(CALORIFIC.replace("10s}", "10s}, {element: daba, ioa: 2, every: 10s}"))
    assert rig.interrogate()[2][1] & BL
    rig.values["daba"] = "0.75"
    assert rig.events(11)[-1] == (2, 0.75, 0)


def test_a_constant_result_that_is_there_at_the_first_read_is_let_go_after_an_hour(rig_for):
    rig = rig_for(CALORIFIC, {"dei": "0", "daaa": "11"})
    rig.values |= {"dei": "1", "daaa": "9"}
    rig.run(20)
    rig.values |= {"dei": "0", "daaa": "12"}
    assert rig.events(3600) == [(9, 0, 0)]
    assert rig.events(30) == [(1, 12, 0)]


def test_so_is_a_constant_that_was_first_read_during_the_revision(rig_for):
    rig = rig_for(CALORIFIC, {"dei": "1", "daaa": "11"})
    rig.values["dei"] = "0"
    assert rig.events(3630)[-1] == (1, 11, 0)


@pytest.mark.parametrize("restarts", [False, True])
def test_known_test_gas_stays_held_until_another_result_shows_that_the_device_works(rig_for, restarts):
    keys = CALORIFIC.replace("10s}", "10s}, {element: daba, ioa: 2, every: 10s}")
    rig = rig_for(keys, {"dei": "0", "daaa": "11", "daba": "0.5"})
    rig.values |= {"dei": "1", "daba": "0.25"}
    revise(rig)
    if restarts:
        rig = rig_for(keys, rig.values)
    assert rig.events(4000) == []
    rig.values["daba"] = "0.75"
    assert sorted(rig.events(21)) == [(1, 9, 0), (2, 0.75, 0)]


@pytest.mark.parametrize(("between", "after"), [("0|||5", "9.5"), ("0", "9")])
def test_test_gas_that_follows_a_placeholder_is_no_new_result(rig_for, between, after):
    rig = rig_for(CALORIFIC, {"dei": "0", "daaa": "11"})
    rig.values |= {"dei": "1", "daaa": "9"}
    rig.run(20)
    rig.values |= {"dei": "0", "daaa": between}
    rig.attention("L"), rig.run(20)
    rig.values["daaa"] = after
    assert rig.events(30) == []
    rig.values["daaa"] = "12"
    assert rig.events(10) == [(1, 12, 0)]
