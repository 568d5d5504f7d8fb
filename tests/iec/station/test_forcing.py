import shutil

import pytest

from converter.iec.points import CounterQuality, Quality
from converter.iec.settings import Widths
from tests.iec.station.test_background import heard
from tests.support.clock import VirtualClock
from tests.support.objects import IV, SB, objects
from tests.support.outstation import ALARM, PRESSURE, VOLUME, build_station

READ_PRESSURE = "66 01 05 00 01 00 04 00 00"


def test_a_forced_value_goes_behind_its_events_to_connected_centres_only(site, centre):
    absent, confirmed = site.add("absent"), []
    site.outstation.report(PRESSURE, 1, Quality.GOOD)
    assert site.outstation.force(PRESSURE, 12.5, Quality.SUBSTITUTED, confirmed.append) == ["main"]
    assert confirmed == []
    assert heard(centre) == [(3, 4, 1, 0), (3, 4, 12.5, SB)]
    assert confirmed == ["main"]
    centre.send(READ_PRESSURE)
    assert heard(centre) == [(5, 4, 12.5, SB)]
    site.outstation.update(PRESSURE, 1.5, Quality.GOOD)
    site.outstation.release(PRESSURE)
    site.outstation.release(PRESSURE)
    assert heard(centre) == [(3, 4, 1.5, 0)]
    absent.connect()
    assert heard(absent) == [(3, 4, 1, 0)]


def test_true_events_wait_for_the_end_of_a_force_and_none_is_lost(site, centre):
    absent = site.add("absent")
    site.outstation.force(ALARM, 0, Quality.SUBSTITUTED)
    site.outstation.report(ALARM, 1, Quality.GOOD)
    site.outstation.force(ALARM, 1, Quality.SUBSTITUTED)
    site.outstation.report(ALARM, 0, Quality.GOOD)
    site.outstation.report(PRESSURE, 2, Quality.GOOD)
    assert heard(centre) == [(3, 1, 0, SB), (3, 1, 1, SB), (3, 4, 2, 0)]
    site.outstation.release(ALARM)
    assert heard(centre) == [(3, 1, 1, 0), (3, 1, 0, 0)]
    absent.connect()
    assert heard(absent) == [(3, 1, 1, 0), (3, 1, 0, 0), (3, 4, 2, 0)]


def test_a_force_that_ends_before_it_was_sent_is_never_sent(site, centre):
    site.outstation.update(PRESSURE, 1, Quality.GOOD)
    site.outstation.force(PRESSURE, 12.5, Quality.SUBSTITUTED)
    site.outstation.release(PRESSURE)
    assert heard(centre) == [(3, 4, 1, 0)]


def test_a_centre_that_connects_during_a_force_gets_the_true_value_at_its_end(site, centre):
    centre.disconnect()
    site.outstation.update(PRESSURE, 1, Quality.GOOD)
    assert site.outstation.force(PRESSURE, 12.5, Quality.SUBSTITUTED) == []
    centre.connect()
    centre.send(READ_PRESSURE)
    assert heard(centre) == [(5, 4, 12.5, SB)]
    site.outstation.release(PRESSURE)
    assert heard(centre) == [(3, 4, 1, 0)]


def test_a_total_returns_with_its_own_sequence_and_time(site, centre, clock):
    site.outstation.report_total(VOLUME, 1000, 7, CounterQuality.GOOD)
    true = centre.collect()
    clock.advance(60)
    site.outstation.force(VOLUME, 5, CounterQuality.INVALID)
    assert heard(centre) == [(3, 5, 5, IV)]
    site.outstation.release(VOLUME)
    assert centre.collect() == true


@pytest.mark.parametrize(("meanwhile", "expected"), [([], [1]), ([2, 3], [2, 3])])
def test_the_true_value_follows_a_crash_and_the_forced_one_is_not_stored(tmp_path, meanwhile, expected):
    clock = VirtualClock()
    station = build_station(tmp_path / "state", clock)
    session = station.outstation.add_channel("main", Widths(), 249).open("centre", lambda: None)
    station.outstation.update(PRESSURE, 1, Quality.GOOD)
    station.outstation.force(PRESSURE, 12.5, Quality.SUBSTITUTED)
    assert [asdu[0] for asdu in iter(session.take, None)] == [70, 70]  # not before the truth is stored
    for value in meanwhile:
        station.outstation.report(PRESSURE, value, Quality.GOOD)
    clock.advance()
    assert objects(session.take())[0].value == 12.5
    shutil.copytree(tmp_path / "state", tmp_path / "killed")
    station.close()
    for values in (expected, []):
        station = build_station(tmp_path / "killed", clock := VirtualClock())
        session = station.outstation.add_channel("main", Widths(), 249).open("centre", lambda: None)
        clock.advance()
        asdus = list(iter(session.take, None))
        session.acknowledge(len(asdus))
        station.close()
        assert [(one.value, one.quality) for asdu in asdus[2:] for one in objects(asdu)] == [
            (value, 0) for value in values
        ]
