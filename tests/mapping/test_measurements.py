import struct

import pytest

from tests.support.objects import BL, IV, NT, OV

FLOAT_MAX = struct.unpack("<f", b"\xff\xff\x7f\x7f")[0]
PERCENT = "type: normalized, scale: {x0: 0, x100: 100, y0: 0, y100: 1}"
CELSIUS = "type: scaled, scale: {x0: -20, x100: 60, y0: -2000, y100: 6000}"
FALLING = "scale: {x0: 10, x100: 0, y0: 0, y100: 100}"


@pytest.mark.parametrize(
    ("keys", "text", "type_id", "value", "quality"),
    [
        (PERCENT, "50", 34, 16384, 0),
        (PERCENT, "100", 34, 32767, 0),
        (PERCENT, "100.001", 34, 32767, OV),
        (PERCENT, "-.001", 34, 0, OV),
        ("type: normalized, scale: {x0: -1, x100: 1, y0: -1, y100: 1}", "-1", 34, -32768, 0),
        (CELSIUS, "1.005", 35, 101, 0),
        (CELSIUS, "-1.005", 35, -101, 0),
        (CELSIUS, "-21", 35, -2000, OV),
        ("type: scaled", "2.5", 35, 3, 0),
        ("type: scaled", "-1", 35, -1, 0),
        ("type: scaled", "32767.5", 35, 32767, OV),
        ("type: scaled", "-70000", 35, -32768, OV),
        ("type: scaled, data_type: hex", "1F", 35, 31, 0),
        ("type: float", "-.125E2", 36, -12.5, 0),
        ("type: float", ".1E50", 36, FLOAT_MAX, OV),
        (FALLING, "2.5", 36, 75, 0),
        (FALLING, "11", 36, 0, OV),
    ],
)
def test_scaling(rig_for, keys, text, type_id, value, quality):
    rig = rig_for(f"measurements: [{{element: bxx, ioa: 1, every: 10s, {keys}}}]", {"bxx": text})
    assert [(one.type, one.value, one.quality) for one in rig.first] == [(type_id, value, quality)]


def sent_for(rig, texts):
    sent = []
    for text in texts:
        rig.values["bba"] = text
        sent += [value for _, value, _ in rig.events(10)]
    return sent


@pytest.mark.parametrize(
    ("keys", "texts", "sent"),
    [
        ("threshold: 0", ["100", "100.0", "100.5"], [100.5]),
        ("threshold: 50", ["149", "51", "150", "101", "100"], [150, 100]),
        ("threshold: 50, additive_threshold: 60", ["120", "120", "120", "130", "130"], [120]),
        ("threshold: 50, additive_threshold: 60", ["140", "60", "140", "60", "60"], []),
        ("threshold: 50, scale: {x0: 0, x100: 1000, y0: 0, y100: 1000000}", ["149", "150"], [150000]),
    ],
)
def test_thresholds_are_in_raw_units_against_the_last_value_sent(rig_for, keys, texts, sent):
    rig = rig_for(f"measurements: [{{element: bba, ioa: 1, every: 10s, {keys}}}]", {"bba": "100"})
    assert sent_for(rig, texts) == sent


def test_interrogation_gives_the_latest_reading_and_leaves_the_base(rig_for):
    rig = rig_for("measurements: [{element: bba, ioa: 1, every: 10s, threshold: 50}]", {"bba": "100"})
    rig.values["bba"] = "140"
    assert rig.interrogate() == {1: (140, 0)}
    assert sent_for(rig, ["150"]) == [150]


CHROMATOGRAPH = """
indications: [{element: dei, bit: 9, ioa: 9, attention: 10s, revision: true}]
measurements: [{element: daaa, ioa: 1, attention: 5s}, {element: bba, ioa: 2, every: 1h}]
"""


@pytest.fixture
def chromatograph(rig_for):
    return rig_for(CHROMATOGRAPH, {"dei": "0", "daaa": "11", "bba": "1"})


def test_test_gas_is_held_back_even_before_the_revision_was_announced(chromatograph):
    rig = chromatograph
    rig.values |= {"dei": "200", "daaa": "9", "bba": "2"}
    rig.attention("M")
    assert rig.events(6) == [(9, 1, 0), (1, 11, BL)]
    assert rig.asked() == ["dei^daaa"]
    rig.overhear("daaa|8^dei|200")
    assert rig.interrogate() == {9: (1, 0), 1: (11, BL), 2: (2, 0)}


def test_when_the_revision_clears_the_held_values_are_read_again(chromatograph):
    rig = chromatograph
    rig.overhear("dei|200")
    assert rig.events() == [(9, 1, 0), (1, 11, BL)]
    rig.overhear("dei|0")
    assert rig.events() == [(9, 0, 0), (1, 11, 0)]


def test_a_value_overheard_without_the_revision_element_is_no_reading(chromatograph):
    rig = chromatograph
    rig.values |= {"dei": "200", "daaa": "9"}
    rig.attention("M")
    rig.overhear("daaa|9")
    assert rig.events(6) == [(9, 1, 0), (1, 11, BL)]


@pytest.mark.parametrize("state", ["missing", "unreadable", "refused"])
def test_while_the_revision_is_unknown_values_are_held_as_not_topical(chromatograph, state):
    rig = chromatograph
    rig.values |= {"dei": None if state == "missing" else "zz", "daaa": "9"}
    if state == "refused":
        del rig.values["dei"]
    for _ in range(2):
        rig.attention("M")
        assert all(value != 9 for ioa, value, _ in rig.events(6) if ioa == 1)
    assert rig.interrogate() == {9: (0, NT if state == "missing" else IV), 1: (11, NT), 2: (1, 0)}
    rig.values["dei"] = "0"
    rig.attention("M")
    assert rig.events(6)[-1] == (1, 9, 0)


@pytest.mark.parametrize(("failure", "times"), [(None, 3), ("R|N|A|1|#", 1)])
def test_a_held_value_that_was_read_apart_from_the_revision_is_read_again_with_it(
    chromatograph, failure, times
):
    rig, failures = chromatograph, [failure] * times
    rig.reply = lambda kind, names: failures.pop() if failures else rig.answer(kind, names)
    rig.values["daaa"] = "12"
    rig.attention("M")
    assert [event for event in rig.events(120) if event[0] == 1][-1] == (1, 12, 0)
    assert "daaa" in rig.asked()
