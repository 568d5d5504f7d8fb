from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from converter.iec.points import Quality
from converter.iec.station.setpoints import MAX_OPEN_WRITES
from tests.support.outstation import FLOW, SET_CODE, SET_GUARDED, SET_LEVEL, SET_PRESSURE, SET_TEMPERATURE

BERLIN = ZoneInfo("Europe/Berlin")
SCALED = "31 01 06 00 01 00 15 00 00 ff ff 00"
PRESSURE = "32 01 06 00 01 00 16 00 00 00 00 c0 3f 00"
SELECT = "32 01 06 00 01 00 17 00 00 00 00 c0 3f 80"
EXECUTE = "32 01 06 00 01 00 17 00 00 00 00 c0 3f 00"
TIMED = "3e 01 06 00 01 00 15 00 00 05 00 00 "


def cause(command, octet):
    return command[:6] + octet + command[8:]


def done(command):
    return [cause(command, "07"), cause(command, "0a")]


def refused(command):
    return [cause(command, "47")]


def set_wall(clock, text):
    clock.wall_offset = datetime.fromisoformat(text).timestamp() - clock.now


@pytest.mark.parametrize(
    ("command", "setpoint", "value"),
    [
        ("30 01 06 00 01 00 14 00 00 00 c0 00", SET_LEVEL, -16384),
        (SCALED, SET_TEMPERATURE, -1),
        (PRESSURE, SET_PRESSURE, 1.5),
        ("3d 01 06 00 01 00 14 00 00 00 c0 00 00 00 00 00 81 01 1a", SET_LEVEL, -16384),
        ("3e 01 06 00 01 00 15 00 00 ff 7f 00 00 00 00 00 81 01 1a", SET_TEMPERATURE, 32767),
        ("3f 01 06 00 01 00 16 00 00 00 00 c0 3f 00 00 00 00 00 81 01 1a", SET_PRESSURE, 1.5),
    ],
)
def test_each_type_writes_its_wire_value_once(site, centre, clock, command, setpoint, value):
    set_wall(clock, "2026-01-01T00:00Z")
    replies = centre.ask(command)
    assert [replies[0], replies[-1]] == done(command)
    assert site.backend.writes == [(setpoint, value)]


def test_confirmation_waits_for_the_device_then_come_read_back_and_termination(site, centre, clock):
    set_wall(clock, "2026-01-01T00:00Z")
    site.backend.slow = True
    assert centre.ask(PRESSURE) == []
    site.backend.finish()
    assert centre.collect() == [
        cause(PRESSURE, "07"),
        "24 01 03 00 01 00 04 00 00 00 00 c0 3f 00 00 00 00 00 81 01 1a",
        cause(PRESSURE, "0a"),
    ]


def test_confirmations_overtake_a_backlog_but_a_termination_stays_behind_its_read_back(site, centre):
    for value in range(160):
        site.outstation.report(FLOW, value, Quality.GOOD)
    centre.send(PRESSURE)
    centre.send(SCALED)
    order = [(asdu.type_id, asdu.cause, asdu.common_address) for asdu in centre.decoded()]
    assert {(50, 7, 1), (49, 7, 1), (49, 10, 1)} <= set(order[:6])
    assert order[-2:] == [(36, 3, 1), (50, 10, 1)]


def test_a_failed_write_is_negative_without_termination(site, centre, audit):
    site.backend.fails = "the device is silent"
    assert centre.ask(PRESSURE) == refused(PRESSURE)
    assert len(site.backend.writes) == 1
    assert audit()[-1].endswith("set float (50) at 1/22, pressure execute 1.5: refused: the device is silent")


@pytest.mark.parametrize("command", [PRESSURE, SELECT])
def test_an_objection_refuses_without_writing(site, centre, command):
    site.backend.objects = "above max"
    assert centre.ask(command) == refused(command)
    assert site.backend.writes == []


@pytest.mark.parametrize("value", ["00 00 c0 7f", "01 00 80 7f", "00 00 80 7f", "00 00 80 ff"])
@pytest.mark.parametrize("qualifier", ["00", "80"])
def test_nan_and_infinity_are_refused(site, centre, value, qualifier):
    command = f"32 01 06 00 01 00 16 00 00 {value} {qualifier}"
    assert centre.ask(command) == refused(command)
    assert site.backend.writes == []


def test_the_test_bit_writes_nothing(site, centre):
    assert centre.ask(cause(SCALED, "86")) == [cause(SCALED, "c7")]
    assert site.backend.writes == []


@pytest.mark.parametrize("command", [SCALED, SELECT])
def test_a_read_only_peer_is_refused(site, centre, command):
    assert site.join("viewer", read_only=True).ask(command) == refused(command)
    assert site.backend.writes == []


@pytest.mark.parametrize(
    "command", ["31 01 06 00 01 00 63 00 00 01 00 00", "31 01 06 00 01 00 16 00 00 01 00 00"]
)
def test_an_unknown_address_or_another_type_gets_47(site, centre, command):
    assert centre.ask(command) == [cause(command, "6f")]
    assert site.backend.writes == []


def test_select_writes_nothing_and_allows_one_execute(site, centre):
    assert centre.ask(SELECT) == [cause(SELECT, "07")]
    assert site.backend.writes == []
    assert centre.ask(EXECUTE) == done(EXECUTE)
    assert centre.ask(EXECUTE) == refused(EXECUTE)
    assert site.backend.writes == [(SET_GUARDED, 1.5)]


@pytest.mark.parametrize("address", ["17", "16"], ids=["demanded", "voluntary"])
@pytest.mark.parametrize(("wait", "writes"), [(29.9, 1), (30.1, 0)])
def test_a_selection_runs_out(site, centre, clock, address, wait, writes):
    centre.ask(SELECT.replace("17", address))
    clock.advance(wait)
    assert centre.ask(EXECUTE.replace("17", address))[0][6:8] == ("07" if writes else "47")
    assert len(site.backend.writes) == writes


def test_execute_with_another_value_is_refused_and_ends_the_selection(site, centre):
    other_value = EXECUTE.replace("c0 3f", "c0 40")
    centre.ask(SELECT)
    assert centre.ask(other_value) == refused(other_value)
    assert centre.ask(EXECUTE) == refused(EXECUTE)
    assert site.backend.writes == []


@pytest.mark.parametrize("address", ["17", "16"], ids=["demanded", "voluntary"])
def test_a_selection_belongs_to_its_connection(site, centre, address):
    select, execute = SELECT.replace("17", address), EXECUTE.replace("17", address)
    other = site.join("other")
    centre.ask(select)
    assert other.ask(execute) == refused(execute)
    assert other.ask(select) == refused(select)
    assert other.ask(cause(select, "08")) == [cause(select, "49")]
    assert site.backend.writes == []
    assert centre.ask(execute)[0] == cause(execute, "07")


def test_a_lost_link_ends_its_selection_and_the_backend_forgets_the_peer(site, centre):
    centre.ask(SELECT)
    peer = centre.channel.session.peer
    centre.disconnect()
    assert site.backend.forgotten == [peer]
    centre.connect()
    assert centre.ask(EXECUTE) == refused(EXECUTE)
    assert centre.ask(SELECT) == [cause(SELECT, "07")]


def test_deactivation_cancels_a_selection(site, centre):
    centre.ask(SELECT)
    assert centre.ask(cause(SELECT, "08")) == [cause(SELECT, "09")]
    assert centre.ask(EXECUTE) == refused(EXECUTE)
    assert site.backend.writes == []


def test_an_outcome_after_the_link_was_lost_is_audited_and_goes_to_nobody(site, centre, audit):
    site.backend.slow = True
    centre.ask(SCALED)
    centre.disconnect()
    centre.connect()
    site.backend.finish()
    assert centre.collect() == []
    assert len(site.backend.writes) == 1
    assert audit()[-1].endswith("confirmed, but the peer has gone")


@pytest.mark.parametrize(
    ("now", "tag", "accepted"),
    [
        ("2026-10-25T00:30:00Z", "00 00 1e 82 f9 0a 1a", True),
        ("2026-10-25T00:30:00Z", "00 00 1e 02 f9 0a 1a", False),  # the same wall time, an hour later
        ("2026-10-25T01:30:00Z", "00 00 1e 02 f9 0a 1a", True),
        ("2026-10-25T01:30:00Z", "00 00 1e 82 f9 0a 1a", False),
        ("2026-10-25T01:30:29Z", "00 00 1e 02 f9 0a 1a", True),
        ("2026-10-25T01:30:31Z", "00 00 1e 02 f9 0a 1a", False),
        ("2026-10-25T01:29:31Z", "00 00 1e 02 f9 0a 1a", True),
        ("2026-10-25T01:29:29Z", "00 00 1e 02 f9 0a 1a", False),
        ("2026-10-25T01:30:00Z", "00 00 9e 02 f9 0a 1a", False),  # IV
        ("2026-10-25T01:30:00Z", "00 00 1e 02 f9 0d 1a", False),  # month 13
    ],
)
def test_a_command_with_a_stale_or_invalid_tag_is_dropped_and_logged(site, clock, audit, now, tag, accepted):
    centre = site.start(zone=BERLIN)
    set_wall(clock, now)
    assert centre.ask(TIMED + tag) == (done(TIMED + tag) if accepted else [])
    assert len(site.backend.writes) == accepted
    assert ("dropped: its time tag" in audit()[-1]) != accepted


def test_the_audit_line_names_peer_value_and_outcome(centre, audit):
    centre.ask("32 01 06 00 01 00 16 00 00 cd cc 34 41 00")
    peer = centre.channel.session.peer.name
    line = f"{peer} (main): set float (50) at 1/22, pressure execute 11.3"
    assert audit() == [f"{line}: accepted", f"{line}: confirmed"]


@pytest.mark.parametrize("address", ["01 00 18", "01 00 19", "07 00 18"])
def test_a_secret_shows_in_no_log_even_at_the_wrong_address(site, centre, caplog, address):
    caplog.set_level("DEBUG", "converter")
    centre.ask(f"31 01 06 00 {address} 00 00 67 12 00")
    assert site.backend.writes == [(SET_CODE, 4711)] * (address == "01 00 18")
    assert sum("set scaled" in message for message in caplog.messages) >= 3  # both ways, and the audit
    assert not [message for message in caplog.messages if "4711" in message or "67 12" in message]


def test_open_writes_are_bounded(site, centre):
    site.backend.slow = True
    for _ in range(MAX_OPEN_WRITES):
        centre.send(SCALED)
    assert centre.ask(SCALED) == refused(SCALED)
    site.backend.finish()
    centre.collect()
    assert centre.ask(SCALED) == []
    assert len(site.backend.writes) == MAX_OPEN_WRITES + 1
