import pytest

from converter.iec.points import CounterQuality, Quality
from tests.support.outstation import ENERGY, FLOW, VOLUME

NEW_YEAR = 1767225600.0
TAG = "00 00 00 00 81 01 1a"


def counter(qualifier, cause="06"):
    return f"65 01 {cause} 00 01 00 00 00 00 {qualifier}"


@pytest.fixture
def frozen(site, centre):
    site.outstation.update_total(VOLUME, 2**31 - 1, 31, CounterQuality.CARRY, NEW_YEAR)
    site.outstation.update_total(ENERGY, 7, 1, CounterQuality.ADJUSTED | CounterQuality.INVALID, NEW_YEAR)


def test_reading_all_gives_the_frozen_values_with_cause_37(site, centre, frozen):
    assert centre.ask(counter("05")) == [
        counter("05", "07"),
        f"25 02 25 00 01 00 05 00 00 ff ff ff 7f 3f {TAG} 06 00 00 07 00 00 00 c1 {TAG}",
        counter("05", "0a"),
    ]
    assert site.backend.calls == [("settle", 1, None)]


def test_reading_a_group_gives_its_totals_with_its_cause(centre, frozen):
    assert centre.ask(counter("01"))[1:-1] == [f"25 01 26 00 01 00 05 00 00 ff ff ff 7f 3f {TAG}"]
    assert centre.ask(counter("04"))[1:-1] == [f"25 01 29 00 01 00 06 00 00 07 00 00 00 c1 {TAG}"]
    assert centre.ask(counter("02")) == [counter("02", "07"), counter("02", "0a")]


def test_a_total_without_a_value_is_invalid(centre):
    assert centre.ask(counter("01"))[1].startswith("25 01 26 00 01 00 05 00 00 00 00 00 00 80")


def test_a_read_waits_for_a_freeze_under_way(site, centre, clock):
    clock.wall_offset = NEW_YEAR - clock.now
    site.backend.slow = True
    assert centre.ask(counter("41")) == [counter("41", "07")]
    assert centre.ask(counter("01")) == [counter("01", "07")]
    site.backend.finish()
    assert centre.collect() == [
        f"25 01 03 00 01 00 05 00 00 e8 03 00 00 01 {TAG}",
        counter("41", "0a"),
        f"25 01 26 00 01 00 05 00 00 e8 03 00 00 01 {TAG}",
        counter("01", "0a"),
    ]


def test_a_freeze_terminates_behind_its_values_and_the_backlog(site, centre):
    for value in range(64):
        site.outstation.report(FLOW, value, Quality.GOOD)
    centre.send(counter("45"))
    order = [(asdu.type_id, asdu.cause) for asdu in centre.decoded()]
    assert (101, 7) in order[:2]
    assert order[-2:] == [(37, 3), (101, 10)]


@pytest.mark.parametrize(
    ("qualifier", "differences", "accepted"),
    [("85", True, True), ("85", False, False), ("c5", True, False), ("00", True, False), ("46", True, False)],
)
def test_a_meter_is_never_reset_and_unknown_requests_are_refused(
    site, centre, qualifier, differences, accepted
):
    site.backend.differences = differences
    replies = centre.ask(counter(qualifier))
    assert replies[0] == counter(qualifier, "07" if accepted else "47")
    assert site.backend.calls == [("freeze", 1, None)] * accepted


def test_a_read_only_peer_reads_but_does_not_freeze(site, centre):
    viewer = site.join("viewer", read_only=True)
    assert viewer.ask(counter("45")) == [counter("45", "47")]
    assert viewer.ask(counter("05"))[-1] == counter("05", "0a")
    assert site.backend.calls == [("settle", 1, None)]


def test_the_test_bit_freezes_nothing(site, centre):
    assert centre.ask(counter("45", "86")) == [counter("45", "c7")]
    assert site.backend.calls == []


@pytest.mark.parametrize("qualifier", ["05", "45"])
def test_the_same_request_runs_once_at_a_time(site, centre, qualifier):
    site.backend.slow = True
    centre.ask(counter(qualifier))
    assert centre.ask(counter(qualifier)) == [counter(qualifier, "47")]
    site.backend.finish()
    centre.collect()
    assert centre.ask(counter(qualifier)) == [counter(qualifier, "07")]


def test_a_broadcast_freezes_each_common_address(site, centre):
    centre.send("65 01 06 00 ff ff 00 00 00 45")
    assert [asdu.common_address for asdu in centre.decoded() if asdu.cause == 10] == [1, 2]
    assert site.backend.calls == [("freeze", 1, None), ("freeze", 2, None)]


@pytest.mark.parametrize(("mode", "freezes"), [("A", False), ("B", False), ("C", True), ("D", True)])
def test_a_request_freezes_only_in_modes_c_and_d_and_a_read_works_in_all(site, mode, freezes):
    centre = site.start(counter_mode=mode)
    assert centre.ask("65 01 06 00 01 00 00 00 00 45")[0][6:8] == ("07" if freezes else "47")
    assert site.backend.calls == [("freeze", 1, None)] * freezes
    assert [asdu[6:8] for asdu in centre.ask("65 01 06 00 01 00 00 00 00 05")] == ["07", "25", "0a"]
