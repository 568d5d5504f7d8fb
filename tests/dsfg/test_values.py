from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.values import (
    BadValueError,
    DataType,
    format_number,
    format_time,
    parse_number,
    parse_time,
)

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("data_type", "text", "number"),
    [
        ("integer", "-635", "-635"),
        ("integer", "99999999999999999", "99999999999999999"),
        ("rational", "-63.59", "-63.59"),
        ("rational", ".5", "0.5"),
        ("rational", "9.0", "9"),
        ("rational", ".0", "0"),
        ("exponent", "-.537E-2", "-0.00537"),
        ("exponent", ".12E4", "1200"),
        ("exponent", ".0E0", "0"),
        ("boolean", "1", "1"),
        ("hex", "FFFFFFFF", "4294967295"),
        ("hex", "200", "512"),
        ("time", "0000000A", "10"),
        ("text", "0.25", "0.25"),
    ],
)
def test_each_form_is_read_and_written_exactly(data_type, text, number):
    assert parse_number(text, DataType(data_type)) == Decimal(number)
    assert format_number(Decimal(number), DataType(data_type)) == text


@pytest.mark.parametrize("text", ["-0.537E-02", "-.00537", " -0.00537"])
def test_lenient_spellings_are_read(text):
    assert parse_number(text) == Decimal("-0.00537")


@pytest.mark.parametrize(
    "text", ["", "-", ".", "1,5", "1.", "NaN", "Infinity", "1_000", "1E999", "0x10", "١", "1\n"]
)
def test_what_is_no_decimal_is_refused(text):
    with pytest.raises(BadValueError):
        parse_number(text)


@pytest.mark.parametrize(
    ("data_type", "text"), [("integer", "1.5"), ("hex", "123456789"), ("boolean", "2"), ("time", "2D2DCDB")]
)
def test_a_text_of_another_type_is_refused(data_type, text):
    with pytest.raises(BadValueError, match=data_type):
        parse_number(text, DataType(data_type))


@pytest.mark.parametrize(
    ("data_type", "number"),
    [
        ("integer", "1.5"),
        ("integer", "1E17"),
        ("rational", "1E9"),
        ("rational", "1E-10"),
        ("rational", "NaN"),
        ("exponent", "1.2345678"),
        ("hex", "-1"),
        ("hex", "4294967296"),
        ("boolean", "2"),
    ],
)
def test_a_number_that_does_not_fit_is_never_rounded(data_type, number):
    with pytest.raises(BadValueError):
        format_number(Decimal(number), DataType(data_type))


@given(st.decimals("-999999999", "999999999", places=9))
def test_rationals_survive_the_round_trip(number):
    assert parse_number(format_number(number, DataType.RATIONAL), DataType.RATIONAL) == number


def test_a_time_is_on_the_devices_own_clock():
    moment = parse_time("2D2DCDB7", BERLIN)
    assert moment == datetime(1994, 1, 7, 20, 1, 43, tzinfo=UTC)
    assert format_time(moment) == "2D2DCDB7"


@pytest.mark.parametrize("hour", [0, 1])
def test_in_the_repeated_hour_the_nearer_moment_is_meant(hour):
    moment = datetime(2026, 10, 25, hour, 30, tzinfo=UTC)
    text = format_time(moment.astimezone(BERLIN))
    assert parse_time(text, BERLIN, near=moment.timestamp() + 5).timestamp() == moment.timestamp()
