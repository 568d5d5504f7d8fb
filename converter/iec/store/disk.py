"""The store's files: how they are locked, opened, checked, flushed and set aside."""

import errno
import fcntl
import logging
import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from converter.iec.store.records import FORMAT_VERSION, PAGE_SIZE, DamageError

log = logging.getLogger(__name__)

FILE_NAME = "events.sqlite"
MAX_DAMAGED_FILES = 10
SPARE_BYTES = 1 << 20  # free beyond our own need before we return, lest the disk be full again at once
_LOG_BYTES = 4 << 20  # what the write-ahead log shrinks back to
_LOG_PAGES = 3000  # then the log is copied into the file, which costs three flushes


class StoreError(Exception):
    """The store cannot be used, and someone has to mend that before the gateway can start."""


def lock(directory: Path) -> int:
    """The lock is on the directory itself: that needs no free space, and ends with the process."""
    directory.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StoreError(f"state_dir {directory} is in use by another gateway; give each its own") from None
    return descriptor


def connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, timeout=1)
    # An exclusive log needs no shared-memory file, so a backlog can be read on a full disk.
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def configure(connection: sqlite3.Connection) -> None:
    connection.executescript(
        f"PRAGMA page_size = {PAGE_SIZE}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
        "PRAGMA secure_delete = OFF;"  # Debian's default would write each freed page once more
        f"PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = {_LOG_BYTES}; PRAGMA cell_size_check = ON;"
        f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}; PRAGMA user_version"  # the first read opens the log
    )


def known_version(connection: sqlite3.Connection, path: Path) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}, but this version of the gateway knows only format "
            f"{FORMAT_VERSION}; run the newer version, or move the file away and lose its events"
        )
    return int(version)


def require_intact(connection: sqlite3.Connection) -> None:
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamageError(" ".join(verdict.split()))


def flush_log(path: Path) -> None:
    descriptor = os.open(f"{path}-wal", os.O_RDONLY)
    try:
        os.fdatasync(descriptor)
    finally:
        os.close(descriptor)


def require_space(source: sqlite3.Connection, directory: Path) -> None:
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    (size,) = source.execute(query).fetchone()
    if shutil.disk_usage(directory).free < 2 * size + SPARE_BYTES:  # the log, then the file
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def overwrite(path: Path, source: sqlite3.Connection) -> sqlite3.Connection:
    """Replace the file's content in one transaction, and give the connection to it."""
    target = connect(path)
    try:
        if target.execute("PRAGMA page_size").fetchone() != (PAGE_SIZE,):
            _remove_log(target, path)
        source.backup(target, progress=_refuse_to_wait)
        configure(target)
    except BaseException:
        target.close()
        raise
    return target


def set_aside(path: Path) -> None:
    suffixes = (other.name.rpartition("-")[2] for other in path.parent.glob(f"{path.name}.damaged-*"))
    numbers = sorted(int(suffix) for suffix in suffixes if suffix.isdecimal())
    target = f"{path}.damaged-{max(numbers, default=0) + 1}"
    with suppress(FileNotFoundError):
        os.rename(f"{path}-wal", f"{target}-wal")
    os.rename(path, target)
    log.error("The event store was set aside as %s; events in it may be lost", target)
    for number in numbers[: 1 - MAX_DAMAGED_FILES]:
        for suffix in ("", "-wal"):
            Path(f"{path}.damaged-{number}{suffix}").unlink(missing_ok=True)


def _remove_log(connection: sqlite3.Connection, path: Path) -> None:
    """A write-ahead log cannot change the page size. SQLite does not tell when it cannot delete one."""
    connection.execute("PRAGMA journal_mode = DELETE")
    if os.path.exists(f"{path}-wal"):
        raise OSError(errno.EIO, "its write-ahead log cannot be deleted")


def _refuse_to_wait(status: int, _remaining: int, _total: int) -> None:
    """Python would retry a locked file for ever."""
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise OSError(errno.EBUSY, "another program holds the file")
