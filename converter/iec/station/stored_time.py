"""The latest time that the station has seen, kept across restarts. A clock that is behind it is stale.

A false date in the future must not make every later time look stale. So a leap is stored only once it has
lasted, and a stored time that the clock stays behind for long is given up.
"""

import logging
import math
from typing import Protocol

from converter.lines.clock import Clock

log = logging.getLogger(__name__)

NOTE_KEY = "clock 1"
STORE_EVERY = 60.0
SLACK = 2.0  # a time service may step a good clock back by a little
LEAP = 30 * 86400.0
LEAP_TRIAL = 3600.0
PATIENCE = 86400.0
EARLIEST = 1767225600.0  # 2026; this program is younger, so no patience makes an earlier time right


class Notes(Protocol):
    def remember(self, key: str, value: str, *, flush: bool) -> None: ...

    def recall(self, key: str) -> str | None: ...


class StoredTime:
    def __init__(self, notes: Notes, clock: Clock) -> None:
        self.time = _read(notes.recall(NOTE_KEY))
        self._notes = notes
        self._clock = clock
        self._behind_since: float | None = None
        self._leapt_since: float | None = None

    def is_ahead_of(self, now: float) -> bool:
        if self.time is None or now - self.time <= LEAP:
            self._leapt_since = None
        if self.time is None or now >= self.time - SLACK:
            self._behind_since = None
            return False
        if self._behind_since is None:
            self._behind_since = self._clock.time()
        if now >= EARLIEST and self._clock.time() - self._behind_since >= PATIENCE:
            self.give_up(now, f"the clock has been behind it for {PATIENCE / 3600:g} h")
            return False
        return True

    def keep(self, now: float) -> None:
        if self.time is not None and now - self.time < STORE_EVERY:
            return
        if self.time is not None and now - self.time > LEAP:
            if self._leapt_since is None:
                self._leapt_since = self._clock.time()
            if self._clock.time() - self._leapt_since < LEAP_TRIAL:
                return
        self._store(now)

    def give_up(self, now: float, why: str) -> None:
        log.warning("The last stored time is taken for a false date, since %s", why)
        self._store(now)

    def doubt_clock(self) -> None:
        """Somebody has found the clock wrong, so the wait for it to prove right starts again."""
        self._behind_since = None

    def _store(self, now: float) -> None:
        self.time, self._behind_since, self._leapt_since = now, None, None
        self._notes.remember(NOTE_KEY, f"{now:.3f}", flush=False)


def _read(note: str | None) -> float | None:
    try:
        time = float(note or "")
    except ValueError:
        return None
    return time if math.isfinite(time) else None
