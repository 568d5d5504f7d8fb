"""A running outstation follows a changed sheet."""

from dataclasses import replace
from datetime import UTC

from converter.iec.points import NEVER_READ, Quality
from converter.iec.settings import Widths
from tests.iec.station.test_background import heard
from tests.iec.station.test_events import flood, values
from tests.iec.station.test_interrogation import ASK, ENDED, float_values
from tests.support.objects import SB
from tests.support.outstation import ALARM, FLOW, POINTS, PRESSURE, SETPOINTS, floats


def change(site, points, **settings):
    site.outstation.change(replace(site.outstation.settings, **settings), UTC, points, SETPOINTS)


def test_unchanged_points_keep_state_and_events_and_the_session_stays(site, centre):
    session = centre.channel.session
    site.outstation.report(ALARM, 1, Quality.GOOD)
    flood(site, range(3))
    points = [replace(ALARM, group=5), replace(PRESSURE, meaning="density"), replace(FLOW, common_address=3)]
    assert site.outstation.would_drop(points, ["main"], 100_000) == {"main": 3}
    change(site, points)
    site.outstation.prune(())
    assert [(asdu.type_id, asdu.common_address) for asdu in centre.decoded()] == [(70, 3), (30, 1)]
    centre.send(ASK)
    assert heard(centre) == [(20, 1, 1, 0), (20, 4, 0, NEVER_READ)]
    assert (centre.channel.session, centre.channel.queue.lost) == (session, 3)


def test_a_change_that_is_taken_back_costs_nothing(site, centre, clock):
    centre.disconnect()
    flood(site, range(10))
    change(site, [ALARM], queue_size=2)
    clock.advance(1)
    change(site, POINTS, queue_size=100)
    site.outstation.prune(())
    centre.connect()
    assert values(centre.decoded()) == list(range(10))


def test_a_smaller_queue_takes_effect(site, centre):
    centre.disconnect()
    flood(site, range(10))
    change(site, POINTS, queue_size=2)
    site.outstation.prune(())
    centre.connect()
    assert values(centre.decoded()) == [8, 9]


def test_an_interrogation_under_way_ends_with_the_new_points(site):
    centre = site.start(points=floats(500))
    centre.send(ASK)
    centre.collect(3)
    change(site, floats(100, first=550))
    asdus = centre.decoded()
    assert asdus[-1].encode(Widths()).hex(" ") == ENDED
    assert [ioa for _, ioa, _ in float_values(asdus)][-100:] == list(range(550, 650))


def test_a_read_of_a_point_that_goes_meanwhile_is_refused(site, centre):
    flood(site, range(100))
    centre.send("66 01 05 00 01 00 01 00 00")
    change(site, [PRESSURE])
    assert centre.collect()[-1] == "66 01 6f 00 01 00 01 00 00"


def test_a_force_lasts_only_on_an_unchanged_point(site, centre):
    for point in (ALARM, PRESSURE):
        site.outstation.force(point, 1, Quality.SUBSTITUTED)
    centre.collect()
    change(site, [replace(ALARM), replace(PRESSURE, meaning="density")])
    site.outstation.prune(())
    centre.send(ASK)
    assert heard(centre) == [(20, 1, 1, SB), (20, 4, 0, NEVER_READ)]
    assert centre.channel.queue.lost == 0


def test_a_channel_that_is_added_again_has_missed_nothing(site, centre):
    centre.disconnect()
    flood(site, [1])
    site.outstation.remove_channel(centre.channel)
    flood(site, [2])
    centre = site.join("main")
    site.outstation.prune(())
    assert values(centre.decoded()) == [1, 2]


def test_a_removed_channel_loses_its_session_and_then_its_events(site, centre, caplog):
    session = centre.channel.session
    flood(site, [1])
    site.outstation.remove_channel(centre.channel)
    site.outstation.prune(())
    assert (session.closed, site.outstation.channels) == (True, [])
    assert "Dropped 1 stored events of main" in caplog.text
    assert site.join("main").collect() == []


def test_a_file_channel_never_has_an_event(site, centre, clock):
    session = site.outstation.add_file_channel("files", Widths(), 249).open("tunnel", lambda: None)
    flood(site, [1])
    clock.advance()
    assert (session.waiting(), session.take()) == (False, None)
    assert values(centre.decoded()) == [1]
