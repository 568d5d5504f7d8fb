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
