"""Log lines about a full queue: at once, and then rarely, since a centre may stay away for years."""

import logging
import math

from converter.lines.clock import Clock

log = logging.getLogger(__name__)

PAUSE_WHILE_SERVED = 600.0
PAUSE_WHILE_ABSENT = 86400.0


class LossLog:
    def __init__(self, channel: str, clock: Clock) -> None:
        self.served = False  # the centre has acknowledged something since the last line
        self._channel = channel
        self._clock = clock
        self._logged_at = {logging.WARNING: -math.inf, logging.ERROR: -math.inf}

    def dropped(self, measurements: int, others: int, lost: int) -> None:
        if others:
            what = "even without measurements, and drops its oldest indications, events and totals"
            self._log(logging.ERROR, what, lost)
        if measurements:
            self._log(logging.WARNING, "and drops its oldest measurements", lost)

    def _log(self, level: int, what: str, lost: int) -> None:
        now = self._clock.time()
        if now - self._logged_at[level] >= (PAUSE_WHILE_SERVED if self.served else PAUSE_WHILE_ABSENT):
            self._logged_at[level], self.served = now, False
            log.log(level, "The queue of %s is full %s (%d events lost so far)", self._channel, what, lost)
