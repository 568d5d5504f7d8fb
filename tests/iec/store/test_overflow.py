import struct
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from converter.iec.store.losses import PAUSE_WHILE_SERVED
from converter.iec.store.preview import would_drop
from tests.iec.store.bench import Bench, files
from tests.support.outstation import ENERGY, FLOW, POINTS, PRESSURE, VOLUME

HOURS = replace(VOLUME, ioa=7, archive=True)


def test_a_queue_without_measurements_drops_its_oldest_and_keeps_one_measurement(directory, caplog):
    with Bench(directory, size=3) as bench:
        bench.add(range(5), VOLUME)
        bench.add([98])
        bench.add([99])
        assert (bench.drain(), bench.queue.lost) == ([2, 3, 4, 99], 3)
    assert "drops its oldest indications, events and totals (2 events lost so far)" in caplog.text


def test_the_last_event_of_a_silent_point_outlasts_any_flood_and_a_restart(directory):
    with Bench(directory, size=5) as bench:
        bench.add([1, 2], FLOW)
        bench.add(range(10, 100))
    with Bench(directory, size=5) as bench:
        bench.store.prune(())
        bench.add(range(100, 200))
        assert bench.queue.overflowing
        assert bench.drain() == [2, 195, 196, 197, 198, 199]
        assert not bench.queue.overflowing


def test_measurements_that_wait_again_are_the_first_to_go(directory):
    with Bench(directory, size=4) as bench:
        bench.add([1, 2])
        assert bench.take() == [1, 2]
        bench.add([3, 4, 5, 6, 7])  # so the search for measurements has gone past the two on their way
        bench.queue.rewind()
        bench.add([8], VOLUME)
        assert bench.drain() == [5, 6, 7, 8]


def test_archive_entries_are_never_dropped_and_leave_room_for_others(directory):
    with Bench(directory, size=8) as bench:
        bench.add(range(100, 108))
        assert bench.queue.archive_room == 6
        for number in range(6):
            bench.store.add(HOURS, struct.pack("<iB", number, 0), 0, True)
        assert bench.queue.archive_room == 0
        bench.add([50, 51], VOLUME)
        assert bench.queue.lost == 7
        bench.add(range(52, 60), VOLUME)
        assert bench.drain() == [107, 0, 1, 2, 3, 4, 5, 58, 59]
        assert bench.queue.archive_room == 6


def test_a_centre_that_never_connects_costs_one_log_line_a_day(directory, caplog):
    with Bench(directory, size=2) as bench:
        for number in range(72):
            bench.add([number] * 3)
            bench.clock.advance(3600)
        assert len(caplog.records) == 3
        bench.drain()
        bench.clock.advance(PAUSE_WHILE_SERVED)
        bench.add(range(3))
        assert len(caplog.records) == 4


def test_a_start_that_fails_drops_nothing(directory):
    with Bench(directory) as bench:
        bench.store.remember("freeze", "1")
        bench.add(range(10))
        bench.add([10], VOLUME)
    with Bench(directory, size=2, points=[PRESSURE]) as bench:
        bench.clock.advance(60)
        assert bench.take() == []
    with Bench(directory, name="renamed"):
        pass
    with Bench(directory) as bench:
        assert (bench.drain(), bench.store.recall("freeze")) == (list(range(11)), "1")


def test_a_smaller_queue_size_trims_the_backlog_as_foretold(directory, monkeypatch):
    monkeypatch.setattr("converter.iec.store.queue.MAX_EVICTIONS", 2)
    with Bench(directory) as bench:
        bench.add([20], FLOW)
        bench.add(range(10))
        assert bench.store.would_drop(POINTS, ["main"], 4) == {"main": 6}
    assert would_drop(directory, POINTS, ["main"], 4) == {"main": 6}
    with Bench(directory, size=4) as bench:
        bench.store.prune(())
        bench.clock.advance(1)
        assert bench.queue.lost == 6
        assert bench.store.would_drop(POINTS, ["main"], 4) == {}
    assert would_drop(directory, POINTS, ["main"], 4) == {}
    with Bench(directory) as bench:
        assert bench.drain() == [20, 6, 7, 8, 9]


def test_foretelling_changes_no_file_and_reads_what_a_killed_gateway_left(directory):
    assert would_drop(directory, POINTS, ["main"], 10) == {}
    assert not directory.exists()
    with Bench(directory) as bench:
        bench.add(range(3))
        bench.add(range(2), VOLUME)
        before = files(directory)
        assert would_drop(directory, [VOLUME], ["main"], 10) == {"main": 3}
        assert would_drop(directory, POINTS, ["other"], 10) == {"main": 5}
        assert files(directory) == before


def test_events_on_their_way_are_not_foretold_and_their_dropping_is_no_damage(directory):
    with Bench(directory) as bench:
        bench.add(range(20))
        bench.add([20], VOLUME)
        bench.take()
        assert bench.store.would_drop([VOLUME], ["main"], 100_000) == {"main": 4}
        bench.store.keep_points([VOLUME])
        bench.store.prune(())
        bench.queue.rewind()
        assert bench.drain() == [20]
    assert set(files(directory)) == {"events.sqlite"}


SOURCES = (PRESSURE, FLOW, VOLUME, ENERGY, HOURS)
STEPS = st.one_of(
    st.lists(st.sampled_from(SOURCES), min_size=1, max_size=9),
    st.sampled_from(["take", "take", "acknowledge", "rewind", "restart", "clear"]),
)


def trim(waiting, spared, source, size):
    """The rule for a full queue, on plain lists."""
    newest = {source[number]: number for number in waiting}
    beyond_share = max(sum(source[number].archive for number in waiting) - size * 3 // 4, 0)
    excess = len(waiting) - len(spared) - size - beyond_share
    droppable = [number for number in waiting if number not in spared and not source[number].archive]
    droppable.sort(key=lambda number: not source[number].expendable)
    condemned = spared | set(droppable[: max(excess, 0)])
    spared = condemned & set(newest.values())
    return [number for number in waiting if number not in condemned - spared], spared


@given(st.lists(STEPS, max_size=25))
def test_a_queue_behaves_like_a_plain_list(tmp_path_factory, steps):
    directory, size = tmp_path_factory.mktemp("model"), 6
    bench, source, waiting, spared, sent = Bench(directory, size, points=SOURCES), [], [], set(), []
    for step in steps:
        if isinstance(step, list):
            for point in step:
                waiting.append(len(source))
                source.append(point)
                bench.store.add(point, struct.pack("<iB", waiting[-1], 0), 0, True)
        elif step == "take" and waiting:
            sent.append(bench.take())
            assert sent[-1] == waiting[: len(sent[-1])] != []
            del waiting[: len(sent[-1])]
            spared -= set(sent[-1])
        elif step == "acknowledge" and sent:
            sent.pop(0)
            bench.queue.acknowledge()
        elif step == "clear":
            bench.queue.clear()
            waiting, spared, sent = [], set(), [[] for _ in sent]
        elif step in ("rewind", "restart"):
            waiting = sorted([number for asdu in sent for number in asdu] + waiting)
            spared, sent = set() if sent else spared, []
            bench.queue.rewind()
            if step == "restart":
                bench.store.close()  # which commits, and so trims
                waiting, spared = trim(waiting, spared, source, size)[0], set()
                bench = Bench(directory, size, points=SOURCES)
                bench.store.prune(())
        bench.store.commit()
        waiting, spared = trim(waiting, spared, source, size)
        assert bench.queue.depth == len(waiting) + sum(map(len, sent))
    with bench:
        assert [number for taken in iter(bench.take, []) for number in taken] == waiting


def test_archive_entries_beyond_a_shrunken_queue_leave_alarms_their_quarter(directory):
    with Bench(directory) as bench:
        bench.add(range(50), HOURS)
        bench.add(range(50, 53), VOLUME)
    assert would_drop(directory, SOURCES, ["main"], 8) == {"main": 1}
    with Bench(directory, size=8, points=SOURCES) as bench:
        bench.store.prune(())
        bench.add([53], VOLUME)
        assert (bench.drain(), bench.queue.lost) == ([*range(50), 52, 53], 2)
