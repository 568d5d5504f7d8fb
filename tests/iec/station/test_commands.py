"""Single and double commands, the two sets of types, and set-points under test."""

from zoneinfo import ZoneInfo

import pytest

from converter.iec.points import Kind, Setpoint
from tests.iec.station.test_setpoints import EXECUTE, SCALED, SELECT, TIMED, cause, done, refused, set_wall
from tests.support.outstation import SETPOINTS

VALVE, GUARDED = Setpoint(1, 30, Kind.SINGLE, "valve"), Setpoint(1, 31, Kind.DOUBLE, "pump", select=True)
SWITCH = Setpoint(1, 32, Kind.DOUBLE, "switch")
ALL = (*SETPOINTS, VALVE, GUARDED, SWITCH)
NEW_YEAR = "00 00 00 00 81 01 1a"
PUMP = "2e 01 06 00 01 00 1f 00 00 "


@pytest.fixture
def centre(site, clock):
    set_wall(clock, "2026-01-01T00:00Z")
    return site.start(setpoints=ALL)


def test_each_type_writes_its_state_once(site, centre, audit):
    for command in (
        "2d 01 06 00 01 00 1e 00 00 01",
        "2d 01 06 00 01 00 1e 00 00 0c",  # off, persistent
        f"3a 01 06 00 01 00 1e 00 00 0d {NEW_YEAR}",  # on, persistent
        "2e 01 06 00 01 00 20 00 00 02",
        f"3b 01 06 00 01 00 20 00 00 01 {NEW_YEAR}",
    ):
        assert centre.ask(command) == done(command)
    assert site.backend.writes == [(VALVE, 1), (VALVE, 0), (VALVE, 1), (SWITCH, 2), (SWITCH, 1)]
    assert audit()[-1].endswith("double command timed (59) at 1/32, switch execute off: confirmed")


def test_a_command_obeys_the_rules_of_a_set_point(site, centre):
    for command, answer in [
        ("2e 01 06 00 01 00 20 00 00 00", "47"),  # neither on nor off
        ("2e 01 06 00 01 00 20 00 00 03", "47"),
        ("2d 01 06 00 01 00 20 00 00 01", "6f"),  # single, to a double command
        ("2d 01 06 00 01 00 15 00 00 01", "6f"),  # to a set-point
        ("2d 01 86 00 01 00 1e 00 00 01", "c7"),  # test bit
        ("2d 01 06 00 01 00 1e 00 00 05", "47"),  # short pulse
        ("2e 01 06 00 01 00 20 00 00 0a", "47"),  # long pulse
        ("2d 01 06 00 01 00 1e 00 00 41", "47"),  # a private qualifier
        (PUMP + "86", "47"),  # the select of a pulse
        (PUMP + "02", "47"),  # not selected
        (PUMP + "82", "07"),
        (PUMP + "01", "47"),  # the other state
        ("3a 01 06 00 01 00 1e 00 00 01 00 00 01 00 81 01 1a", None),  # a minute ahead
    ]:
        assert centre.ask(command) == ([cause(command, answer)] if answer else [])
    assert site.join("viewer", read_only=True).ask(PUMP + "82") == refused(PUMP + "82")
    assert site.backend.writes == []
    centre.ask(PUMP + "82")
    assert centre.ask(PUMP + "02") == done(PUMP + "02")


@pytest.mark.parametrize(("select", "execute"), [(PUMP + "82", PUMP + "0e"), (SELECT, EXECUTE[:-2] + "01")])
def test_an_execute_needs_the_qualifier_of_its_select(site, centre, audit, select, execute):
    assert centre.ask(select) == [cause(select, "07")]
    assert centre.ask(execute) == refused(execute)
    assert site.backend.writes == []
    assert audit()[-1].endswith("another qualifier was selected")


@pytest.mark.parametrize("taken", ["tagged", "untagged"])
def test_the_other_set_of_types_gets_cause_44(site, clock, taken):
    set_wall(clock, "2026-01-01T00:00Z")
    centre = site.start(setpoints=ALL, commands=taken)
    sets = {
        "tagged": [TIMED + NEW_YEAR, f"3a 01 06 00 01 00 1e 00 00 01 {NEW_YEAR}"],
        "untagged": [SCALED, "2d 01 06 00 01 00 1e 00 00 01"],
    }
    for name, commands in sets.items():
        for command in commands:
            assert centre.ask(command) == (done(command) if name == taken else [cause(command, "6c")])
    assert len(site.backend.writes) == 2


@pytest.mark.parametrize(("setting", "writes"), [("obey", 0), ("ignore", 1)])
def test_summer_time_without_its_bit(site, clock, setting, writes):
    set_wall(clock, "2026-07-01T10:00Z")
    centre = site.start(zone=ZoneInfo("Europe/Berlin"), summer_time_bit=setting)
    centre.ask(TIMED + "00 00 00 0c 01 07 1a")
    assert len(site.backend.writes) == writes


def test_a_set_point_under_test_is_shown_refused_and_never_written(site, centre):
    seen = []
    under_test = site.outstation.setpoints.under_test
    centre.ask(SELECT)
    under_test.update({(1, ioa): lambda _, *what: seen.append(what) for ioa in (21, 23, 24, 30)})
    stale, code = TIMED + "00 00 00 01 81 01 1a", "31 01 06 00 01 00 18 00 00 67 12 00"
    for command in (SCALED, SELECT, "2d 01 06 00 01 00 1e 00 00 01", code, EXECUTE, stale):
        assert centre.ask(command) == refused(command)
    assert seen[:4] == [
        (49, "execute", -1, ""),
        (50, "select", 1.5, ""),
        (45, "execute", 1, ""),
        (49, "execute", None, ""),
    ]
    assert "selected first" in seen[4][3]
    assert "3600.0 s ahead" in seen[5][3]
    under_test.clear()
    assert centre.ask(EXECUTE) == refused(EXECUTE), "the selection from before the test has ended"
    assert site.backend.writes == []
