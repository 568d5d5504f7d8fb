"""Reading a store of format 1. It had no lanes, and the name of a point's bus was part of its meaning."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path

from converter.iec.asdu import TypeId
from converter.iec.points import Point
from converter.iec.store.records import ALARMS, MEASUREMENTS, TOTALS, fingerprint, note_checksum

VERSION = 1
EVENTS = f"""
SELECT channel,
    CASE WHEN expendable THEN {MEASUREMENTS}
        WHEN substr(record, 1, 1) = x'{TypeId.TOTAL_TIMED:02x}' THEN {TOTALS} ELSE {ALARMS} END,
    number, point, record
FROM events
"""

# A key was: kind, common address, object address, bus, and so many more fields. Only the bus can hold a `|`.
_FIELDS_AFTER_BUS = {"total 1": 6, "event 1": 4}
_BUSES_KEY = "buses of format 1"  # a note, until the first successful start prunes it
# What `scan`, `import` and the examples of that release called a bus. Those are the names that get changed.
_USUAL_BUSES = ("bus", "station", "field", "remote", "local", "modem")


def keep_copy(connection: sqlite3.Connection, path: Path) -> Path:
    """For going back to the older release. The copy is whole, or there is none."""
    copy, unfinished = Path(f"{path}.format-{VERSION}"), Path(f"{path}.unfinished")
    unfinished.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(unfinished)) as target:
            connection.backup(target)
        return unfinished.replace(copy)
    finally:
        unfinished.unlink(missing_ok=True)


def rename_notes(connection: sqlite3.Connection) -> None:
    """Take the bus out of each key, and note its name for `renewed_fingerprints`."""
    notes, buses = {}, set()
    for key, value in connection.execute("SELECT key, value FROM notes").fetchall():
        fields = key.split("|")
        tail = _FIELDS_AFTER_BUS.get(fields[0])
        if tail and len(fields) > 3 + tail:
            buses.add("|".join(fields[3:-tail]))
            del fields[3:-tail]
        notes["|".join(fields)] = value
    if buses:
        notes[_BUSES_KEY] = json.dumps(sorted(buses))
    connection.execute("DELETE FROM notes")
    rows = ((key, value, note_checksum(key, value)) for key, value in notes.items())
    connection.executemany("INSERT INTO notes VALUES (?, ?, ?)", rows)


def renewed_fingerprints(
    connection: sqlite3.Connection, unknown: Collection[int], points: Iterable[Point]
) -> dict[int, int]:
    """Which of these fingerprints are a point's of format 1, and what they are now.

    A fingerprint cannot be undone, so each bus name that the point may have had is tried.
    """
    note = connection.execute("SELECT value FROM notes WHERE key = ?", (_BUSES_KEY,)).fetchone()
    former_buses = json.loads(note[0]) if note else []
    return {
        old: fingerprint(point)
        for point in points
        for bus in {point.bus, *former_buses, *_USUAL_BUSES}
        if (old := fingerprint(point, f"{bus}|")) in unknown
    }
