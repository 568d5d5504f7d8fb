"""Those who wait for fresh readings: interrogations and freezes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from converter.polling.reading import MISSING, Reading, Readings


@dataclass(slots=True, eq=False)
class Waiter:
    remaining: set[str]
    after: int  # the last query that was made before it began to wait
    done: Callable[[Readings], None]
    readings: dict[str, Reading] = field(default_factory=dict)


class Waiters:
    def __init__(self) -> None:
        self._waiters: list[Waiter] = []

    def add(self, elements: Iterable[str], after: int, done: Callable[[Readings], None]) -> Waiter:
        waiter = Waiter(set(elements), after, done)
        self._waiters.append(waiter)
        return waiter

    def serve(self, readings: Readings, query: int) -> None:
        """The answer to an earlier query may be older than the wait, and does not count."""
        for waiter in tuple(self._waiters):
            if query > waiter.after:
                for element in waiter.remaining.intersection(readings):
                    waiter.remaining.remove(element)
                    waiter.readings[element] = readings[element]
            if not waiter.remaining:
                self.release(waiter)

    def release(self, waiter: Waiter) -> None:
        if waiter in self._waiters:
            self._waiters.remove(waiter)
            unanswered, waiter.remaining = waiter.remaining, set()
            waiter.done(dict.fromkeys(unanswered, MISSING) | waiter.readings)

    def release_all(self) -> None:
        for waiter in tuple(self._waiters):
            self.release(waiter)
