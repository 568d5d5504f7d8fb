"""Which stored events a changed sheet leaves without a place. Nothing here changes the store."""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from converter.iec.points import Point
from converter.iec.store.disk import FILE_NAME, StoreError, known_version
from converter.iec.store.format1 import renewed_fingerprints
from converter.iec.store.lane import Key
from converter.iec.store.records import (
    ALARMS,
    ARCHIVES,
    HELD,
    MEASUREMENTS,
    TOTALS,
    archive_share,
    fingerprint,
)
from converter.iec.store.salvage import FAILURES, in_memory, salvage


def would_drop(
    state_dir: Path, points: Collection[Point], channel_names: Collection[str], queue_size: int
) -> Counter[str]:
    """The events, by channel, that a start with this sheet would drop. For a store that is not open."""
    path = state_dir / FILE_NAME
    try:
        # Even reading makes SQLite create files beside the store, so it gets a copy.
        with tempfile.TemporaryDirectory() as scratch, closing(in_memory()) as memory:
            for name in (FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-journal"):
                with suppress(FileNotFoundError):
                    shutil.copyfile(state_dir / name, Path(scratch, name))
            with closing(sqlite3.connect(Path(scratch, FILE_NAME))) as copy:
                known_version(copy, path)
                salvage(copy, memory)
            return count_drops(memory, points, dict.fromkeys(channel_names, queue_size), {})
    except FAILURES as error:
        raise StoreError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def sort_out(connection: sqlite3.Connection, points: Collection[Point]) -> tuple[set[int], dict[int, int]]:
    """The stored fingerprints that none of these points has, and those that only need renewing."""
    unknown = {row[0] for row in connection.execute("SELECT DISTINCT point FROM events")}
    if unknown:
        unknown.difference_update(map(fingerprint, points))
    renewed = renewed_fingerprints(connection, unknown, points) if unknown else {}
    return unknown - renewed.keys(), renewed


def count_drops(
    connection: sqlite3.Connection,
    points: Collection[Point],
    sizes: Mapping[str, int | None],
    taken: Mapping[Key, int],
) -> Counter[str]:
    """`sizes` names the channels that stay, each with the size that its queue must be cut to, if any.

    Events up to their lane's number in `taken` are on their way to a centre, and do not count.
    """
    outdated, _ = sort_out(connection, points)
    connection.create_function("taken", 2, lambda *key: taken.get(key, 0))
    waiting = "FROM events WHERE number > taken(channel, lane)"
    dropped: Counter[str] = Counter()
    kept: Counter[str] = Counter()
    entries: Counter[str] = Counter()
    newest = set()
    query = f"SELECT channel, point, lane, count(*), max(number) {waiting} GROUP BY channel, point"
    for channel, point, lane, count, number in connection.execute(query):
        if channel not in sizes or point in outdated:
            dropped[channel] += count
        else:
            (entries if lane % HELD == ARCHIVES else kept)[channel] += count
        newest.add((channel, number))
    for channel, count in kept.items():
        if (size := sizes[channel]) is None:
            continue
        if (excess := count + min(entries[channel], archive_share(size)) - size) > 0:
            rows = connection.execute(
                f"SELECT number, point {waiting} AND channel = ? AND lane % {HELD} IN (?, ?, ?) "
                f"ORDER BY lane % {HELD} != {MEASUREMENTS}, number",
                (channel, ALARMS, TOTALS, MEASUREMENTS),
            )
            oldest = islice((number for number, point in rows if point not in outdated), excess)
            dropped[channel] += sum((channel, number) not in newest for number in oldest)
            rows.close()
    return +dropped
