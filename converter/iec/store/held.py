"""The true events of forced points. They wait on the disk, so that they follow even after a crash.

The first one of each point stands in for its state when the force began. It is sent only after a crash, and
only if no real event came after it.
"""

import sqlite3

from converter.iec.store.lane import insert
from converter.iec.store.records import ARCHIVES, HELD, LANES, Row, is_intact

_OURS = f"FROM events WHERE channel = ? AND lane >= {HELD}"


class HeldEvents:
    def __init__(self, channel: str) -> None:
        self.points: set[int] = set()  # whose events come here
        self.pending: list[list[Row]] = [[] for _ in LANES]
        self._channel = channel
        self._released: set[int] = set()
        self._archive_entries = 0

    @property
    def changed(self) -> bool:
        return bool(self._released) or any(self.pending)

    @property
    def archive_entries(self) -> int:
        return self._archive_entries + len(self.pending[ARCHIVES])

    def read(self, connection: sqlite3.Connection) -> dict[int, list[tuple[int, bytes]]]:
        """Each point's events with their lanes, oldest first."""
        found: dict[int, list[tuple[int, bytes]]] = {}
        query = f"SELECT lane % {HELD}, number, point, record {_OURS} ORDER BY number"
        for lane, number, point, record in connection.execute(query, (self._channel,)):
            if is_intact(number, record):
                found.setdefault(point, []).append((lane, record))
        return found

    def release(self, point: int) -> None:
        """The next commit deletes the point's stored events."""
        self.points.discard(point)
        self._released.add(point)

    def write(self, connection: sqlite3.Connection) -> None:
        for point in self._released:
            connection.execute(f"DELETE {_OURS} AND point = ?", (self._channel, point))
        for lane, rows in enumerate(self.pending):
            insert(connection, (self._channel, HELD + lane), rows)
        query = f"SELECT count(*) {_OURS} AND lane = {HELD + ARCHIVES}"
        (self._archive_entries,) = connection.execute(query, (self._channel,)).fetchone()

    def written(self) -> None:
        self._released.clear()
        for rows in self.pending:
            rows.clear()
