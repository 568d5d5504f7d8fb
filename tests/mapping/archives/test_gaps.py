import random

import pytest

from tests.mapping.archives.recorder import HOUR, Recorder
from tests.support.objects import CA, IV


def gaps(site):
    """Each centre that meets a gap on its own counts it, so only the kinds are compared."""
    return set(next(output for output in site.rig.archives.outputs if output.point.ioa == 300).gaps)


def test_a_ring_that_has_overwritten_entries(running, caplog):
    running.hours(10)
    for order in range(1, 13):
        del running.recorder.rows["caa"][order]
    running.start()
    assert running.totals() == [(80, IV), (10, 0), (10, 0)]
    assert gaps(running) == {"overwritten"}
    assert "overwritten entries that were not read yet (at order number 6, for grid, billing)" in caplog.text


def test_an_outage_longer_than_catch_up(running):
    running.hours(1000)
    running.start("totals: [{element: caafd, ioa: 300, archive: true, value: difference, catch_up: 1d}]")
    assert running.totals() == [(9760, IV)] + [(10, 0)] * 24
    assert gaps(running) == {"too_old"}
    assert len(running.rig.requests) < 25


def test_a_false_date_on_our_clock_leaves_nothing_out(running):
    running.hours(10)
    running.clock.wall_offset += 400 * 24 * HOUR
    running.start()
    assert running.totals() == [(10, 0)] * 10


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (None, [(20, IV)]),
        ("1070|6A1DXXXX|7|0", [(20, IV)]),
        ("1070|00000000|7|0", [(20, IV)]),
        ("1070|6A1DAC80|seven|0", [(20, IV)]),
        ("1x70|6A1DAC80|7|0", [(0, IV), (20, IV)]),
        ("1070|6A1DAC80|7|0|123", [(0, IV), (20, IV)]),
    ],
)
def test_a_malformed_entry_is_asked_for_once_more_and_spoils_no_other(running, text, expected):
    running.hours(4)
    row = running.recorder.rows["caa"][7]
    row.pop("caafd") if text is None else row.update(caafd=text)
    running.start("crc_start: 0x4711\ntotals: [{element: caafd, ioa: 300, archive: true, value: difference}]")
    assert running.totals() == [(10, 0), *expected, (10, 0)]
    assert running.rig.requests.count("caafd|||7^caafd|||7") == 1
    assert gaps(running) == {"malformed"}


def test_an_entry_that_is_garbled_once_arrives_whole(running):
    recorder, answer = running.recorder, running.recorder.answer
    running.hours(1)
    recorder.answer = lambda form, asked: answer(form, asked).replace(
        "1060", "1?60" if "|5" in asked[0] else "1060"
    )
    running.rig.attention()
    assert (running.totals(), gaps(running)) == ([(10, 0)], set())


def test_entries_that_are_withheld_for_a_moment_are_not_given_up(running):
    running.hours(3)
    running.recorder.most = 0
    running.rig.attention()
    assert running.totals(10) == []
    running.recorder.most = None
    assert running.totals(60) == [(10, 0)] * 3


@pytest.mark.parametrize("count", [2, 9], ids=["below the cursor", "beyond it"])
def test_order_numbers_that_start_again(running, count):
    running.recorder.rows["caa"].clear()
    running.hours(count)
    running.start()
    assert running.totals() == [(10, IV)] + [(10, 0)] * (count - 1)
    assert gaps(running) == {"renumbered"}


def test_a_fill_level_that_reads_empty_for_a_moment_repeats_nothing(running):
    rows, running.recorder.rows["caa"] = running.recorder.rows["caa"], {}
    running.rig.attention()
    assert running.totals() == []
    running.recorder.rows["caa"] = rows
    running.hours(2)
    running.rig.attention()
    assert running.totals() == [(10, IV), (10, 0)]


def test_a_swapped_recorder_gives_no_difference_and_none_of_its_past(running):
    running.recorder = new = Recorder()
    new.serial, new.count = "2222", 48_000_000
    for hours_ago in range(20, -1, -1):
        new.hour(running.hour - hours_ago * HOUR)
    running.hours(2)
    running.start()
    assert running.totals() == [(0, IV | CA), (10, 0)]
    assert gaps(running) == {"swapped"}


def test_a_counter_that_reads_zero_once(running):
    running.hours(1, rise=-1050)
    running.hours(1, rise=1070)
    running.hours(1)
    running.rig.attention()
    assert running.totals() == [(0, IV | CA), (1070, IV), (10, 0)]


@pytest.mark.parametrize("seed", range(4))
def test_through_any_faults_each_hour_comes_once_and_the_sum_is_exact(site, seed):
    chance = random.Random(seed)
    site.start(queue_size=60).connect("billing")
    got = {"grid": site.rig.run(), "billing": site.rig.take("billing")}
    first, count = site.hour, site.recorder.count - 10
    for _ in range(25):
        for _ in range(chance.choice([0, 1, 1, 30])):
            site.hours(1, rise=chance.randrange(100))
        site.recorder.is_dead = chance.random() < 0.2
        site.recorder.most = chance.choice([None, None, 1, 5])
        if chance.random() < 0.4:
            site.start(queue_size=60)
        if chance.random() < 0.3 and "billing" not in site.rig.sessions:
            site.rig.connect("billing")
        site.rig.attention()
        got["grid"] += site.rig.run(chance.choice([0.1, 0.3, 20]))
        got["billing"] += site.rig.take("billing")
    site.recorder.is_dead = False
    site.start(queue_size=60).connect("billing")
    for name, events in got.items():
        totals = [one for one in events + site.rig.run(300, name) if one.ioa == 300]
        assert [(one.time - totals[0].time).total_seconds() for one in totals] == [
            n * HOUR for n in range(int(site.hour - first) // HOUR + 1)
        ]
        assert (sum(one.value for one in totals), {one.quality for one in totals}) == (
            site.recorder.count - count,
            {0},
        )
