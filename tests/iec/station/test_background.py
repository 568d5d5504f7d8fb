"""Whatever happened, a connected centre ends up with the image, and no event is invented."""

import asyncio
from dataclasses import replace

import c104

from converter.iec.points import NEVER_READ, CounterQuality, Quality
from converter.iec.station.background import CONNECT_DELAY, START_DELAY
from tests.iec.link104.serving import serve
from tests.support.objects import NT, objects
from tests.support.outstation import ALARM, FLOW, PRESSURE, VOLUME, floats
from tests.support.scada import Scada

ENTRY = replace(PRESSURE, ioa=7, archive=True)


def heard(centre):
    """(cause, object address, value, quality) of each value."""
    found = (one for text in centre.collect() for one in objects(bytes.fromhex(text)))
    return [(one.cause, one.ioa, one.value, one.quality) for one in found if one.value is not None]


def started(site, clock, points, **options):
    """A station that has been running for a while, and whose centre has a good 0 for each point."""
    centre = site.start(points=points, **options)
    site.outstation.prune(())
    for point in points:
        site.outstation.report(point, 0, Quality.GOOD)
    clock.advance(START_DELAY)
    assert {cause for cause, *_ in heard(centre)} == {3}
    return centre


def test_after_a_restart_a_dead_devices_stored_good_value_is_not_the_last_word(site, clock):
    points = [ALARM, PRESSURE, VOLUME, ENTRY]
    site.start(points=points).disconnect()
    site.outstation.report(PRESSURE, 1.5, Quality.GOOD)
    centre = site.start(points=points)
    site.outstation.prune(())
    site.outstation.report(ALARM, 1, Quality.GOOD)
    site.outstation.update_total(VOLUME, 5, 1, CounterQuality.GOOD)
    site.outstation.update(ENTRY, 5, Quality.GOOD)
    assert heard(centre) == [(3, 4, 1.5, 0), (3, 1, 1, 0)]
    clock.advance(START_DELAY)
    assert heard(centre) == [(2, 4, 0, NEVER_READ)]
    clock.advance(3600)
    assert centre.collect() == []


def test_a_full_queue_keeps_a_dead_devices_only_bad_event(site, clock):
    centre = started(site, clock, [PRESSURE, FLOW], queue_size=5)
    centre.disconnect()
    site.outstation.report(PRESSURE, 1.5, Quality.NOT_TOPICAL)
    for value in range(100):
        site.outstation.report(FLOW, value, Quality.GOOD)
        clock.advance()
    centre.connect()
    assert heard(centre)[:2] == [(3, 4, 1.5, NT), (3, 4, 95, 0)]


def test_a_change_below_the_threshold_follows_an_outage_behind_the_events(site, clock):
    centre = started(site, clock, [PRESSURE])
    site.outstation.update(PRESSURE, 0.5, Quality.GOOD)
    assert heard(centre) == []
    centre.disconnect()
    site.outstation.report(PRESSURE, 2, Quality.GOOD)
    site.outstation.update(PRESSURE, 2.5, Quality.GOOD)
    centre.connect()
    clock.advance(CONNECT_DELAY)
    assert heard(centre) == [(3, 4, 2, 0), (2, 4, 2.5, 0)]


def test_a_state_has_the_type_of_an_event_until_the_centre_has_interrogated(site, clock):
    centre = started(site, clock, [PRESSURE])
    site.outstation.update(PRESSURE, 1.5, Quality.NOT_TOPICAL, 1767225600)
    assert centre.collect() == ["24 01 02 00 01 00 04 00 00 00 00 c0 3f 40 00 00 00 00 81 01 1a"]
    centre.settle()
    centre.disconnect()
    centre.connect()
    assert [text[:2] for text in centre.ask("64 01 06 00 01 00 00 00 00 14")] == ["64", "0d", "64"]
    clock.advance(CONNECT_DELAY)
    assert centre.collect() == ["0d 01 02 00 01 00 04 00 00 00 00 c0 3f 40"]


def test_a_quality_that_changes_without_an_event_is_told_unless_an_event_follows(site, clock):
    centre = started(site, clock, [PRESSURE])
    site.outstation.update(PRESSURE, 0, Quality.NOT_TOPICAL)
    assert heard(centre) == [(2, 4, 0, NT)]
    site.outstation.update(PRESSURE, 1, Quality.GOOD)
    site.outstation.report(PRESSURE, 2, Quality.GOOD)
    assert heard(centre) == [(3, 4, 2, 0)]


def test_after_the_centre_has_emptied_its_queue_it_gets_each_state(site, clock):
    centre = started(site, clock, [ALARM, PRESSURE])
    site.outstation.report(ALARM, 1, Quality.GOOD)
    centre.channel.queue.clear()
    assert heard(centre) == [(2, 1, 1, 0), (2, 4, 0, 0)]


def test_the_scan_fills_its_asdus_and_is_not_starved_by_events(site, clock):
    centre = site.start(points=[FLOW, *floats(32)])
    site.outstation.prune(())
    clock.advance(START_DELAY)
    for value in range(1600):
        site.outstation.report(FLOW, value, Quality.GOOD)
    scanned = [asdu for asdu in centre.decoded(15) if asdu.cause == 2]
    assert [(asdu.common_address, asdu.count) for asdu in scanned] == [(1, 16), (1, 16)]


def test_a_connected_centre_whose_queue_overflowed_gets_the_changes_below_the_threshold(site, clock):
    centre = started(site, clock, [PRESSURE, FLOW], queue_size=5)
    site.outstation.update(PRESSURE, 0.5, Quality.GOOD)
    for value in range(100):
        site.outstation.report(FLOW, value, Quality.GOOD)
    assert heard(centre)[-2:] == [(3, 4, 99, 0), (2, 4, 0.5, 0)]


async def test_c104_takes_a_state_for_a_point_that_it_knows_from_events(tmp_path, monkeypatch):
    monkeypatch.setattr("converter.iec.station.outstation.START_DELAY", 0)
    monkeypatch.setattr("converter.iec.station.background.CONNECT_DELAY", 0)
    async with serve(tmp_path, station={"points": [PRESSURE]}) as served:
        served.outstation.report(PRESSURE, 1.5, Quality.GOOD)
        served.outstation.prune(())
        loop = asyncio.get_running_loop()

        def watch():
            with Scada(served.port) as scada:
                scada.wait_for({4: (1.5, 0)})
                loop.call_soon_threadsafe(served.outstation.update, PRESSURE, 1.5, Quality.NOT_TOPICAL)
                scada.wait_for({4: (1.5, NT)})
                return scada.seen[-1].cause, scada.station.get_point(4).quality

        assert await asyncio.to_thread(watch) == (c104.Cot.BACKGROUND_SCAN, c104.Quality.NonTopical)
