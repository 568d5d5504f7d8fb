"""The time that the station's tags show, and whether it can be trusted.

`clock`           The time is                   Tags are invalid
system            the host's                    while it is behind the last stored time
synchronised      the host's                    while no time service keeps it
control_centre    that of the last clock sync   before the first, and `clock_sync_timeout` after the last
"""

import logging
import math
from collections.abc import Callable
from datetime import tzinfo

from converter.iec.settings import OutstationSettings
from converter.iec.station.stored_time import NOTE_KEY, Notes, StoredTime
from converter.iec.timetag import decode_time, describe_time, encode_time
from converter.lines.clock import Clock

__all__ = ["NOTE_KEY", "StationTime"]

log = logging.getLogger(__name__)

AGREEMENT = 30.0  # a control centre's time that is this close vouches for the host's
_VERDICT_HOLDS = 1.0
_AWAITING = "the control centre has not set the clock yet"
_UNSYNCHRONISED = "the host's clock is not synchronised"


class StationTime:
    """The host's clock is never changed."""

    def __init__(
        self,
        settings: OutstationSettings,
        zone: tzinfo,
        clock: Clock,
        wall: Callable[[], float],
        notes: Notes,
    ) -> None:
        self.zone = zone
        self._settings = settings
        self._clock = clock
        self._wall = wall
        self._stored = StoredTime(notes, clock)
        self._host_is_synchronised: Callable[[], bool | None] = lambda: None
        # Against the monotonic clock, so that a later step of the host's clock does not move our tags.
        self._offset: float | None = None
        self._set_at = 0.0
        self._valid, self._problem = True, ""
        # On our own time, so that a step ends the verdict too.
        self._judged_at = self._stamps_until = -math.inf

    @property
    def follows_centre(self) -> bool:
        return self._settings.clock == "control_centre"

    @property
    def valid(self) -> bool:
        self._look(self.now())
        return self._valid

    @property
    def problem(self) -> str:
        """What is wrong with the clock, if anything. An unsynchronised one may still be `valid`."""
        self._look(self.now())
        return self._problem

    @property
    def confirmed(self) -> bool:
        """Valid, and kept by a time service or set by the control centre."""
        return self.valid and (self.follows_centre or bool(self._host_is_synchronised()))

    def watch_host(self, is_synchronised: Callable[[], bool | None]) -> None:
        self._host_is_synchronised = is_synchronised
        self._judge(self.now())

    def change(self, settings: OutstationSettings, zone: tzinfo) -> None:
        self._settings, self.zone = settings, zone
        if not self.follows_centre:
            self._offset = None
        self._judge(self.now())

    def now(self) -> float:
        return self._wall() if self._offset is None else self._clock.time() + self._offset

    def stamp(self) -> tuple[float, bool]:
        """The time for an event, and whether it is valid."""
        now = self._wall() if self._offset is None else self._clock.time() + self._offset
        if not self._judged_at <= now < self._stamps_until:  # every event passes here
            self._judge(now)
            self._stamps_until = now + _VERDICT_HOLDS
            if self._valid and self._offset is None:
                self._stored.keep(now)
        return now, self._valid

    def tag(self) -> bytes:
        return encode_time(self.now(), self.zone, valid=self.valid)

    def read(self, tag: bytes) -> float | None:
        """A control centre's tag in epoch seconds; None for an invalid one."""
        ignores = self._settings.summer_time_bit == "ignore"
        return decode_time(tag, self.zone, near=self.now() if ignores else None)

    def synchronise(self, time: float) -> None:
        """A control centre has told its time. Unless we follow it, it is a second opinion on the host's."""
        now = self.now()
        if self.follows_centre:
            self._set_at = self._clock.time()
            self._offset = time - self._set_at
        elif abs(time - now) > AGREEMENT:
            self._stored.doubt_clock()
        elif self._stored.is_ahead_of(now):
            self._stored.give_up(now, "the control centre's time agrees with the host's")
        self._judge(self.now())

    def _look(self, now: float) -> None:
        if not 0 <= now - self._judged_at < _VERDICT_HOLDS:
            self._judge(now)

    def _judge(self, now: float) -> None:
        verdict = self._judge_centre() if self.follows_centre else self._judge_host(now)
        self._judged_at, self._stamps_until = now, -math.inf
        if verdict == (self._valid, self._problem):
            return
        self._valid, self._problem = verdict
        if self._problem:
            level = logging.INFO if self._problem == _AWAITING else logging.WARNING
            log.log(
                level, "Time tags %s: %s", "may be wrong" if self._valid else "are invalid", self._problem
            )
        else:
            log.info("The clock is in order, and time tags are valid")

    def _judge_centre(self) -> tuple[bool, str]:
        limit = self._settings.clock_sync_timeout
        if self._offset is None:
            return False, _AWAITING
        if limit is not None and self._clock.time() - self._set_at >= limit:
            return False, f"the control centre has not set the clock for over {limit:g} s"
        return True, ""

    def _judge_host(self, now: float) -> tuple[bool, str]:
        synchronised = self._host_is_synchronised()
        if self._stored.is_ahead_of(now):
            if not synchronised:
                stored = describe_time(encode_time(self._stored.time or 0, self.zone))[:19]
                return False, f"the host's clock is behind the last stored time, {stored}"
            self._stored.give_up(now, "the host's clock is synchronised")
        demanded = self._settings.clock == "synchronised"
        if synchronised is None and demanded:
            return False, "the kernel does not tell whether the host's clock is synchronised"
        return (not demanded, _UNSYNCHRONISED) if synchronised is False else (True, "")
