"""Stores of format 1. The files in `released` are as release 1.0.0 left them; never change them."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from converter.gateway.gateway import running
from converter.iec.settings import Widths
from converter.iec.store.database import RETRY_PAUSE
from converter.iec.store.disk import FILE_NAME
from converter.iec.store.preview import would_drop
from converter.iec.store.records import ALARMS, MEASUREMENTS, TOTALS
from converter.sheet.loader import load_sheet
from tests.iec.store.bench import Bench, files, full_disk
from tests.support.objects import command, objects
from tests.support.outstation import POINTS, VOLUME
from tests.support.waiting import free_port

RELEASED = Path(__file__).with_name("released")
CHANNEL = "iec104/default"
# What the release itself sends from those files.
STORED = [
    "1e 02 03 00 01 00 01 00 00 01 cb 6d 29 06 35 0c 1a 64 00 00 00 40 6e 29 06 35 0c 1a",
    "23 02 03 00 01 00 c8 00 00 49 00 00 40 6e 29 06 35 0c 1a 90 01 00 bd 02 00 c0 5d 29 06 35 0c 1a",
    "1e 01 03 00 02 00 01 00 00 01 da 6e 29 06 35 0c 1a",
    "23 01 03 00 01 00 c8 00 00 59 00 00 c1 e2 29 06 35 0c 1a",
    "25 02 03 00 01 00 2c 01 00 a1 02 8e 0e 01 26 00 2a 06 35 0c 1a"
    " 2d 01 00 00 00 00 00 81 27 00 2a 06 35 0c 1a",
    "25 01 03 00 02 00 2c 01 00 b4 c9 96 05 01 49 03 2a 06 35 0c 1a",
]
EVENTS = [one for text in STORED for one in objects(bytes.fromhex(text))]


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "state", ignore=shutil.ignore_patterns("*.yaml"))


def sheet_for(state, **replacements):
    text = (RELEASED / "station.yaml").read_text()
    for old, new in {"26871": str(free_port()), "24871": str(free_port()), **replacements}.items():
        text = text.replace(old, new)
    (path := state.with_name("station.yaml")).write_text(text)
    return load_sheet(path)


def backlog(gateway):
    """Taken and not acknowledged, so it stays."""
    session = gateway.outstation.channels[0].open("centre", lambda: None)
    found = [one for asdu in iter(session.take, None) for one in objects(asdu) if one.cause == 3]
    session.close()
    return found


@pytest.mark.parametrize("renamed_at", [0, 1])
async def test_a_released_store_opens_whole_and_renaming_its_buses_loses_nothing(state, renamed_at):
    for start in range(2):
        names = {"Feld|Süd 1": "field", "modem|": "meters"} if start >= renamed_at else {}
        async with running(sheet_for(state, **names)) as gateway:
            outstation = gateway.outstation
            assert backlog(gateway)[: len(EVENTS)] == EVENTS
            assert (outstation.channels[0].queue.lost, outstation.store_in_memory) == (0, False)
            assert outstation.recall("event 1|1|400|^|bhfa|decimal|event") == "0 701 6B28CA14"
            session = outstation.channels[0].open("centre", lambda: None)
            for address, ioa in ((1, 300), (1, 301), (2, 300)):
                session.receive(command(102, ioa, b"", cause=5, common_address=address))
            read = [one for asdu in iter(session.take, None) for one in objects(asdu) if one.cause == 5]
            assert [one.value for one in read] == [244187809, 0, 93768116]  # from the notes
            base = outstation.recall("total 1|1|301|^|baac|decimal|0.5|2147483648|difference")
            assert '"base": "2759322243"' in base
            session.close()


async def test_a_point_whose_meaning_changed_with_the_upgrade_still_loses_its_events(state):
    sheet = sheet_for(state, **{"element: bdfe": "element: bdde"})
    async with running(sheet) as gateway:
        kept = [one for one in EVENTS if one.ioa != 200]
        assert backlog(gateway)[: len(kept)] == kept
        assert gateway.outstation.channels[0].queue.lost == 2
        points = gateway.mapping.points
    untouched = shutil.copytree(RELEASED, state.with_name("untouched"))
    before = files(untouched)
    assert would_drop(untouched, points, [CHANNEL], 100) == {CHANNEL: 2}
    assert files(untouched) == before


def test_the_migration_sorts_events_into_lanes_and_leaves_a_copy_for_the_old_release(state):
    with Bench(state, name=CHANNEL, points=()) as bench:
        assert [bench.queue.lanes[lane].waiting for lane in (ALARMS, TOTALS, MEASUREMENTS)] == [4, 3, 2]
    query = "SELECT *, (SELECT count(*) FROM events), (SELECT count(*) FROM notes) "
    query += "FROM pragma_user_version, pragma_page_size"
    for name, expected in ((FILE_NAME, (2, 1024, 9, 5)), (f"{FILE_NAME}.format-1", (1, 4096, 9, 4))):
        with closing(sqlite3.connect(state / name)) as connection:
            assert connection.execute(query).fetchone() == expected


def test_a_migration_on_a_full_disk_goes_on_in_memory_and_ends_later(state):
    with full_disk():
        bench = Bench(state, name=CHANNEL, points=())
    with bench:
        assert (bench.store.in_memory, bench.queue.depth) == (True, 9)
        bench.clock.advance(RETRY_PAUSE)
        bench.add([1], VOLUME)  # which is flushed
        assert not bench.store.in_memory
    assert set(files(state)) == {FILE_NAME}
    with Bench(state, name=CHANNEL, points=()) as bench:
        assert bench.queue.depth == 10
        assert bench.store.recall("event 1|1|400|^|bhfa|decimal|event") == "0 701 6B28CA14"


def test_a_damaged_store_of_format_1_gives_what_is_intact(state):
    with closing(sqlite3.connect(state / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE events SET record = zeroblob(20) WHERE number = 2")
    with Bench(state, name=CHANNEL, points=()) as bench:
        assert (bench.store.in_memory, bench.queue.depth) == (False, 8)
    assert f"{FILE_NAME}.damaged-1" in files(state)


@pytest.mark.parametrize("bus", ["station", "renamed, and no note has the old name"])
def test_the_octets_of_format_1_are_read(directory, bus):
    directory.mkdir(parents=True)
    with closing(sqlite3.connect(directory / FILE_NAME)) as connection:
        connection.executescript(Path(__file__).with_name("format1.sql").read_text())
    points = [replace(point, bus=bus) for point in POINTS]
    with Bench(directory, name=CHANNEL, zone=ZoneInfo("Europe/Berlin"), points=points) as bench:
        assert bench.store.recall("freeze 1/5") == "12345678901234567"
        assert [bench.queue.take(Widths(), 249).encode(Widths()).hex(" ") for _ in range(3)] == [
            "1e 01 03 00 01 00 01 00 00 01 00 00 00 01 81 01 1a",
            "24 01 03 00 01 00 04 00 00 00 00 c0 3f 40 fa 00 80 01 81 01 1a",
            "25 01 03 00 01 00 05 00 00 e8 03 00 00 21 00 00 01 01 81 01 1a",
        ]
        bench.add([7])
        assert bench.take() == [7]
