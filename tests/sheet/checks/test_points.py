"""The keys for a point's age, hold and type must fit together."""

import pytest

from converter.sheet.loader import check_text
from tests.sheet.samples import measurement, only_problem, point, setpoint, sheet


def indication(keys):
    return point("indications", f"element: bhfc, ioa: 1, every: 5s, {keys}")


def total(keys, mode):
    return point("totals", f"element: baaa, ioa: 1, {keys}", top=f"outstation: {{counter_mode: {mode}}}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (measurement("max_age: 5s"), "longer than 'every'"),
        (indication("type: double"), "add 'off_bit'"),
        (indication("type: double, off_bit: 0"), "two different bits"),
        (indication("off_bit: 1"), "add 'type: double'"),
        (indication("type: bitstring, bit: 3"), "all 32 bits"),
        (indication("type: bitstring, revision: true"), "a revision is one bit"),
        (setpoint("type: single"), "add 'on_value'"),
        (setpoint("type: single, on_value: 1, off_value: 1.0"), "would write the same"),
        (setpoint("type: double, on_value: 1.5, data_type: integer"), "cannot be written as a DSfG integer"),
        (setpoint("type: double, on_value: 1, min: 0"), "remove 'min'"),
        (setpoint("off_value: 0"), "only a command has this"),
        (
            point("setpoints", "element: add, ioa: 1, type: single, on_value: 1"),
            "cannot carry an access code",
        ),
        (total("", "B"), "add 'every'"),
        (sheet("online: {ioa: 1}", top="diagnostics: {bus_down: {ioa: 1}}"), "bus_down of the diagnostics"),
        (sheet(top="diagnostics: {bus_down: {ioa: 1}, events_lost: {ioa: 1}}"), "the same IEC address"),
    ],
)
def test_errors(text, words):
    assert words in only_problem(text).message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (measurement("hold: true"), "no indication with 'revision"),
        (total("every: 1h", "C"), "remove 'every'"),
    ],
)
def test_warnings(text, words):
    assert words in only_problem(text, "warning").message


@pytest.mark.parametrize("element", ["add", "aad"])
def test_a_secret_of_the_device_is_no_point(element):
    text = point("measurements", f"element: {element}, ioa: 1, every: 5s")
    assert "holds a secret" in only_problem(text).message


@pytest.mark.parametrize("element", ["caafe", "cbaae"])
def test_a_recorders_secret_is_left_out_of_a_sheet_that_the_first_release_accepted(element):
    text = point("measurements", f"element: {element}, ioa: 1, every: 5s")
    assert "holds a secret" in only_problem(text, "warning").message
    assert check_text(text).require().devices[0].measurements == ()
