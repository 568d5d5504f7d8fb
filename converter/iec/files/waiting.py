"""The files that wait for one redundancy group or link to fetch them."""

import logging
from collections import defaultdict, deque
from dataclasses import dataclass, field

from converter.iec.files.messages import Address
from converter.lines.clock import Alarm, Clock

MAX_WAITING_FILES = 32  # per address
MAX_FILE_AGE = 600.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class WaitingFile:
    address: Address
    data: bytes = field(repr=False)
    time: bytes  # its time tag
    originator: int
    expires: float
    asked_for: bool


class WaitingFiles:
    """Past either limit the oldest file goes. A transfer of it that has begun is not disturbed."""

    def __init__(self, name: str, clock: Clock) -> None:
        self._name = name
        self._clock = clock
        self._alarm = Alarm(clock, self._expire)
        self._files: defaultdict[Address, deque[WaitingFile]] = defaultdict(deque)

    def add(self, file: WaitingFile) -> None:
        files = self._files[file.address]
        if len(files) >= MAX_WAITING_FILES:
            self._log_loss(files.popleft(), f"{MAX_WAITING_FILES} newer ones wait")
        files.append(file)
        self._set_alarm()

    def remove(self, file: WaitingFile) -> None:
        if file in self._files[file.address]:
            self._files[file.address].remove(file)

    def clear(self, address: Address) -> None:
        self._files.pop(address, None)

    def oldest(self, address: Address) -> WaitingFile | None:
        return next(iter(self._files.get(address, ())), None)

    def all(self) -> list[WaitingFile]:
        """Oldest first."""
        return sorted(
            (file for files in self._files.values() for file in files), key=lambda file: file.expires
        )

    def _expire(self) -> None:
        now = self._clock.time()
        for files in self._files.values():
            while files and files[0].expires <= now:
                self._log_loss(files.popleft(), f"nobody fetched it within {MAX_FILE_AGE:g} s")
        self._set_alarm()

    def _set_alarm(self) -> None:
        self._alarm.set(min((files[0].expires for files in self._files.values() if files), default=None))

    def _log_loss(self, file: WaitingFile, reason: str) -> None:
        # Files offered to everyone are dropped all day for a centre that has no use for them.
        level = logging.WARNING if file.asked_for else logging.DEBUG
        log.log(level, "%s: dropped a file at %s: %s", self._name, file.address, reason)
