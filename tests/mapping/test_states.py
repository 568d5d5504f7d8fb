"""Double points, bit strings, commands and cyclic measurements."""

import pytest

from tests.mapping.test_setpoints import CONFIRMED, REFUSED, causes, writes
from tests.support.objects import IV, OV, command

VALVE = "data_type: integer, on_value: 2, off_value: 0"


def switch(keys):
    return f"setpoints: [{{element: zaa, ioa: 1, {keys}}}]"


@pytest.mark.parametrize(
    ("keys", "text", "expected"),
    [
        ("type: double, bit: 4, off_bit: 5", "CF", (31, 0, 0)),
        ("type: double, bit: 4, off_bit: 5", "20", (31, 1, 0)),
        ("type: double, bit: 4, off_bit: 5", "10", (31, 2, 0)),
        ("type: double, bit: 4, off_bit: 5", "30", (31, 3, 0)),
        ("type: double, bit: 4, off_bit: 5, invert: true", "10", (31, 1, 0)),
        ("type: bitstring", "80000201", (33, 0x80000201, 0)),
        ("type: bitstring, invert: true", "1", (33, 0xFFFFFFFE, 0)),
        ("type: bitstring, data_type: integer", "4294967297", (33, 1, OV)),
        ("type: bitstring", "1.5", (33, 0, IV)),
    ],
)
def test_indications(rig_for, keys, text, expected):
    rig = rig_for(f"indications: [{{element: zaa, ioa: 1, every: 10s, {keys}}}]", {"zaa": text})
    assert [(one.type, one.value, one.quality) for one in rig.first] == [expected]


@pytest.mark.parametrize(
    ("kind", "type_id", "state", "text", "point"),
    [
        ("single", 45, 1, "2", 30),
        ("single", 45, 0, "0", 30),
        ("double", 46, 2, "2", 31),
        ("double", 46, 1, "0", 31),
    ],
)
def test_a_command_writes_its_value_and_is_read_back(rig_for, kind, type_id, state, text, point):
    rig = rig_for(switch(f"type: {kind}, {VALVE}, readback_ioa: 2"), {"zaa": "0"})
    found = rig.send(command(type_id, 1, bytes([state])))
    assert [(one.type, one.cause, one.value) for one in found] == [
        (type_id, 7, None),
        (point, 3, state),
        (type_id, 10, None),
    ]
    assert writes(rig) == [f"E|J|M|1|zaa|{text}"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (f"type: single, {VALVE}", (0, IV)),
        (f"type: double, {VALVE}", (3, 0)),
        ("type: double, on_value: 2", (1, 0)),
    ],
)
def test_the_read_back_of_another_value(rig_for, keys, expected):
    rig = rig_for(switch(f"{keys}, readback_ioa: 2"), {"zaa": "7"})
    assert rig.interrogate() == {2: expected}


@pytest.mark.parametrize("keys", ["off_value: 0", f"{VALVE}, select: true"], ids=["no value", "no select"])
def test_a_command_is_refused_like_a_set_point(rig_for, keys):
    rig = rig_for(switch(f"type: single, {keys}"), {"zaa": "0"})
    assert (causes(rig.send(command(45, 1, b"\x01"))), writes(rig)) == (REFUSED, [])


def test_a_command_needs_the_devices_confirmation_and_takes_the_access_codes(rig_for):
    rig = rig_for("access_codes: ['0815']\n" + switch(f"type: single, {VALVE}, access: user"), {"zaa": "0"})
    assert causes(rig.send(command(45, 1, b"\x01"))) == CONFIRMED
    assert writes(rig) == ["E|J|M|3|add|0815^ade^zaa|2"]
    rig.reply = lambda kind, names: "R|N|M|1|zaa|2"
    assert causes(rig.send(command(45, 1, b"\x00"))) == REFUSED


@pytest.mark.parametrize(("keys", "events"), [("", [(5, IV)]), (", threshold: 2", [(5, 0), (5, IV)])])
def test_a_cyclic_measurement_gives_events_only_for_quality_and_threshold(rig_for, keys, events):
    rig = rig_for(f"measurements: [{{element: bba, ioa: 1, every: 1s, cyclic: 10s{keys}}}]", {"bba": "1"})
    rig.values["bba"] = "5"
    found = rig.run(12)
    assert [(one.type, one.value) for one in found if one.cause == 1] == [(13, 5)]
    rig.values["bba"] = "x"
    assert [(one.value, one.quality) for one in found + rig.run(2) if one.cause == 3] == events
