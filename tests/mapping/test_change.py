"""A changed sheet, applied to the running mapping or found at a restart."""

import gc
import weakref

import pytest

from converter.mapping.station import points_of
from tests.support.fake_transport import FakeTransport
from tests.support.objects import IV, NT, command, setpoint

POINTS = """
online: {ioa: 9}
measurements:
  - {element: bba, ioa: 1, every: 10s, threshold: 50, additive_threshold: 60}
  - {element: bbb, ioa: 2, every: 10s}
events: [{element: bhfa, ioa: 3}]
totals: [{element: baaa, ioa: 4, every: 1min, value: difference}]
setpoints: [{element: bxx, ioa: 5, readback_ioa: 6}]
"""
VALUES = {"bba": "100", "bbb": "2", "bbc": "3", "bhfa": "7", "baaa": "1000", "bxx": "0"}
ALARM = "- {name: %s, address: %s, common_address: %d, indications: [{element: bhfa, ioa: 1, every: 10s}]}\n"
ONLY_B = ALARM % ("Other", "B", 2)


@pytest.fixture
def rig(rig_for):
    return rig_for(POINTS, VALUES)


def test_the_same_sheet_changes_nothing(rig):
    before = rig.interrogate()
    rig.asked(), rig.change(POINTS)
    assert (rig.run(5), rig.asked(), rig.interrogate()) == ([], [], before)


def test_points_keep_their_state_when_a_neighbour_changes(rig):
    rig.values["bba"] = "140"
    assert rig.events(10) == []
    rig.asked(), rig.change(POINTS.replace("bbb", "bbc").replace("ioa: 1,", "ioa: 1, name: Flow, group: 2,"))
    assert (rig.events(1), rig.asked()) == ([(2, 3, 0)], ["bbc"])
    assert rig.events(10) == [(1, 140, 0)]  # the sum of 40 has been kept
    assert rig.interrogate(22) == {1: (140, 0)}


def test_a_shorter_cycle_takes_effect_and_ages_no_point_at_once(rig_for):
    rig = rig_for("measurements: [{element: bba, ioa: 1, every: 1h}]", VALUES)
    rig.run(1000), rig.asked()
    rig.change("measurements: [{element: bba, ioa: 1, every: 5s}]")
    assert (rig.events(20), rig.asked()) == ([], ["bba"] * 5)


def test_a_period_is_neither_lost_nor_doubled_by_a_change_during_its_read(rig):
    rig.run(50)
    rig.values["baaa"], rig.delay = "1060", 2
    rig.run(52), rig.change(POINTS.replace("bbb", "bbc"))
    assert [event for event in rig.events(30) if event[0] == 4] == [(4, 60, 0)]


@pytest.mark.parametrize("keys", ["online: {ioa: 9}", ONLY_B], ids=["points", "device"])
def test_all_that_is_under_way_ends_when_its_points_are_removed(rig_for, keys):
    rig = rig_for(POINTS.replace(", every: 1min", ""), VALUES)
    rig.delay = 2
    for asdu in (setpoint(5, 1.5), command(100, 0, b"\x14"), command(101, 0, b"\x45")):
        rig.session.receive(asdu)
    found = rig.run(0.1)
    rig.change(keys)
    found += rig.run(30)
    assert sorted(one.type for one in found if one.cause == 10) == [50, 100, 101]


def test_a_write_that_has_not_gone_out_is_withdrawn_when_its_set_point_changes(rig):
    rig.bus.on_send = None
    rig.send(setpoint(5, 1.5))
    rig.change(POINTS.replace("bbb", "bbc"))
    assert len(rig.bus.queued) == 1
    rig.change(POINTS.replace("ioa: 5,", "ioa: 5, max: 1,"))
    assert [one.cause for one in rig.run() if one.type == 50] == [0x47]


@pytest.mark.parametrize(("old", "new", "cause"), [("bbb", "bbc", 7), ("bxx", "bbc", 0x47)])
def test_a_selection_outlasts_any_change_but_that_of_its_set_point(rig_for, old, new, cause):
    keys = POINTS.replace("ioa: 5,", "ioa: 5, select: true,")
    rig = rig_for(keys, VALUES)
    rig.send(setpoint(5, 1.5, select=True))
    rig.change(keys.replace(old, new))
    assert next(one.cause for one in rig.send(setpoint(5, 1.5)) if one.type == 50) == cause


def test_a_removed_device_leaves_no_timer_and_no_listener(rig, clock):
    device = weakref.ref(rig.mapping.devices[0])
    rig.change(ONLY_B)
    rig.attention("L"), rig.run(0), gc.collect()
    assert device() is None
    assert (rig.run(3600)[-1].common_address, rig.asked()) == (2, [])


def test_a_new_device_that_is_on_the_bus_already_is_read_at_once(rig_for):
    rig = rig_for(ALARM % ("One", "A", 1), VALUES)
    rig.bus.polled("B")
    rig.change(ALARM % ("One", "A", 1) + ONLY_B)
    assert [(one.common_address, one.value) for one in rig.run() if one.cause == 3] == [(2, 1)]


def reopen(rig):
    rig.bus = FakeTransport(rig.clock)
    rig.bus.on_send = rig._serve
    rig.buses = {"station": rig.bus.opened(rig.sheet.buses["station"])}
    rig.change(POINTS)


def test_on_a_reopened_bus_points_keep_their_value_if_the_device_is_soon_heard(rig):
    reopen(rig)
    assert rig.events(25) == []
    rig.bus.polled("A")
    assert rig.events(10) == []


def test_else_neither_online_nor_a_point_with_a_long_max_age_stays_good(rig):
    reopen(rig)
    assert {(9, 0, 0), (1, 100, NT), (3, 7, NT), (6, 0, NT)} <= set(rig.events(31))
    rig.bus.polled("A")
    assert {(9, 1, 0), (1, 100, 0), (3, 7, 0), (6, 0, 0)} <= set(rig.events())


def test_a_point_that_moves_to_the_like_device_of_another_bus_does_not_keep_its_value(rig_for, clock):
    keys = "bus: station, totals: [{element: baaa, ioa: 2, every: 1min}], name"
    rig = rig_for(device := (ALARM % ("One", "A", 1)).replace("name", keys), VALUES)
    assert rig.events(41) == [(2, 1000, 0)]
    top = "buses: {station: {port: /dev/ttyUSB0, address: X}, other: {port: /dev/ttyUSB1, address: X}}"
    moved = device.replace("station", "other")
    rig.buses["other"] = FakeTransport(clock).opened(rig.load(moved, top).buses["other"])
    rig.change(moved, top)
    assert [(one.ioa, one.quality) for one in rig.run(15)] == [(1, IV | NT)]
    assert [one.quality for one in rig.send(command(102, 2, b"", cause=5))] == [IV]


@pytest.mark.parametrize(
    ("top", "address", "kept"),
    [("", "A", True), ("buses: {north: {port: /dev/ttyUSB0, address: X}}", "A", True), ("", "B", False)],
    ids=["same", "bus renamed", "other device"],
)
def test_stored_events_and_totals_belong_to_the_device_and_not_to_the_name_of_its_bus(
    rig_for, top, address, kept
):
    device = "- {name: Run, address: %s, common_address: 1, %s}"
    keys = "indications: [{element: bhfa, ioa: 1, every: 1s}], totals: [{element: baaa, ioa: 2, every: 1min}]"
    rig = rig_for(device % ("A", keys), VALUES)
    rig.values["bhfa"] = "0"
    rig.clock.advance(50)
    rig = rig_for(device % (address, keys), VALUES, top=top, start=False)
    assert [(one.ioa, one.value) for one in rig.at_start if one.cause == 3] == [(1, 0), (2, 1000)] * kept
    found = rig.send(command(102, 2, b"", cause=5))
    assert [(one.value, one.quality) for one in found] == [(1000, 0) if kept else (0, IV)]


def test_the_points_of_a_sheet_can_be_told_without_running_it(rig):
    assert [(one.ioa, one.meaning) for one in points_of(rig.sheet)] == [
        (one.ioa, one.meaning) for one in rig.mapping.points
    ]
    assert points_of(rig.sheet)[0].meaning == "A|online"
