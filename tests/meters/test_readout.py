import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.meters.obis import parse_obis
from converter.meters.readout import DataSet, Readout, parse_data_block


def find(block, code):
    found = Readout("ABC5", parse_data_block(block.replace(" ", "\r\n"))).find(code)
    return found and found.value


@pytest.mark.parametrize(
    ("meter", "sheet"),
    [
        ("1-1:1.8.0", "1.8.0"),
        ("1.8.0", "1-1:1.8.0"),
        ("1-0:1.8.0*255", "1-0:1.8.0"),
        ("1.8.0", "1.8.0*255"),
        ("01-01:01.08.00", "1-1:1.8.0"),
        ("7-0:3.0.0", "7.0.3.0.0.255"),
        ("1:1.8.0", "1-1:1.8.0"),
        ("1-1:F.F", "f.f"),
        ("F.F.0", "1-1:F.F"),
        ("F.F", "0-0:97.97.0"),
        ("1-1:C.91.0", "96.91.0"),
        ("129-72:23.7.0", "23.7.0"),
        ("1.8.0*01", "1.8.0*1"),
        ("1.8.0&01", "1.8.0*01"),
        ("20", "20"),
        ("Vb", "VB"),
    ],
)
def test_a_code_is_found_in_another_spelling(meter, sheet):
    assert find(f"9.9.9(1) {meter}(42)", sheet) == "42"


@pytest.mark.parametrize(
    ("block", "code"),
    [
        ("1.8.0*01(1)", "1.8.0"),
        ("1.8.0*00(1)", "1.8.0"),
        ("1.8.0&12(1)", "1.8.0*255"),
        ("1.8.0.01(1)", "1.8.0"),
        ("1.8.0(1)", "1.8.0*01"),
        ("1-1:1.8.0(1) 1-2:1.8.0(2)", "1.8.0"),
        ("1-1:1.8.0(1) 1-2:1.8.0(1)", "1.8.0"),
        ("1-1:1.8.0(1) 7-1:1.8.0(2)", "1:1.8.0"),
        ("1-2:1.8.0(1)", "1-1:1.8.0"),
        ("1.8.0(1) 1.8.0(2)", "1.8.0"),
        ("11.8.0(1) 1.8.01(2) 1.8(3)", "1.8.0"),
        ("1.6.0(1)(2)", ""),
    ],
)
def test_a_past_ambiguous_or_other_register_never_passes(block, code):
    assert find(block, code) is None


def test_the_exact_and_current_register_wins():
    block = "1.8.0*01(1) 1-2:1.8.0(2) 1.8.0(3) 1.8.0*02(4)"
    assert [find(block, code) for code in ("1.8.0", "1-2:1.8.0", "1.8.0*2")] == ["3", "2", "4"]


def test_units_further_values_and_bad_lines():
    assert parse_data_block(
        "1.6.0(0.52*kW)(2601011200)\r\n1.8.0(12\r\n2.8.0(1)2)\r\nF.F\t(00)0.0.0()\r\n"
    ) == [
        DataSet("1.6.0", "0.52", "kW"),
        DataSet("", "2601011200"),
        DataSet("F.F", "00"),
        DataSet("0.0.0", ""),
    ]


@given(st.tuples(*[st.integers(0, 255)] * 6))
def test_all_full_spellings_of_a_code_agree(groups):
    a, b, c, d, e, f = groups
    for text in (
        f"{a}-{b}:{c}.{d}.{e}*{f}",
        ".".join(map(str, groups)),
        f"{a:03}-{b:02}:{c:03}.{d}.{e}&{f:02}",
    ):
        assert parse_obis(text) == (a, b, (c, d, e), f)


@given(st.text("0189CF.-:*&()\r\n ²") | st.text())
def test_any_text_gives_only_sets_that_it_holds(text):
    readout = Readout("ABC5", parse_data_block(text))
    assert all(data.value in text and data.code in text for data in readout.data_sets)
    assert readout.find(text) in (None, *readout.data_sets)


@pytest.mark.parametrize(
    ("block", "code", "value"),
    [
        ("1.8.0*01(1) 1.8.0&01(2)", "1.8.0&01", "2"),
        ("F.F(1) F.F.0(2)", "F.F", "1"),
        ("1.8.0(1) 01.08.00(2) 1.8.0*255(3)", "01.08.00", "2"),
        ("C.60.5.1(1) C.60.5*01(2)", "C.60.5.1", "1"),
        ("Vb(1) VB(2)", "Vb", "1"),
        ("1-1:30D(1) 1-1:7D(2)", "1-1:7d", "2"),
        ("1.8.0.(1)", "1.8.0", "1"),
        ("1-0:1.8.0*FF(1)", "1.8.0", "1"),
    ],
)
def test_an_exact_spelling_wins_and_odd_ones_are_found(block, code, value):
    assert find(block, code) == value


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        ("2.8.0(1)", "the readout has no such register"),
        ("1.8.0*00(1)1.8.1(2)", "the readout has no such register; it has 1.8.0*00, 1.8.1"),
        ("1-1:1.8.0(1)1-2:1.8.0(2)", "it is ambiguous: the readout has 1-1:1.8.0, 1-2:1.8.0; write the one"),
        ("1.8.0(1)1.8.0(2)", "it is ambiguous: the readout has 1.8.0 with different values"),
    ],
)
def test_a_missing_register_is_told_from_an_ambiguous_one(block, reason):
    assert Readout("ABC5", parse_data_block(block)).register("1.8.0").reason.startswith(reason)


def test_the_rest_of_a_bad_line_does_not_join_the_register_before_it():
    assert parse_data_block("1.8.0(1)\r\n24.3.0(2610\r\n(03575.334)\r\n2.8.0(2)") == [
        DataSet("1.8.0", "1"),
        DataSet("2.8.0", "2"),
    ]
