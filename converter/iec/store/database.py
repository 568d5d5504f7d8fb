"""The store's SQLite file, and what happens when it fails.

Any failure moves all that can still be read into a database in memory, where the same statements go on
working. A damaged file is renamed and replaced at once. After any other failure, such as a full disk, the
file is tried again every RETRY_PAUSE.
"""

import errno
import fcntl
import logging
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from converter.iec.store import format1
from converter.iec.store.records import FORMAT_VERSION, PAGE_SIZE, SCHEMA, DamageError
from converter.iec.store.salvage import FAILURES, in_memory, salvage
from converter.lines.clock import Alarm, Clock

log = logging.getLogger(__name__)

FILE_NAME = "events.sqlite"
RETRY_PAUSE = 30.0
MAX_DAMAGED_FILES = 10
SPARE_BYTES = 1 << 20  # free beyond our own need before we return, lest the disk be full again at once
_LOG_BYTES = 4 << 20  # what the write-ahead log shrinks back to
_LOG_PAGES = 3000  # then the log is copied into the file, which costs three flushes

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


class StoreError(Exception):
    """The store cannot be used, and someone has to mend that before the gateway can start."""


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
        if self.in_memory:
            return
        descriptor = os.open(f"{self._path}-wal", os.O_RDONLY)
        try:
            os.fdatasync(descriptor)
        finally:
            os.close(descriptor)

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
            self._replace_connection(self._connect())
            self.in_memory = False
            self._check_format()
        except FAILURES as error:
            if isinstance(error, OSError) and error.errno not in _DISK_ERRNOS:
                raise StoreError(f"cannot use state_dir {self._directory}: {error.strerror}") from error
            self._evacuate(error)
            self._recover(error)

    def _claim_directory(self) -> None:
        """The lock is on the directory itself: that needs no free space, and ends with the process."""
        if self._lock is not None:
            return
        self._directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise StoreError(
                f"state_dir {self._directory} is in use by another gateway; give each its own"
            ) from None
        self._lock = descriptor

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, isolation_level=None, timeout=1)
        # An exclusive log needs no shared-memory file, so a backlog can be read on a full disk.
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        return connection

    def _check_format(self) -> None:
        connection = self._connection
        version = known_version(connection, self._path)
        if version > 0:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise DamageError(" ".join(verdict.split()))
        if version == format1.VERSION:
            self._migrate()
            return
        if version == FORMAT_VERSION:
            with closing(in_memory()) as model:
                if _tables(connection) != _tables(model):
                    raise DamageError("its tables are not those of an event store")
            _configure(connection)
        elif _tables(connection):
            raise DamageError("it is a database, but no event store")
        else:
            self._keep_file = False
            _configure(connection)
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
        disk = None
        try:
            self._claim_directory()
            self._require_space()
            self._set_aside()
            disk = self._connect()
            if disk.execute("PRAGMA page_size").fetchone() != (PAGE_SIZE,):
                self._remove_log(disk)
            self._connection.backup(disk, progress=_refuse_to_wait)
            _configure(disk)
        except (*FAILURES, StoreError) as error:
            if disk is not None:
                disk.close()
            self._keep_file |= _is_damage(error)
            log.warning("The event store is still in memory only: %s", error)
            self._retry.set(self._clock.time() + RETRY_PAUSE)
            return
        self._replace_connection(disk)
        self.in_memory = False
        self._keep_file = True
        log.warning("The event store %s %s", self._path, news)

    def _remove_log(self, disk: sqlite3.Connection) -> None:
        """A write-ahead log cannot change the page size. SQLite does not tell when it cannot delete one."""
        disk.execute("PRAGMA journal_mode = DELETE")
        if os.path.exists(f"{self._path}-wal"):
            raise OSError(errno.EIO, "its write-ahead log cannot be deleted")

    def _require_space(self) -> None:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        (size,) = self._connection.execute(query).fetchone()
        if shutil.disk_usage(self._directory).free < 2 * size + SPARE_BYTES:  # the log, then the file
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _set_aside(self) -> None:
        if self._keep_file and self._path.exists():
            suffixes = (
                path.name.rpartition("-")[2] for path in self._directory.glob(f"{FILE_NAME}.damaged-*")
            )
            numbers = sorted(int(suffix) for suffix in suffixes if suffix.isdecimal())
            target = f"{self._path}.damaged-{max(numbers, default=0) + 1}"
            with suppress(FileNotFoundError):
                os.rename(f"{self._path}-wal", f"{target}-wal")
            os.rename(self._path, target)
            log.error("The event store was set aside as %s; events in it may be lost", target)
            for number in numbers[: 1 - MAX_DAMAGED_FILES]:
                for suffix in ("", "-wal"):
                    Path(f"{self._path}.damaged-{number}{suffix}").unlink(missing_ok=True)
        self._keep_file = False

    def _replace_connection(self, connection: sqlite3.Connection) -> None:
        self._connection.close()
        self._connection = connection


def known_version(connection: sqlite3.Connection, path: Path) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}, but this version of the gateway knows only format "
            f"{FORMAT_VERSION}; run the newer version, or move the file away and lose its events"
        )
    return int(version)


def _tables(connection: sqlite3.Connection) -> list[tuple[str]]:
    return connection.execute("SELECT sql FROM sqlite_master ORDER BY name").fetchall()


def _configure(connection: sqlite3.Connection) -> None:
    connection.executescript(
        f"PRAGMA page_size = {PAGE_SIZE}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
        "PRAGMA secure_delete = OFF;"  # Debian's default would write each freed page once more
        f"PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = {_LOG_BYTES}; PRAGMA cell_size_check = ON;"
        f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}; PRAGMA user_version"  # the first read opens the log
    )


def _refuse_to_wait(status: int, _remaining: int, _total: int) -> None:
    """Python would retry a locked file for ever."""
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise OSError(errno.EBUSY, "another program holds the file")


def _is_damage(error: Exception) -> bool:
    if isinstance(error, OSError | StoreError):
        return False
    return getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DISK_CODES
