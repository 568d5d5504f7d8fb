"""Copies what can still be read of a store's file, in any format, into a database of the present format."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from converter.iec.store import format1
from converter.iec.store.records import HELD, SCHEMA, is_intact, note_checksum

# SQLite quotes damaged text in its messages, and Python then fails to decode them.
FAILURES = (sqlite3.Error, OSError, UnicodeDecodeError)


def in_memory() -> sqlite3.Connection:
    connection = sqlite3.connect(":memory:", isolation_level=None)
    connection.executescript(SCHEMA)
    return connection


def salvage(source: sqlite3.Connection, target: sqlite3.Connection) -> bool:
    """Copy the intact rows, and tell whether that was all of them."""
    is_old, complete = False, True
    with suppress(*FAILURES):
        is_old = source.execute("PRAGMA user_version").fetchone() == (format1.VERSION,)

    def intact(rows: Iterable[Any], is_good: Callable[..., bool]) -> Iterator[Any]:
        nonlocal complete
        for row in rows:
            if is_good(*row):
                yield row
            else:
                complete = False

    def copy(table: str, query: str, backwards: str, is_good: Callable[..., bool]) -> None:
        nonlocal complete
        # Reading stops at a damaged page, so approach that from both ends.
        for order in ("", f"ORDER BY {backwards}"):
            try:
                rows = source.execute(f"{query} {order}")
                marks = ", ".join("?" * len(rows.description))
                target.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", intact(rows, is_good))
                return
            except (*FAILURES, TypeError):
                complete = False

    with target:
        target.execute("BEGIN")
        if is_old:
            copy("events", format1.EVENTS, "channel DESC, number DESC", _is_event)
        else:
            copy("events", "SELECT * FROM events", "channel DESC, lane DESC, number DESC", _is_event)
        copy("notes", "SELECT * FROM notes", "key DESC", _is_note)
        if is_old:
            format1.rename_notes(target)
    return complete


def _is_event(_channel: object, lane: object, number: object, _point: object, record: object) -> bool:
    return lane in range(2 * HELD) and is_intact(number, record)


def _is_note(key: object, value: object, checksum: object) -> bool:
    return checksum == note_checksum(key, value)
