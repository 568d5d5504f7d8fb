"""What must survive a restart besides events, such as a total's last freeze. All of it is also in memory."""

import sqlite3
from collections.abc import Collection

from converter.iec.store.records import DamageError, note_checksum


class Notes:
    def __init__(self, connection: sqlite3.Connection) -> None:
        rows = connection.execute("SELECT key, value, checksum FROM notes").fetchall()
        if any(checksum != note_checksum(key, value) for key, value, checksum in rows):
            raise DamageError("a note has a wrong checksum")
        self.values: dict[str, str] = {key: value for key, value, _ in rows}
        self.needs_flush = False
        self._changed: set[str] = set()

    def set(self, key: str, value: str, flush: bool) -> bool:
        """Whether that is a change."""
        if self.values.get(key) == value:
            return False
        self.values[key] = value
        self._changed.add(key)
        self.needs_flush |= flush
        return True

    def keep(self, keys: Collection[str]) -> None:
        for key in self.values.keys() - set(keys):
            del self.values[key]
            self._changed.add(key)

    def write(self, connection: sqlite3.Connection) -> None:
        for key in self._changed:
            value = self.values.get(key)
            if value is None:
                connection.execute("DELETE FROM notes WHERE key = ?", (key,))
            else:
                connection.execute(
                    "REPLACE INTO notes VALUES (?, ?, ?)", (key, value, note_checksum(key, value))
                )

    def written(self) -> None:
        self._changed.clear()
        self.needs_flush = False
