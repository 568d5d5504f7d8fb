"""Where log lines go. Nothing here may hold up the gateway, and no text from outside can forge a line."""

import contextlib
import logging
import logging.handlers
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

TRACE_LAYERS = ("bus", "dsfg", "meter", "iec104", "iec101", "asdu")
AUDIT = "converter.audit"
TRACE = "converter.trace"

MAX_LINE = 2000
MAX_UNWRITTEN = 10_000  # lines that wait for a slow terminal or journal
MAX_ALIKE_PER_MINUTE = 120
AUDIT_FILE_SIZE = 2 << 20
AUDIT_FILES = 10

_LONGEST_ENTRY = 8 * MAX_LINE  # octets, with every character spelled out
_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line of bounded length, with control characters spelled out."""
    cut = text if len(text) <= MAX_LINE else f"{text[:MAX_LINE]}..."
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], cut)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        moment = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
        is_labelled = record.name.startswith((TRACE, AUDIT))
        label = record.name.rpartition(".")[2] if is_labelled else record.levelname.lower()
        return f"{moment}.{int(record.msecs):03d}Z {label}: {printable(record.message)}"


class _JournalFormatter(_Formatter):
    """systemd takes a leading <N> for the priority, line by line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = next((number for level, number in _PRIORITIES if record.levelno >= level), 7)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).split("\n"))


def _is_journal(descriptor: int) -> bool:
    """The variable is inherited, so it counts only if it names this very stream."""
    stream = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class RepeatLimit(logging.Filter):
    """Lets so many lines of one kind pass each minute. Traces and the audit log are whole."""

    def __init__(self) -> None:
        super().__init__()
        self._minute = 0
        self._counts: dict[tuple[str, int], int] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith((TRACE, AUDIT)):
            return True
        minute = int(record.created // 60)
        if minute != self._minute:
            self._minute, self._counts = minute, {}
        kind = (record.pathname, record.lineno)
        count = self._counts[kind] = self._counts.get(kind, 0) + 1
        if count == MAX_ALIKE_PER_MINUTE:
            record.msg = f"{record.msg} (more lines like this are left out for the rest of the minute)"
        return count <= MAX_ALIKE_PER_MINUTE


class _Stderr(logging.Handler):
    """Writes from a thread, and drops lines rather than wait for a reader that has stopped."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._stream = open(sys.stderr.fileno(), "wb", buffering=0, closefd=False)  # noqa: SIM115
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= MAX_UNWRITTEN:
            self._dropped += 1
            return
        notice = f"({self._dropped} log lines were dropped)\n" if self._dropped else ""
        self._lines.put(f"{notice}{self.format(record)}\n")
        self._dropped = 0

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join(1)
        super().close()

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                self._stream.write(line.encode(errors="replace"))


def log_to_stderr(level: int = logging.INFO, trace: Iterable[str] = ()) -> None:
    """For the life of the process. `trace` names the layers whose traffic is shown."""
    layers = {f"{TRACE}.{layer}" for layer in trace}
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False  # no line shows them
    handler = _Stderr()
    handler.setFormatter(_JournalFormatter() if _is_journal(sys.stderr.fileno()) else _Formatter())
    # The status page may switch a layer on for itself.
    handler.addFilter(lambda record: record.levelno >= level or record.name in layers)
    handler.addFilter(RepeatLimit())
    logging.getLogger().addHandler(handler)
    logging.getLogger("converter").setLevel(logging.INFO)
    for layer in layers:
        logging.getLogger(layer).setLevel(logging.DEBUG)


class _AuditFile(logging.handlers.RotatingFileHandler):
    def shouldRollover(self, record: logging.LogRecord) -> bool:
        """Each command waits for this, and the full test formats the line once more; so only near the end."""
        size = os.fstat(self.stream.fileno()).st_size if self.stream else self.maxBytes
        return size + _LONGEST_ENTRY >= self.maxBytes and bool(super().shouldRollover(record))

    def handleError(self, record: logging.LogRecord) -> None:
        logging.getLogger(__name__).error("Cannot write to %s: %s", self.baseFilename, sys.exception())


@contextlib.contextmanager
def audit_files(directory: Path) -> Iterator[None]:
    """`audit.log` has every command. Polling soon rotates that, so `writes.log` keeps the writes apart."""
    logger = logging.getLogger(AUDIT)
    logger.setLevel(logging.INFO)
    everything, writes = (
        _AuditFile(directory / name, "a", AUDIT_FILE_SIZE, AUDIT_FILES - 1, "utf-8", delay=True)
        for name in ("audit.log", "writes.log")
    )
    writes.addFilter(lambda record: getattr(record, "is_write", False))
    for handler in (everything, writes):
        handler.setFormatter(_Formatter())
        logger.addHandler(handler)
    try:
        yield
    finally:
        for handler in (everything, writes):
            logger.removeHandler(handler)
            with contextlib.suppress(OSError):
                handler.close()
