"""Work on the events of all queues at once, at a start or after a change of the sheet."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Mapping

from converter.iec.store.records import DamageError, is_intact


def read_newest(connection: sqlite3.Connection) -> int:
    rows = connection.execute("SELECT max(number), record FROM events").fetchall()
    number, record = rows[0]
    if record is None:
        return 0
    if not is_intact(number, record):
        raise DamageError("an event has a wrong checksum")
    return int(number)


def renew_points(renewed: Mapping[int, int], connection: sqlite3.Connection) -> None:
    connection.create_function("renewed", 1, renewed.get)
    connection.execute("UPDATE events SET point = renewed(point) WHERE renewed(point) IS NOT NULL")


def drop_points(points: Collection[int], connection: sqlite3.Connection) -> Counter[str]:
    """Gives the count for each channel."""
    connection.create_function("outdated", 1, points.__contains__)
    return _drop(connection, "outdated(point)", ()) if points else Counter()


def drop_other_channels(names: Collection[str], connection: sqlite3.Connection) -> Counter[str]:
    return _drop(connection, f"channel NOT IN ({', '.join('?' * len(names))})", tuple(names))


def _drop(connection: sqlite3.Connection, where: str, arguments: tuple[str, ...]) -> Counter[str]:
    query = f"SELECT channel, count(*) FROM events WHERE {where} GROUP BY channel"
    counts = Counter(dict(connection.execute(query, arguments).fetchall()))
    if counts:
        connection.execute(f"DELETE FROM events WHERE {where}", arguments)
    return counts
