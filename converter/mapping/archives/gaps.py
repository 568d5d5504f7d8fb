"""The breaks in a point's entries: logged for each control centre, and counted once."""

import logging
from collections import Counter
from collections.abc import Collection
from enum import StrEnum

_REMEMBERED = 1000  # gaps of one point; a centre that meets an older one counts it again

log = logging.getLogger(__name__)


class Gap(StrEnum):
    OVERWRITTEN = "overwritten"
    TOO_OLD = "too_old"
    MALFORMED = "malformed"
    RENUMBERED = "renumbered"
    SWAPPED = "swapped"


_WORDS = {
    Gap.OVERWRITTEN: "the device has overwritten entries that were not read yet",
    Gap.TOO_OLD: "entries that are older than `catch_up` are left out",
    Gap.MALFORMED: "an entry is missing, malformed or has a wrong CRC",
    Gap.RENUMBERED: "the order numbers have started again",
    Gap.SWAPPED: "the device has another serial number",
}


class GapLog:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._met: dict[tuple[Gap, int], set[str]] = {}  # by cause and last lost entry: the centres

    def note(self, point: object, centres: Collection[str], why: Gap, first: int, last: int = 0) -> None:
        """`first` and `last` are order numbers. There is no `last` where they have lost their meaning."""
        if not centres:
            return
        log.warning("%s: %s (at order number %d, for %s)", point, _WORDS[why], first, ", ".join(centres))
        met = self._met.get((why, last))
        if met is None or (not last and not met.isdisjoint(centres)):
            self.counts[why] += 1
            if not last:
                self._met.clear()
            met = self._met[why, last] = set()
        met.update(centres)
        if len(self._met) > _REMEMBERED:
            del self._met[next(iter(self._met))]
