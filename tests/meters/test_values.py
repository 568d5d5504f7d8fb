"""The lines are made up in the forms of real meters."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from converter.meters.readout import parse_data_block
from converter.meters.values import parse_stamp, pick_value

GAS = "0-1:24.3.0(201022100000)(00)(60)(1)(0-1:24.2.1)(m3)"
PROFILE = "P.01(1260823161500)(00000000)(15)(2)(1.5)(kW)(2.5)(kvar)\r\n(0.18)(0.07)\r\n(0.16)(0.09)"


def pick(line, field=None):
    return pick_value(tuple(parse_data_block(line)), field)


def shown(value):
    return value.text, value.unit, value.stamp and str(value.stamp.clock)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{GAS}\r\n(03575.334)", ("03575.334", "m3", "2020-10-22 10:00:00")),
        (f"{GAS}(03575)", ("03575", "m3", "2020-10-22 10:00:00")),
        (f"{GAS}\r\n(1.5)\r\n(2.5)", ("2.5", "m3", "2020-10-22 11:00:00")),
        ("0-1:24.2.1(260127110004W)(09916.665*m3)", ("09916.665", "m3", "2026-01-27 11:00:04")),
        ("0-1:24.2.3(260727110004S)(09916)", ("09916", "", "2026-07-27 11:00:04")),
        ("7-0:23.1.0(261209110000)(12785.123)", ("12785.123", "", "2026-12-09 11:00:00")),
        ("7-0:3.0.0(20261209110000)(00)(12785*m3)", ("12785", "m3", "2026-12-09 11:00:00")),
        ("7-0:23.1.0*255(02339.900*m3)(26-06-17 13:00:00)", ("02339.900", "m3", "2026-06-17 13:00:00")),
        ("1.6.0(0.52*kW)(2601021200)", ("0.52", "kW", "2026-01-02 12:00:00")),
        ("1.6.0(0.52)(12607021215)", ("0.52", "", "2026-07-02 12:15:00")),
        ("1.6.0(1.124*kW 1260625171500)", ("1.124", "kW", "2026-06-25 17:15:00")),
        ("0-1:24.3.0(260902110000)(000008)(60)(1)(0-1:24.2.1)(1.5)", ("1.5", "", "2026-09-02 11:00:00")),
        ("1.6.0(0.00*kW)(0000000000)", ("0.00", "kW", None)),
        ("1.6.0(26-01-02)(12:15)(0.52*kW)", ("0.52", "kW", None)),
        ("7-1:1.2.0(00)(123*m3)", ("123", "m3", None)),
        ("1.8.0(2601021200*kWh)(08)", ("2601021200", "kWh", None)),
        ("1.6.0(0000004711)(2601021200)", ("0000004711", "", "2026-01-02 12:00:00")),
        ("1.8.0(004711)(08)", ("004711", "", None)),
        ("1.8.0(260102120000)", ("260102120000", "", None)),
        ("1-0:99.97.0(1)(0-0:96.7.19)(260421120530S)(0000000939*s)", ("1", "", "2026-04-21 12:05:30")),
        ("1.6(000007,4*kW)", ("000007.4", "kW", None)),
        ("1.7.0(- 0012.*W)", ("-0012", "W", None)),
        ("1.8.0(0012.5kWh)", ("0012.5", "kWh", None)),
        ("31.7.0(12 A)", ("12", "A", None)),
        ("F.F(0012A)", ("0012A", "", None)),
        ("1.8.0(1.234,5*kWh)", ("1.234,5", "kWh", None)),
    ],
)
def test_the_value_and_its_time_are_found(line, expected):
    assert shown(pick(line)) == expected


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (GAS, "no value"),
        (GAS.replace("(00)", "(0C)") + "(1.5)", "disturbed"),
        ("0-1:24.3.0(000000000000)(00)(60)(1)(0-1:24.2.1)(m3)(00000.000)", "no value yet"),
        ("0-1:24.2.1(632525252525S)(00000.000)", "no value yet"),
        ("0-1:24.2.1(700101010000W)(00000.000*m3)", "no value yet"),
        ("0-1:24.2.1(260127110004W)()", "set `field`"),
        ("1.8.0(2601021200)(00)", "set `field`"),
        ("1.8.0(260127110004W)(1.5*m3)(2.5*m3)", "set `field`"),
        ("7-0:3.0.0(260102)(1200)(12785.123)", "set `field`"),
        ("7-0:3.0.0(00)(12785.123)", "set `field`"),
        ("1.6.0(2601011200)(2601021200)", "set `field`"),
        (PROFILE, "set `field`"),
    ],
)
def test_a_time_a_status_or_a_placeholder_never_passes_for_the_value(line, reason):
    assert reason in pick(line).reason


def test_a_field_can_be_chosen():
    assert shown(pick(f"{GAS}\r\n(03575.334)", 3))[0] == "60"
    assert shown(pick(PROFILE, 12)) == ("0.09", "kvar", "2026-08-23 16:30:00")
    assert shown(pick("1.6(1*kW)(2601021200)(2*kW)(2602021200)", 3)) == ("2", "kW", "2026-02-02 12:00:00")
    assert pick("1.8.0(1)(2)", 3).reason == "it has no field 3, only 2"


def test_a_chosen_field_is_no_better_than_its_line_says():
    disturbed = PROFILE.replace("00000000", "00000004")
    assert "disturbed" in pick(disturbed, 12).reason and pick(disturbed, 2).text == "00000004"
    assert "no value yet" in pick(PROFILE.replace("1260823161500", "0" * 13), 12).reason
    assert "no value yet" in pick("0-1:24.2.1(632525252525S)(00000.000)", 2).reason
    assert pick("1.8.0(0000004711)(08)", 2).text == "08"


@pytest.mark.parametrize(
    ("stamp", "utc"),
    [
        ("261025023000S", "2026-10-25 00:30"),
        ("261025023000W", "2026-10-25 01:30"),
        ("261025023000", "2026-10-25 01:30"),
        ("0260701120000", "2026-07-01 11:00"),
        ("1260701120000", "2026-07-01 10:00"),
        ("22607011200", "2026-07-01 12:00"),
        ("2026-07-01,12:00:00", "2026-07-01 10:00"),
    ],
)
def test_the_season_decides_where_the_meter_names_it(stamp, utc):
    near = datetime(2026, 10, 25, 2, tzinfo=UTC).timestamp()
    moment = parse_stamp(stamp).moment(ZoneInfo("Europe/Berlin"), near)
    assert f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M}" == utc
