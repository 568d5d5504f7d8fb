import logging
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.iec.settings import Widths
from converter.mapping.setpoint_values import SetpointValue, confirms
from converter.sheet.settings import SetpointEntry
from tests.support.objects import setpoint

CONFIRMED, REFUSED = [7, 10], [0x47]
PERCENT = "type: normalized, scale: {x0: 0, x100: 100, y0: 0, y100: 1}"


def one(keys=""):
    return f"setpoints: [{{element: bxx, ioa: 1, {keys}}}]"


def causes(found):
    return [one.cause for one in found]


def writes(rig):
    return [text for _, text in rig.requests if text.startswith("E")]


@pytest.mark.parametrize(
    ("keys", "type_id", "value", "text"),
    [
        ("", 50, 11.3, "11.3"),
        ("", 50, 9, "9.0"),
        ("", 50, -0.5, "-.5"),
        ("", 50, -0.0, ".0"),
        ("min: 0.1, max: 0.1000001", 50, 0.1, ".1"),
        ("max: 0.1", 50, 0.1, ".1"),
        ("data_type: integer", 50, -635, "-635"),
        ("data_type: integer", 50, 123456792, "123456792"),
        ("data_type: hex", 50, 255, "FF"),
        ("data_type: boolean", 50, 1, "1"),
        ("data_type: exponent", 50, -0.00537, "-.537E-2"),
        ("data_type: exponent", 50, 1e20, ".1E21"),
        ("scale: {x0: 0, x100: 3, y0: 0, y100: 1}", 50, 0.1, ".3"),
        (PERCENT, 48, 16384, "50.0"),
        (PERCENT, 48, 3703, "11.3"),
        (PERCENT, 48, 32767, "100.0"),
        (f"{PERCENT}, min: 0.3", 48, 9830, "30.0"),
        ("type: scaled", 49, -1, "-1.0"),
        ("type: scaled, scale: {x0: 0, x100: 10, y0: 0, y100: 4}", 49, 1, "2.5"),
        ("type: scaled, scale: {x0: 0, x100: 100, y0: 0, y100: 3}", 49, 1, "33.333333333"),
    ],
)
def test_the_shortest_digits_are_written(rig_for, keys, type_id, value, text):
    rig = rig_for(one(keys), {"bxx": "0"})
    assert causes(rig.send(setpoint(1, value, type_id))) == CONFIRMED
    assert writes(rig) == [f"E|J|M|1|bxx|{text}"]


@pytest.mark.parametrize(
    ("keys", "type_id", "value"),
    [
        ("min: 0, max: 6", 50, 6.000001),
        ("min: 0, max: 6", 50, -1e-9),
        ("", 50, float("nan")),
        ("", 50, float("inf")),
        ("", 50, 1e9),
        ("", 50, 1e-12),
        ("data_type: integer", 50, 1.5),
        ("data_type: hex", 50, 1.5),
        ("data_type: hex", 50, -1),
        (PERCENT, 48, -1),
        ("type: scaled, scale: {x0: 0, x100: 10, y0: 0, y100: 4}", 49, 5),
        ("type: scaled, data_type: integer, scale: {x0: 0, x100: 10, y0: 0, y100: 4}", 49, 1),
    ],
)
def test_what_does_not_fit_is_refused_and_never_clamped(rig_for, keys, type_id, value):
    rig = rig_for(one(keys), {"bxx": "0"})
    assert causes(rig.send(setpoint(1, value, type_id))) == REFUSED
    assert writes(rig) == []


@given(st.floats(2**-6, 2**29, width=32))
def test_what_is_written_is_the_same_float(value):
    text = SetpointValue(SetpointEntry(ioa=1, element="bxx", type=Kind.FLOAT)).text(value)
    assert float(text) == pytest.approx(value, rel=1e-7)
    assert value < 0.1 or struct.pack("<f", float(text)) == struct.pack("<f", value)


@pytest.mark.parametrize(
    ("written", "answered", "expected"),
    [
        ("11.3", "11.300", True),
        ("11.34", "11.3", True),
        ("11.36", "11.3", False),
        ("9.0", "9", True),
        ("9.4", "9", False),
        ("11.3", ".113E2", True),
        ("11.3", ".1E2", False),
        ("11.3", "-11.3", False),
        ("11.3", "eleven", False),
    ],
)
def test_the_answer_must_equal_the_value_rounded_to_its_decimals(written, answered, expected):
    assert confirms(written, answered, DataType.RATIONAL) is expected


@pytest.mark.parametrize(
    "reply",
    ["R|N|A|1|?", "R|N|A|1|!", "R|N|A|1|#", "R|N|A|1|:", "R|N|M|1|bxx|2.0", "R|N|M|1|bxx", "R|N|M|0", None],
)
def test_anything_but_the_value_written_is_a_negative_confirmation_and_no_second_write(rig_for, reply):
    rig = rig_for(one(), {"bxx": "0"})
    rig.reply = lambda kind, elements: reply if kind == "E" else rig.answer(kind, elements)
    assert causes(rig.send(setpoint(1, 1.5), 10.1)) == REFUSED
    assert (rig.run(300), len(writes(rig))) == ([], 1)


def test_a_late_answer_changes_nothing(rig_for):
    rig = rig_for(one(), {"bxx": "0"})
    rig.delay = 11
    assert causes(rig.send(setpoint(1, 1.5), 30)) == REFUSED


@pytest.mark.parametrize(("shown", "expected"), [("1.5", CONFIRMED), ("0", REFUSED)])
def test_a_plain_confirmation_is_checked_by_reading(rig_for, shown, expected):
    rig = rig_for(one(), {"bxx": shown})
    rig.reply = lambda kind, elements: "R|N|A|1|*" if kind == "E" else rig.answer(kind, elements)
    assert causes(rig.send(setpoint(1, 1.5))) == expected


def test_a_failed_device_is_refused_at_once_also_for_a_select(rig_for):
    rig = rig_for(one(), {"bxx": "0"})
    rig.bus.fail("A")
    assert causes(rig.send(setpoint(1, 1.5, select=True), 0) + rig.send(setpoint(1, 1.5), 0)) == REFUSED * 2


@pytest.mark.parametrize(
    "measurement", ["", "measurements: [{element: bxx, ioa: 2, every: 1h, threshold: 9}]"]
)
def test_the_read_back_comes_once_between_confirmation_and_termination(rig_for, measurement):
    rig = rig_for(f"{one('readback_ioa: 2')}\n{measurement}", {"bxx": "0"})
    assert [(found.ioa, found.value) for found in rig.first] == [(2, 0)]
    for _ in range(2):
        found = rig.send(setpoint(1, 1.5))
        assert [(one.type, one.cause, one.value) for one in found] == [
            (50, 7, None),
            (36, 3, 1.5),
            (50, 10, None),
        ]


def test_a_write_that_still_waits_is_withdrawn_when_its_peer_goes(rig_for):
    rig = rig_for(one(), {"bxx": "0"})
    rig.bus.on_send = None
    rig.send(setpoint(1, 1.5))
    assert len(rig.bus.queued) == 1
    rig.connect()
    assert rig.bus.queued == []


def test_one_peers_hang_up_leaves_the_writes_of_others(rig_for):
    rig = rig_for(one(), {"bxx": "0"})
    other = rig.outstation.add_channel("other", Widths(), 249).open("other", lambda: None)
    serve, rig.bus.on_send = rig.bus.on_send, None
    found = rig.send(setpoint(1, 1.5))
    other.close()
    serve()
    assert causes(found + rig.run()) == CONFIRMED
    assert writes(rig) == ["E|J|M|1|bxx|1.5"]


@pytest.mark.parametrize(
    ("codes", "access", "data"),
    [
        ('["0815", "4242"]', "user", "3|add|0815^ade|4242^bxx|1.5"),
        ("[0815]", "calibration", "3|add|0815^ade^bxx|1.5"),
        ("[0815]", "open", "1|bxx|1.5"),
    ],
)
def test_access_codes_from_the_sheet_lead_the_write(rig_for, codes, access, data):
    rig = rig_for(f"access_codes: {codes}\n{one(f'access: {access}')}", {"bxx": "0"})
    assert causes(rig.send(setpoint(1, 1.5))) == CONFIRMED
    assert writes(rig) == [f"E|J|M|{data}"]


CODED = """
setpoints:
  - {element: bxx, ioa: 1, access: user}
  - {element: add, ioa: 2, digits: 8}
"""


def test_a_code_from_the_control_centre_is_padded_masked_and_writes_nothing_itself(rig_for, caplog):
    caplog.set_level(logging.DEBUG, "converter")
    rig = rig_for(CODED, {"bxx": "0"})
    assert causes(rig.send(setpoint(1, 1.5))) == REFUSED
    assert (causes(rig.send(setpoint(2, 81573), 0)), writes(rig)) == (CONFIRMED, [])
    assert causes(rig.send(setpoint(1, 1.5))) == CONFIRMED
    assert writes(rig) == ["E|J|M|3|add|00081573^ade^bxx|1.5"]
    assert "bxx=1.5" in caplog.text
    assert "81573" not in caplog.text


@pytest.mark.parametrize("end", ["timeout", "other connection"])
def test_such_a_code_serves_one_connection_for_a_while(rig_for, end):
    rig = rig_for(CODED, {"bxx": "0"})
    rig.send(setpoint(2, 815), 0)
    rig.run(60.1) if end == "timeout" else rig.connect()
    assert (causes(rig.send(setpoint(1, 1.5))), writes(rig)) == (REFUSED, [])


@pytest.mark.parametrize("value", [-1, 1.5, 2**24 + 2])
def test_a_code_must_be_an_exact_whole_number(rig_for, value):
    assert causes(rig_for(CODED, {"bxx": "0"}).send(setpoint(2, value))) == REFUSED


HELD = """
indications: [{element: dei, ioa: 3, revision: true, attention: 1s}]
measurements: [{element: bxx, ioa: 2, attention: 1s}]
"""


def test_a_read_back_that_the_answer_cannot_give_is_read_and_never_the_old_value(rig_for):
    rig = rig_for(one("readback_ioa: 2") + HELD, {"bxx": "0", "dei": "0"})
    found = rig.send(setpoint(1, 1.5))
    assert [(one.cause, one.value) for one in found] == [(7, None), (3, 1.5), (10, None)]


def test_after_a_plain_confirmation_that_could_not_be_checked_the_read_back_is_read_again(rig_for):
    rig = rig_for(one("readback_ioa: 2"), {"bxx": "0"})
    rig.values["bxx"], replies = "1.5", ["R|N|A|1|:", "R|N|A|1|*"]
    rig.reply = lambda kind, elements: replies.pop() if replies else rig.answer(kind, elements)
    assert [(one.cause, one.value) for one in rig.send(setpoint(1, 1.5))] == [(0x47, None), (3, 1.5)]
