"""Questions to an archive, as generators that yield a request to the source and are sent its answer."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from converter.mapping.archives.output import ArchiveOutput
from converter.polling.reading import MISSING
from converter.sources.archive import ArchiveSource, Batch

_PROBE = 3  # entries; one alone may be malformed

_T = TypeVar("_T")
Steps = Generator[Callable[[Callable[[Any], None]], None], Any, _T]


class Found(NamedTuple):
    order: int
    has_earlier: bool  # the device has given entries before it, and they were too early


def elements_of(outputs: Sequence[ArchiveOutput]) -> list[str]:
    return list(dict.fromkeys(output.entry.element for output in outputs))


def fetch(source: ArchiveSource, outputs: Sequence[ArchiveOutput], first: int, last: int) -> Steps[Batch]:
    """Devices garble single entries now and then, so what is faulty is asked for once more."""
    batch: Batch = yield partial(source.fetch, elements_of(outputs), first, last)
    entries = {element: dict(found) for element, found in batch.entries.items()}
    faulty = [
        (output, order)
        for order in range(first, batch.reached + 1)
        for output in outputs
        if not output.interpreter.is_intact(entries[output.entry.element].get(order, MISSING))
    ]
    if faulty:
        elements = elements_of([output for output, _ in faulty])
        again: Batch = yield partial(source.fetch, elements, faulty[0][1], faulty[-1][1])
        for output, order in faulty:
            if (reading := again.entries[output.entry.element].get(order)) is not None:
                entries[output.entry.element][order] = reading
    return batch._replace(entries=entries)


class Search:
    """Bisects a group by time. Its channels share their times, so they share what it has learnt."""

    def __init__(self, source: ArchiveSource, last: int) -> None:
        self._source = source
        self._last = last
        self._known: dict[int, tuple[int, float]] = {}

    def first_from(self, output: ArchiveOutput, since: float, first: int, last: int) -> Steps[Found | None]:
        """The first entry from that time on, or the one after `last`. None if the device gives none."""
        low, high, probe, has_earlier = first, last + 1, first, False  # mostly it is the very first
        result = None
        while low < high:
            found = yield from self._probe(output, probe)
            if found is not None and found[1] >= since:
                high, result = probe, min(found[0], last + 1)
            elif found is None and has_earlier:  # a hole: better too many entries than too few
                high = result = probe
            else:
                low, has_earlier = probe + 1, has_earlier or found is not None
            probe = (low + high) // 2
        if has_earlier:
            return Found(low if result is None else result, has_earlier)
        # A device that has only just begun to give entries again has not lost the earlier ones.
        if result is None or (low > first and (yield from self._probe(output, first))):
            return None
        return Found(result, has_earlier)

    def _probe(self, output: ArchiveOutput, order: int) -> Steps[tuple[int, float] | None]:
        """The order number and instant of this entry, or else of one just after it."""
        element, first, last = output.entry.element, order, min(order + _PROBE - 1, self._last)
        while order not in self._known and first <= last:
            batch: Batch = yield partial(self._source.fetch, [element], first, last)
            for number, reading in sorted(batch.entries[element].items()):
                if (instant := output.interpreter.latest_instant(reading)) is not None:
                    self._known.setdefault(order, (number, instant))
            first = batch.reached + 1
        return self._known.get(order)
