"""What an engineer does to a running station: resend, reload and force."""

from datetime import UTC, datetime

import pytest

from converter.iec.settings import Widths
from tests.mapping.archives.conftest import POINTS
from tests.mapping.archives.recorder import DIFFERENCE, HOUR, instants
from tests.support.objects import CA, IV, NT


def test_resend_from_before_the_oldest_entry_has_no_base_for_it(running):
    running.rig.archives.resend(0)
    assert running.totals() == [(0, IV)] + [(10, 0)] * 4
    assert running.rig.output(300).gaps == {}


@pytest.mark.parametrize("hours", [(60, 90), (90, 60)])
def test_a_second_resend_at_any_moment_of_the_first_loses_nothing(site, hours):
    site.hours(100)
    rig = site.start(DIFFERENCE)
    rig.run()
    for steps in range(10):
        assert rig.archives.resend(site.hour - hours[0] * HOUR) == 1
        events = rig.run(steps * 0.051)
        assert rig.archives.resend(site.hour - hours[1] * HOUR) == 1
        got = instants(events + rig.run(), 300)
        assert set(got) == {site.hour - n * HOUR for n in range(91)}
        assert got[-61:] == [site.hour - n * HOUR for n in range(60, -1, -1)]


def test_resend_waits_for_a_dead_device_across_a_restart(running):
    running.recorder.is_dead = True
    running.start().archives.resend(running.hour - 2 * HOUR)
    running.rig.run()
    running.recorder.is_dead, running.recorder.most = False, 0
    running.start().run(100)
    running.recorder.most = None
    assert running.totals(400) == [(10, 0)] * 3


def test_resend_never_passes_entries_that_were_not_sent(running):
    running.recorder.hour(running.hour + 1000 * HOUR)
    running.rig.attention()
    running.rig.run()
    running.recorder.is_dead = True
    running.hours(10)
    running.rig.archives.resend(running.hour - HOUR)
    running.recorder.is_dead = False
    assert len(running.totals()) >= 10


def test_a_ring_that_overwrites_during_a_resend_does_not_bring_catch_up_back(site):
    site.hours(200)
    site.start(DIFFERENCE.replace("}", ", catch_up: 2h}"), queue_size=20).run()
    site.rig.archives.resend(site.hour - 190 * HOUR, ["billing"])
    site.rig.run()
    for order in range(1, 101):
        del site.recorder.rows["caa"][order]
    site.rig.connect("billing")
    assert site.totals(60, "billing")[-105:] == [(730, IV)] + [(10, 0)] * 104


def test_a_swap_during_a_resend_gives_no_good_difference_across_it(site):
    site.hours(100)
    site.start(DIFFERENCE, queue_size=20).run()
    site.rig.archives.resend(site.hour - 90 * HOUR, ["billing"])
    site.rig.run()
    site.recorder.rows["caa"].clear()
    site.recorder.serial, site.recorder.count = "2222", 48_000_000
    site.hours(3)
    site.rig.connect("billing")
    assert site.totals(60, "billing") == [(10, 0)] * 15 + [(0, IV | CA), (10, 0), (10, 0)]


def test_a_new_centre_can_be_given_the_past_at_once(running):
    rig = running.rig
    rig.channels["new"], rig.got["new"] = rig.outstation.add_channel("new", Widths(), 249), []
    running.recorder.most = 0
    rig.reload(POINTS)
    rig.connect("new")
    rig.run(1)
    assert rig.archives.resend(running.hour - 2 * HOUR, ["new"])
    running.recorder.most = None
    assert (running.totals(5, "new"), running.totals(0)) == ([(10, 0)] * 3, [])


def test_an_unchanged_point_of_a_changed_device_keeps_its_value_until_it_ages(running):
    running.recorder.is_dead = True
    running.rig.reload(POINTS.replace("ioa: 400", "ioa: 401"))
    assert (running.rig.ask(100, 20)[301], running.rig.output(301).value) == ((50.5, 0), 50.5)
    running.rig.run(800)
    assert running.rig.ask(100, 20)[301] == (50.5, NT)


def test_a_faulty_entry_repeats_the_last_value_in_the_new_type(running):
    running.hours(1)
    running.recorder.rows["caa"][6]["caahd"] = "?|6A1DAC80|6|0"
    scale = "scale: {x0: 0, x100: 100, y0: 0, y100: 1000}"
    running.start(f"measurements: [{{element: caahd, ioa: 301, archive: true, type: scaled, {scale}}}]")
    assert [(one.value, one.quality) for one in running.rig.run()] == [(505, IV)]


def test_a_changed_value_keeps_the_place_and_a_changed_ioa_begins_anew(running):
    running.hours(2)
    running.rig.reload("totals: [{element: caafd, ioa: 300, archive: true}]")
    assert running.totals() == [(1060, 0), (1070, 0)]
    running.hours(2)
    running.rig.reload("totals: [{element: caafd, ioa: 310, archive: true}]")
    assert [(one.ioa, one.value) for one in running.rig.run()] == [(310, 1090)]


def test_entries_wait_behind_a_force(running):
    rig, point = running.rig, running.rig.output(301).point
    rig.outstation.force(point, 1.5, 0)
    running.hours(1, rise=1)
    running.hours(1, rise=2)
    rig.attention()
    assert [one.value for one in rig.run() if one.ioa == 301] == [1.5]
    rig.outstation.release(point)
    assert [one.value for one in rig.run()] == [41.5, 42.5]


@pytest.mark.parametrize("queue_size", [1, 16])
def test_a_short_queue_loses_nothing(site, queue_size):
    site.start(queue_size=queue_size).run()
    site.hours(30)
    site.rig.requests.clear()
    site.rig.attention()
    events = site.rig.run(99) + site.rig.run(99)
    assert instants(events, 300) == instants(events, 301) == [site.hour - n * HOUR for n in range(29, -1, -1)]
    if queue_size > 1:
        assert not any(request.startswith(("caafd", "caahd")) for request in site.rig.requests)


@pytest.mark.parametrize("period", [900, 3600])
@pytest.mark.parametrize("is_read_late", [False, True], ids=["live", "after a kill"])
@pytest.mark.parametrize("minutes", [-55, -25, -10, 5, 20, 50])
def test_a_first_start_in_the_autumn_hour(site, period, minutes, is_read_late):
    change = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
    moments = [change + n * period for n in range(-6, 7)]
    now, recorder = change + minutes * 60, site.recorder
    past = [moment for moment in moments if moment <= now]
    recorder.rows["caa"].clear()
    for moment in past:
        recorder.hour(moment)
    site.clock.wall_offset, recorder.most = now - site.clock.now, 0 if is_read_late else None
    events = site.start(DIFFERENCE).run(1)
    for moment in moments[len(past) :]:
        site.clock.wall_offset = moment + 2 - site.clock.now
        recorder.hour(moment)
        site.rig.attention()
        events += site.rig.run(1)
    recorder.most = None
    assert instants(events + site.start(DIFFERENCE).run(), 300) == moments[len(past) - 1 :]
