import pytest

from converter.iec.points import CounterQuality, Quality
from tests.support.outstation import ALARM, FLOW, VOLUME

NEW_YEAR = 1767225600.0
TAG = "00 00 00 00 81 01 1a"
NOON = "00 00 00 0c 81 01 1a"
SYNC = "67 01 06 00 01 00 00 00 00 "


def test_end_of_initialisation_goes_once_per_common_address_and_start(site):
    announced = ["46 01 04 00 01 00 00 00 00 00", "46 01 04 00 02 00 00 00 00 00"]
    for _ in range(2):
        site.boot()
        for centre in (site.add("main"), site.add("other")):
            centre.connect()
            assert centre.collect() == announced
            centre.disconnect()
            centre.connect()
            assert centre.collect() == []


def test_read_gives_one_asdu_with_cause_5(site, centre):
    site.outstation.update(ALARM, 1, Quality.BLOCKED)
    site.outstation.update_total(VOLUME, 9, 2, CounterQuality.GOOD, NEW_YEAR)
    assert centre.ask("66 01 05 07 01 00 01 00 00") == ["01 01 05 07 01 00 01 00 00 11"]
    assert centre.ask("66 01 05 00 01 00 05 00 00") == [f"25 01 05 00 01 00 05 00 00 09 00 00 00 02 {TAG}"]


def test_a_read_is_never_older_than_an_event_before_it(site, centre):
    for _ in range(64):
        site.outstation.report(FLOW, 1.0, Quality.GOOD)
    centre.send("66 01 05 00 02 00 04 00 00")
    site.outstation.report(FLOW, 2.0, Quality.GOOD)
    assert centre.collect()[4:].count("0d 01 05 00 02 00 04 00 00 00 00 00 40 00") == 1


@pytest.mark.parametrize(
    "command", ["68 01 06 03 01 00 00 00 00 aa 55", f"6b 01 06 03 01 00 00 00 00 34 12 {TAG}"]
)
def test_test_commands_are_mirrored(centre, command):
    assert centre.ask(command) == [command[:6] + "07" + command[8:]]


def test_reset_2_clears_only_the_askers_queue_and_for_good(site, centre):
    other = site.join("other")
    for value in range(160):
        site.outstation.report(FLOW, value, Quality.GOOD)
    centre.collect(1)
    replies = centre.ask("69 01 06 00 01 00 00 00 00 02")
    assert replies[-1] == "69 01 07 00 01 00 00 00 00 02"
    assert len(replies) <= 2
    assert (centre.channel.queue.depth, other.channel.queue.depth) == (0, 160)
    site.outstation.report(ALARM, 1, Quality.GOOD)
    assert [asdu.type_id for asdu in site.start().decoded()] == [30]


def test_reset_1_rereads_and_announces_to_the_asker(site, centre):
    other = site.join("other")
    assert centre.ask("69 01 06 00 02 00 00 00 00 01") == [
        "69 01 07 00 02 00 00 00 00 01",
        "46 01 04 00 02 00 00 00 00 02",
    ]
    assert site.backend.calls == [("reread", 2, None)]
    assert other.collect() == []


def test_a_broadcast_reset_is_answered_under_each_common_address(centre):
    centre.send("69 01 06 00 ff ff 00 00 00 01")
    assert [(a.type_id, a.common_address) for a in centre.decoded()] == [(105, 1), (70, 1), (105, 2), (70, 2)]


def test_an_unknown_reset_is_refused(centre):
    assert centre.ask("69 01 06 00 01 00 00 00 00 03") == ["69 01 47 00 01 00 00 00 00 03"]


@pytest.mark.parametrize("tail", ["69 {} 01", "69 {} 02", "67 {} " + NOON])
@pytest.mark.parametrize(("read_only", "asked", "answered"), [(True, "06", "47"), (False, "86", "c7")])
def test_read_only_peers_and_tests_neither_reset_nor_set_the_clock(site, tail, read_only, asked, answered):
    site.boot(options={"clock": "control_centre"})
    centre = site.join("main", read_only)
    assert centre.ask(tail.format(f"01 {asked} 00 01 00 00 00 00")) == [
        tail.format(f"01 {answered} 00 01 00 00 00 00")
    ]
    assert site.backend.calls == []
    assert not site.outstation.time_is_valid


def test_clock_sync_is_confirmed_but_leaves_the_system_clock_in_charge(site, centre, clock):
    clock.wall_offset = NEW_YEAR - clock.now
    assert centre.ask(SYNC + NOON) == [f"67 01 07 00 01 00 00 00 00 {TAG}"]
    assert site.outstation.now() == pytest.approx(NEW_YEAR, abs=1e-3)


def test_tags_are_invalid_until_the_control_centre_has_set_the_clock(site, clock):
    centre = site.start(options={"clock": "control_centre"})
    clock.wall_offset = NEW_YEAR - clock.now
    site.outstation.report(ALARM, 1, Quality.GOOD)
    assert centre.collect() == ["1e 01 03 00 01 00 01 00 00 01 00 00 80 00 81 01 1a"]
    assert centre.ask("67 01 06 00 ff ff 00 00 00 " + NOON) == [
        "67 01 07 00 01 00 00 00 00 00 00 80 00 81 01 1a",
        "67 01 07 00 02 00 00 00 00 00 00 80 00 81 01 1a",
    ]
    assert clock.wall() == pytest.approx(NEW_YEAR, abs=1e-3)
    clock.wall_offset -= 25 * 3600  # the host's clock no longer matters
    clock.advance(1)
    site.outstation.report(ALARM, 0, Quality.GOOD)
    assert centre.collect() == ["1e 01 03 00 01 00 01 00 00 00 e8 03 00 0c 81 01 1a"]


def test_an_invalid_time_is_refused(site):
    centre = site.start(options={"clock": "control_centre"})
    assert centre.ask(SYNC + "00 00 80 0c 81 01 1a")[0][6:8] == "47"
    assert not site.outstation.time_is_valid


def test_a_sync_whose_year_counts_from_1900_gives_valid_tags(site):
    centre = site.start(options={"clock": "control_centre"})
    assert centre.ask(SYNC + "00 00 00 0c 81 01 7e")[0][6:8] == "07"
    site.outstation.report(ALARM, 1, Quality.GOOD)
    assert centre.collect() == [f"1e 01 03 00 01 00 01 00 00 01 {NOON}"]


@pytest.mark.parametrize("tag", ["5f ea 3b 17 1f 0c 63", "00 00 00 80 01 01 00", "00 00 00 00 1e 02 1a"])
def test_a_sync_that_would_spoil_the_tags_leaves_the_clock_alone(site, tag):
    centre = site.start(options={"clock": "control_centre"})
    centre.ask(SYNC + NOON)
    assert centre.ask(SYNC + tag)[0][6:8] == "47"
    site.outstation.report(ALARM, 1, Quality.GOOD)
    assert centre.collect() == [f"1e 01 03 00 01 00 01 00 00 01 {NOON}"]


def test_the_confirmation_of_a_sync_divides_the_tags_of_the_old_clock_from_the_new(site):
    centre = site.start(options={"clock": "control_centre"})
    for value in range(64):
        site.outstation.report(FLOW, value, Quality.GOOD)
    centre.send(SYNC + NOON)
    site.outstation.report(ALARM, 1, Quality.GOOD)
    assert [asdu.type_id for asdu in centre.decoded()] == [36, 36, 36, 36, 103, 30]
