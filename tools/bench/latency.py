"""From an answer's last byte to the last of its 104 events, against one SQLite commit on the same disk."""

import contextlib
import sqlite3
import time
from pathlib import Path
from statistics import median

from tools.bench.figures import Row, milliseconds, percentile
from tools.bench.sheets import Layout
from tools.bench.station import Listener, running

LAYOUT = Layout(450, "every: 100ms")  # each answer is to a full request, and gives 45 events
SAMPLES = 1500
MARGIN = 0.005


def measure(directory: Path) -> list[Row]:
    ours: list[float] = []
    commits: list[float] = []
    with (
        running(directory, LAYOUT, moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
        contextlib.closing(sqlite3.connect(directory / "baseline.sqlite")) as database,
    ):
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (a)")
        bus = station.bus
        centre.await_events(len(bus.given))
        while len(ours) < SAMPLES:
            bus.poll_gateway()
            for device in LAYOUT.devices:
                if (ended := bus.poll_device(device)) is not None:
                    ours.append(centre.await_events(len(bus.given)) - ended)
                    commits.append(_time_commit(database))
        station.require_events(centre.asdus)
    return [judge(ours, commits)]


def judge(ours: list[float], commits: list[float]) -> Row:
    def spread(samples: list[float]) -> str:
        return f"p99 {milliseconds(percentile(samples, 99))}, median {milliseconds(median(samples))}"

    return Row(
        "Last byte of an answer to the last of its 45 events, stored first",
        spread(ours),
        f"one commit: {spread(commits)}",
        f"p99 at most {MARGIN * 1000:g} ms more",
        percentile(ours, 99) <= percentile(commits, 99) + MARGIN,
    )


def _time_commit(database: sqlite3.Connection) -> float:
    began = time.monotonic()
    with database:
        database.execute("INSERT INTO t VALUES (?)", (began,))
    return time.monotonic() - began
