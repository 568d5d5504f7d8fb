"""A warning fails `--strict`, so a less known element gets one only for what is certainly wrong."""

import pytest

from converter.sheet.loader import check_text

SHEET = """\
version: 1
buses: {{station: {{port: /dev/ttyUSB0, address: X}}}}
iec104: {{listen: "127.0.0.1:2404"}}
devices:
  - {{name: Converter, address: A, common_address: 1, {}: [{{ioa: 1, {}}}]}}
"""


def problems(list_name, keys):
    return [problem.message for problem in check_text(SHEET.format(list_name, keys)).problems]


@pytest.mark.parametrize(
    ("list_name", "keys"),
    [
        ("measurements", "element: abc, every: 1h"),
        ("indications", "element: adb, data_type: boolean, every: 60s"),
        ("setpoints", "element: bddc"),
        ("totals", "element: abd"),
        ("events", "element: aea, time_element: aca"),
    ],
)
def test_what_the_first_release_passed_and_is_only_unusual_still_passes(list_name, keys):
    assert problems(list_name, keys) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("element: baba", "loses digits"),
        ("element: dlc", "stands for several"),
        ("element: aeb", "is written in hex digits"),
        ("element: dahb, data_type: hex", "is written in decimal digits"),
    ],
)
def test_what_gives_a_wrong_value_or_none_is_warned_of(keys, words):
    (message,) = problems("measurements", f"{keys}, every: 60s")
    assert words in message


def test_the_advice_for_bits_of_a_decimal_number_works():
    assert "set 'data_type: integer'" in problems("indications", "element: aea, every: 60s")[0]
    assert problems("indications", "element: aea, every: 60s, data_type: integer") == []
