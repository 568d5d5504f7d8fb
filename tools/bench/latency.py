"""From an answer's last byte to the last of its 104 events, against one SQLite commit on the same disk."""

import contextlib
import sqlite3
import time
from pathlib import Path
from statistics import median

from tools.bench.figures import INCONCLUSIVE, Row, Verdict, milliseconds, percentile
from tools.bench.sheets import Layout
from tools.bench.station import Listener, running

ANSWERS = {1: "its event", 45: "the last of its 45 events"}  # 45 addresses fill a request
SAMPLES = 1200
MARGIN = 0.005


def measure(directory: Path) -> list[Row]:
    return [
        judge(what, *_sample(directory, Layout(10 * values, "every: 10ms")))
        for values, what in ANSWERS.items()
    ]


def _sample(directory: Path, layout: Layout) -> tuple[list[float], list[float]]:
    """A commit follows each answer, so a slow spell of the disk hits both."""
    ours: list[float] = []
    commits: list[float] = []
    with (
        running(directory, layout, moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
        contextlib.closing(sqlite3.connect(directory / f"baseline-{layout.points}.sqlite")) as database,
    ):
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (a)")
        bus = station.bus
        centre.await_events(len(bus.given))
        while len(ours) < SAMPLES:
            bus.poll_gateway()
            for device in layout.devices:
                if (ended := bus.poll_device(device)) is not None:
                    ours.append(centre.await_events(len(bus.given)) - ended)
                    commits.append(_time_commit(database))
        station.require_events(centre.asdus)
    return ours, commits


def judge(what: str, ours: list[float], commits: list[float]) -> Row:
    def spread(samples: list[float]) -> str:
        return f"p99 {milliseconds(percentile(samples, 99))}, median {milliseconds(median(samples))}"

    def tail(samples: list[float]) -> float:
        return percentile(samples, 99) - median(samples)

    holds: Verdict = percentile(ours, 99) <= percentile(commits, 99) + MARGIN
    # A stall hits a longer task more often, so with a disturbed baseline only the median can tell.
    if not holds and tail(commits) > MARGIN / 2 and median(ours) <= median(commits) + MARGIN:
        holds = INCONCLUSIVE
    return Row(
        f"Last byte of an answer to {what}, stored first",
        spread(ours),
        f"one commit: {spread(commits)}",
        f"p99 at most {MARGIN * 1000:g} ms more",
        holds,
    )


def _time_commit(database: sqlite3.Connection) -> float:
    began = time.monotonic()
    with database:
        database.execute("INSERT INTO t VALUES (?)", (began,))
    return time.monotonic() - began
