"""The time that the station's tags show."""

from collections.abc import Callable
from datetime import tzinfo

from converter.iec.timetag import encode_time
from converter.lines.clock import Clock


class StationTime:
    """The host's time, or the control centre's once that has set it. The host's clock is never changed."""

    def __init__(self, follows_centre: bool, zone: tzinfo, clock: Clock, wall: Callable[[], float]) -> None:
        self.zone = zone
        self.follows_centre = follows_centre
        self.valid = not follows_centre
        self._clock = clock
        self._wall = wall
        # Against the monotonic clock, so that a later step of the host's clock does not move our tags.
        self._offset: float | None = None

    def now(self) -> float:
        return self._wall() if self._offset is None else self._clock.time() + self._offset

    def tag(self) -> bytes:
        return encode_time(self.now(), self.zone, valid=self.valid)

    def synchronise(self, time: float) -> None:
        self._offset = time - self._clock.time()
        self.valid = True
