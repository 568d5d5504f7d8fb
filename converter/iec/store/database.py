"""The store's SQLite database, and what happens when its file fails.

Any failure moves all that can still be read into a database in memory, where the same statements go on
working. A damaged file is renamed and replaced at once. After any other failure, such as a full disk, the
file is tried again every RETRY_PAUSE.
"""

import errno
import logging
import os
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from converter.iec.store import disk, format1
from converter.iec.store.disk import FILE_NAME, StoreError
from converter.iec.store.records import FORMAT_VERSION, SCHEMA, DamageError
from converter.iec.store.salvage import FAILURES, in_memory, salvage
from converter.lines.clock import Alarm, Clock

log = logging.getLogger(__name__)

RETRY_PAUSE = 30.0

_DISK_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO}
# The surroundings are at fault, not the file's content.
_DISK_CODES = {
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
}

Result = TypeVar("Result")


class Database:
    def __init__(self, directory: Path, clock: Clock) -> None:
        self.in_memory = True
        self.generation = 0  # rises whenever rows may have been lost
        self._directory = directory
        self._path = directory / FILE_NAME
        self._clock = clock
        self._retry = Alarm(clock, self._return_to_disk)
        self._lock: int | None = None
        self._keep_file = False  # it holds something that we could not read, so it must not be overwritten
        self._connection = in_memory()
        try:
            self._open()
        except StoreError:
            self._release()
            raise

    @property
    def changes(self) -> int:
        """Rises with each row written."""
        return self._connection.total_changes

    def read(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """Run `work`, and once more if the file fails under it. So it may change only the database."""
        try:
            return work(self._connection)
        except FAILURES as error:
            # A closed store is our own fault, and no reason to set a good file aside.
            if self.in_memory or self._lock is None:
                raise
            self._evacuate(error)
            result = work(self._connection)
            self._recover(error)
            return result

    def write(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """Like `read`, in one transaction. It survives a killed process, and after `flush` a power cut."""

        def transaction(connection: sqlite3.Connection) -> Result:
            with connection:
                connection.execute("BEGIN")
                return work(connection)

        return self.read(transaction)

    def flush(self) -> None:
        """Wait until the disk has every commit. SQLite itself flushes only what keeps its file whole."""
        self.read(self._flush_log)

    def close(self) -> None:
        if self.in_memory:
            self._return_to_disk()
        if self.in_memory:
            log.error("The event store could not be saved to %s; its waiting events are lost", self._path)
        self._release()

    def _flush_log(self, connection: sqlite3.Connection) -> None:
        if not self.in_memory:
            disk.flush_log(self._path)

    def _release(self) -> None:
        self._retry.set(None)
        self._connection.close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _open(self) -> None:
        try:
            self._claim_directory()
            self._keep_file = self._path.exists()
            try:
                version = self._connect()
            except FAILURES:  # SQLite takes one failed read for damage, and that would cost the backlog
                version = self._connect()
            self._adopt(version)
        except FAILURES as error:
            if isinstance(error, OSError) and error.errno not in _DISK_ERRNOS:
                raise StoreError(f"cannot use state_dir {self._directory}: {error.strerror}") from error
            self._evacuate(error)
            self._recover(error)

    def _claim_directory(self) -> None:
        if self._lock is None:
            self._lock = disk.lock(self._directory)

    def _connect(self) -> int:
        """Check the file without changing it, and give its format."""
        self._replace_connection(disk.connect(self._path))
        self.in_memory = False
        if version := disk.known_version(self._connection, self._path):
            disk.require_intact(self._connection)
        return version

    def _adopt(self, version: int) -> None:
        connection = self._connection
        if version == format1.VERSION:
            self._migrate()
            return
        if version == FORMAT_VERSION:
            with closing(in_memory()) as model:
                if _tables(connection) != _tables(model):
                    raise DamageError("its tables are not those of an event store")
            disk.configure(connection)
        elif _tables(connection):
            raise DamageError("it is a database, but no event store")
        else:
            self._keep_file = False
            disk.configure(connection)
            connection.executescript(SCHEMA)
            self._flush_log(connection)
        self._keep_file = True

    def _migrate(self) -> None:
        """By way of memory, from where one transaction replaces the file's content."""
        memory = in_memory()
        if not salvage(self._connection, memory):
            raise DamageError("it has rows that cannot be read")
        copy = format1.keep_copy(self._connection, self._path)
        self._replace_connection(memory)
        self.in_memory, self._keep_file = True, False
        self._return_to_disk(f"now has format {FORMAT_VERSION}; {copy.name} is the copy for an older release")

    def _evacuate(self, error: Exception) -> None:
        memory = in_memory()
        if not self.in_memory and salvage(self._connection, memory):
            self._keep_file = False
        if _is_damage(error):
            log.error("The event store %s is damaged (%s); keeping what can be read", self._path, error)
            self._keep_file = True
            with suppress(OSError):  # tried again before the file is next written
                self._set_aside()
        self._replace_connection(memory)
        self.in_memory = True
        self.generation += 1

    def _recover(self, error: Exception) -> None:
        if _is_damage(error):
            self._return_to_disk()
        if self.in_memory:
            log.error(
                "Cannot write the event store %s (%s). Events now wait in memory and will not survive a "
                "restart. Free or mend the disk; it is tried again every %g s",
                self._path,
                error,
                RETRY_PAUSE,
            )
            self._retry.set(self._clock.time() + RETRY_PAUSE)

    def _return_to_disk(self, news: str = "is on disk again") -> None:
        try:
            self._claim_directory()
            disk.require_space(self._connection, self._directory)
            self._set_aside()
            connection = disk.overwrite(self._path, self._connection)
        except (*FAILURES, StoreError) as error:
            self._keep_file |= _is_damage(error)
            log.warning("The event store is still in memory only: %s", error)
            self._retry.set(self._clock.time() + RETRY_PAUSE)
            return
        self._replace_connection(connection)
        self.in_memory = False
        self._keep_file = True
        log.warning("The event store %s %s", self._path, news)

    def _set_aside(self) -> None:
        if self._keep_file and self._path.exists():
            disk.set_aside(self._path)
        self._keep_file = False

    def _replace_connection(self, connection: sqlite3.Connection) -> None:
        self._connection.close()
        self._connection = connection


def _tables(connection: sqlite3.Connection) -> list[tuple[str]]:
    return connection.execute("SELECT sql FROM sqlite_master ORDER BY name").fetchall()


def _is_damage(error: Exception) -> bool:
    if isinstance(error, OSError | StoreError):
        return False
    return getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DISK_CODES
