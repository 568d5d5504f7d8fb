import random
import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from datetime import UTC

import pytest

from converter.iec.store import disk
from converter.iec.store.database import RETRY_PAUSE
from converter.iec.store.disk import FILE_NAME, MAX_DAMAGED_FILES
from converter.iec.store.lane import READ_AHEAD
from converter.iec.store.store import StoreError
from tests.iec.store.bench import Bench, after_kill, files, full_disk
from tests.support.outstation import PRESSURE


def test_events_and_notes_of_one_turn_are_stored_together(directory):
    with Bench(directory) as bench:
        bench.store.remember("last", "1")
        bench.store.add(PRESSURE, struct.pack("<iB", 1, 0), 0, True)
        assert bench.store.recall("last") == "1"
        with after_kill(directory) as early:
            assert (early.drain(), early.store.recall("last")) == ([], None)
        bench.clock.advance()
        with after_kill(directory) as late:
            assert (late.drain(), late.store.recall("last")) == ([1], "1")


def test_an_acknowledgement_is_stored_within_200_ms(directory):
    with Bench(directory) as bench:
        bench.add(range(40))
        bench.take(), bench.take()
        bench.queue.acknowledge()
        bench.clock.advance(0.199)
        with after_kill(directory) as restarted:
            assert restarted.drain() == list(range(16, 40))


def test_nothing_is_written_while_nothing_changes(directory):
    with Bench(directory) as bench:
        bench.store.remember("last", "1")
        bench.add(range(40))
        bench.drain()
        bench.clock.advance(1)
        before = files(directory)
        bench.store.remember("last", "1")
        bench.store.commit()
        bench.clock.advance(86400)
        assert bench.take() == []
        assert files(directory) == before


def test_prune_drops_other_channels_and_notes(directory, caplog):
    with Bench(directory, name="old") as bench:
        bench.store.remember("gone", "1")
        bench.store.remember("kept", "2")
        bench.add(range(5))
    with Bench(directory, name="new") as bench:
        bench.add([9])
        bench.store.prune({"kept"})
        assert bench.take() == [9]
    assert "Dropped 5 stored events of old" in caplog.text
    with Bench(directory, name="old") as bench:
        assert (bench.drain(), bench.store.recall("gone"), bench.store.recall("kept")) == ([], None, "2")


def test_a_long_backlog_stays_on_disk(directory):
    with Bench(directory) as bench:
        bench.add(range(50_000))
    tracemalloc.start()
    with Bench(directory) as bench:
        assert bench.take() == list(range(16))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert bench.queue.depth == 50_000
    assert peak < 500_000


def test_a_second_gateway_is_told_that_the_directory_is_taken(directory):
    with Bench(directory), pytest.raises(StoreError, match="in use by another gateway"):
        Bench(directory)
    with Bench(directory) as bench:
        assert not bench.store.in_memory


def test_a_state_dir_that_is_a_file_is_named(tmp_path):
    (tmp_path / "state").write_text("")
    with pytest.raises(StoreError, match=r"cannot use state_dir .*state: File exists"):
        Bench(tmp_path / "state")


def test_a_newer_format_is_refused_and_left_alone(directory):
    with Bench(directory) as bench:
        bench.add([1])
    with closing(sqlite3.connect(directory / FILE_NAME)) as connection:
        connection.execute("PRAGMA user_version = 3")
    before = files(directory)
    for _ in range(2):
        with pytest.raises(StoreError, match="has format 3"):
            Bench(directory)
    assert files(directory) == before


def foreign_database(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE other (x)")


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"no database at all" * 100),
        lambda path: path.write_bytes(path.read_bytes()[:10_000]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"lane INTEGER", b"l\xffne INTEGER")),
        lambda path: path.write_bytes(path.read_bytes().replace(b"12345", b"12845")),
        foreign_database,
    ],
    ids=["rubbish", "truncated", "schema", "note", "foreign"],
)
def test_a_damaged_store_is_set_aside_whole_and_replaced(directory, caplog, damage):
    with Bench(directory) as bench:
        bench.store.remember("freeze", "12345")
        bench.add(range(1000))
    damage(directory / FILE_NAME)
    damaged = (directory / FILE_NAME).read_bytes()
    with Bench(directory) as bench:
        assert not bench.store.in_memory
        assert bench.store.recall("freeze") in (None, "12345")
        bench.drain()
        bench.add([5])
    assert files(directory)[f"{FILE_NAME}.damaged-1"] == damaged
    assert "is damaged" in caplog.text
    with Bench(directory) as bench:
        assert bench.drain() == [5]


@pytest.mark.parametrize("step", ["connect", "known_version", "require_intact"])
@pytest.mark.parametrize("code", [sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_CORRUPT])
def test_one_failed_read_at_the_start_costs_nothing(directory, monkeypatch, step, code):
    with Bench(directory) as bench:
        bench.store.remember("freeze", "12345")
        bench.add(range(40))

    def fail_once(*_):
        monkeypatch.undo()
        error = sqlite3.DatabaseError("a read has failed")
        error.sqlite_errorcode = code
        raise error

    monkeypatch.setattr(disk, step, fail_once)
    with Bench(directory) as bench:
        assert not bench.store.in_memory
        assert (bench.drain(), bench.store.recall("freeze")) == (list(range(40)), "12345")
    assert set(files(directory)) == {FILE_NAME}


def test_a_flipped_bit_costs_one_event_and_sends_no_wrong_value(directory):
    with Bench(directory) as bench:
        bench.add(range(7000, 9000))
    path = directory / FILE_NAME
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<?iB", True, 8000, 0), struct.pack("<?iB", True, 8001, 0))
    )
    with Bench(directory) as bench:
        assert bench.drain() == [number for number in range(7000, 9000) if number != 8000]
        assert bench.queue.lost == 1
    assert f"{FILE_NAME}.damaged-1" in files(directory)


def test_rows_out_of_order_hide_no_event(directory):
    with Bench(directory) as bench:
        bench.add(range(600))
    content = (directory / FILE_NAME).read_bytes()
    (directory / FILE_NAME).write_bytes(
        content.replace(b"main\x02\x02\x01", b"ma9n\x02\x02\x01")
    )  # number 513
    with Bench(directory) as bench:
        assert bench.drain() == [number for number in range(600) if number != 512]
    assert f"{FILE_NAME}.damaged-1" in files(directory)


@pytest.mark.parametrize("seed", range(25))
def test_random_damage_never_stops_the_store_or_changes_an_event(directory, seed):
    chance = random.Random(seed)
    with Bench(directory) as bench:
        bench.store.remember("freeze", "12345")
        bench.add(range(600))
    content = bytearray((directory / FILE_NAME).read_bytes())
    for _ in range(chance.choice([1, 3, 20])):
        at, length = chance.randrange(64, len(content) - 50), chance.choice([1, 1, 50])
        content[at : at + length] = chance.randbytes(length)
    (directory / FILE_NAME).write_bytes(content)
    with Bench(directory) as bench:
        bench.store.prune({"freeze"})
        bench.add([600])
        numbers = bench.drain()
        assert numbers == sorted(set(numbers) & set(range(601)))
        assert numbers[-1] == 600
        assert bench.store.recall("freeze") in (None, "12345")


def test_only_the_latest_damaged_files_are_kept(directory):
    directory.mkdir(parents=True)
    for _ in range(MAX_DAMAGED_FILES + 2):
        (directory / FILE_NAME).write_bytes(b"rubbish" * 100)
        Bench(directory).store.close()
    assert set(files(directory)) == {FILE_NAME} | {f"{FILE_NAME}.damaged-{n}" for n in range(3, 13)}


def test_a_full_disk_falls_back_to_memory_and_returns(directory, caplog):
    with Bench(directory) as bench:
        bench.add(range(40))
        assert bench.take() == list(range(16))
        with full_disk():
            bench.store.remember("last", "1")
            bench.add(range(40, 80))
            bench.queue.acknowledge()
            bench.clock.advance(2 * RETRY_PAUSE)
            in_memory, taken = bench.store.in_memory, bench.take()
        assert (in_memory, taken) == (True, list(range(16, 32)))
        assert "Events now wait in memory" in caplog.text
        bench.clock.advance(RETRY_PAUSE)
        assert not bench.store.in_memory
        bench.add([80])
        with after_kill(directory) as restarted:
            assert (restarted.drain(), restarted.store.recall("last")) == (list(range(16, 81)), "1")
        assert bench.queue.lost == 0
    assert set(files(directory)) == {FILE_NAME}


@pytest.mark.parametrize("backlog", [0, 20])
def test_a_start_on_a_full_disk_keeps_the_backlog_and_a_clean_stop_saves_it(directory, backlog):
    if backlog:
        with Bench(directory) as bench:
            bench.add(range(backlog))
    with full_disk():
        bench = Bench(directory)
        bench.add([backlog])
    assert (bench.store.in_memory, bench.queue.depth) == (True, backlog + 1)
    bench.store.close()
    with Bench(directory) as bench:
        assert bench.drain() == list(range(backlog + 1))
    assert set(files(directory)) == {FILE_NAME}


def test_the_store_stays_in_memory_while_little_space_is_free(directory, monkeypatch):
    with Bench(directory) as bench:
        bench.store._database._connection.execute("PRAGMA max_page_count = 4")  # SQLite's own "disk is full"
        bench.add(range(500))
        usage = shutil.disk_usage(directory)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=100_000))
        bench.clock.advance(RETRY_PAUSE)
        assert bench.store.in_memory
        assert bench.drain() == list(range(500))


def test_using_a_closed_store_leaves_its_file_alone(directory):
    with Bench(directory) as bench:
        bench.add(range(2 * READ_AHEAD))
    with pytest.raises(sqlite3.ProgrammingError):
        bench.drain()
    assert set(files(directory)) == {FILE_NAME}


def test_two_queues_cannot_share_a_name(directory):
    with Bench(directory) as bench, pytest.raises(ValueError, match="already"):
        bench.store.open_queue("main", 1, UTC)
