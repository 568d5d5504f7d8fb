import random

import pytest

from tests.mapping.archives.recorder import DIFFERENCE, HOUR, Recorder
from tests.support.objects import CA, IV


def gaps(site):
    return site.rig.output(300).gaps


def test_a_ring_that_has_overwritten_entries(running, caplog):
    running.hours(10)
    for order in range(1, 13):
        del running.recorder.rows["caa"][order]
    running.start()
    assert running.totals() == [(80, IV), (10, 0), (10, 0)]
    assert gaps(running) == {"overwritten": 1}
    assert "overwritten entries that were not read yet (at order number 6, for grid, billing)" in caplog.text


def test_an_outage_longer_than_catch_up(running):
    running.hours(1000)
    running.start("totals: [{element: caafd, ioa: 300, archive: true, value: difference, catch_up: 1d}]")
    assert running.totals() == [(9760, IV)] + [(10, 0)] * 24
    assert gaps(running) == {"too_old": 1}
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
    assert gaps(running) == {"malformed": 1}


def test_an_entry_that_is_garbled_once_arrives_whole(running):
    recorder, answer = running.recorder, running.recorder.answer
    running.hours(1)
    recorder.answer = lambda form, asked: answer(form, asked).replace(
        "1060", "1?60" if "|5" in asked[0] else "1060"
    )
    running.rig.attention()
    assert (running.totals(), gaps(running)) == ([(10, 0)], {})


def test_entries_that_are_withheld_for_a_moment_are_not_given_up(running):
    running.hours(3)
    running.recorder.most = 0
    running.rig.attention()
    assert running.totals(10) == []
    running.recorder.most = None
    assert running.totals(60) == [(10, 0)] * 3


@pytest.mark.parametrize("count", [2, 5, 9], ids=["below the cursor", "at it", "beyond it"])
def test_order_numbers_that_start_again(running, count):
    running.recorder.rows["caa"].clear()
    running.hours(count)
    running.start()
    assert running.totals() == [(10, IV)] + [(10, 0)] * (count - 1)
    assert gaps(running) == {"renumbered": 1}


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
    assert gaps(running) == {"swapped": 1}


def test_a_counter_that_reads_zero_once(running):
    running.hours(1, rise=-1050)
    running.hours(1, rise=1070)
    running.hours(1)
    running.rig.attention()
    assert running.totals() == [(0, IV | CA), (1070, IV), (10, 0)]


@pytest.mark.parametrize("fault", ["overwritten", "renumbered", "swapped"])
def test_a_gap_in_the_middle_of_catching_up(running, fault):
    running.hours(100)
    rig, rows = running.start(), running.recorder.rows["caa"]
    before = running.totals(0.3)
    assert 0 < len(before) < 50
    if fault == "overwritten":
        for order in range(1, 96):
            del rows[order]
    else:
        rows.clear()
        running.recorder.serial = "2222" if fault == "swapped" else "1111"
        running.hours(10)
    got = before + running.totals(30)
    assert got[-9:] == [(10, 0)] * 9 and {*got[:-10]} == {(10, 0)}
    rest = running.recorder.count - 1050 - 10 * (len(got) - 1)
    assert got[-10] == ((0, IV | CA) if fault == "swapped" else (rest, IV))
    assert gaps(running) == {fault: 1}
    assert len(rig.requests) < 30


@pytest.mark.parametrize("fault", ["malformed", "renumbered"])
def test_a_gap_counts_once_although_the_centres_meet_it_at_different_times(site, fault):
    site.start(DIFFERENCE, queue_size=1).run()
    if fault == "renumbered":
        site.recorder.rows["caa"].clear()
    site.hours(8)
    if fault == "malformed":
        del site.recorder.rows["caa"][8]
    site.rig.attention()
    got = site.totals(60)
    site.rig.connect("billing")
    assert site.totals(60, "billing") == [(10, 0), *got]
    assert (sum(value for value, _ in got), gaps(site)) == (80, {fault: 1})


def test_a_second_swap_counts_again(running):
    for serial in ("2222", "3333"):
        running.recorder.serial = serial
        running.hours(1)
        running.rig.attention()
        assert running.totals() == [(0, IV | CA)]
    assert gaps(running) == {"swapped": 2}


def test_a_ring_whose_first_order_number_is_not_told(running):
    running.recorder.values["caac"] = None
    running.hours(600)
    for order in range(1, 603):
        del running.recorder.rows["caa"][order]
    running.start(DIFFERENCE)
    assert running.totals(20) == [(5980, IV), (10, 0), (10, 0)]
    assert gaps(running) == {"malformed": 1}
    assert len(running.rig.requests) < 30


def test_the_entries_of_one_second_survive_a_fill_level_that_reads_empty(site):
    site.recorder.event(site.hour, 1)
    site.start().run()
    for number in range(2, 200):
        site.recorder.event(site.hour, number)
    rows, site.recorder.rows["cbaa"] = site.recorder.rows["cbaa"], {}
    site.rig.attention()
    site.rig.run()
    site.recorder.rows["cbaa"] = rows
    site.rig.attention()
    assert [one.value for one in site.rig.run()] == list(range(2, 200))


def test_an_empty_logbook_that_is_swapped_sends_nothing_of_the_past(running):
    running.recorder.serial = "2222"
    for hours in (-30, -20, 1, 2):
        running.recorder.event(running.hour + hours * HOUR, hours)
    running.hours(2)
    assert [one.value for one in running.start().run() if one.ioa == 400] == [1, 2]


def test_a_place_that_was_never_read_heeds_catch_up_too(site):
    site.recorder.most = 0
    site.start(DIFFERENCE.replace("}", ", catch_up: 3h}")).run()
    site.recorder.most = None
    site.hours(100)
    site.start(DIFFERENCE.replace("}", ", catch_up: 3h}"))
    assert (site.totals(), gaps(site)) == ([(0, IV)] + [(10, 0)] * 3, {"too_old": 1})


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
