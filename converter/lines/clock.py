"""Monotonic time and timers, as a running asyncio loop or a test's virtual clock gives them."""

from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock(Protocol):
    def time(self) -> float: ...

    def call_at(self, when: float, callback: Callable[[], object], /) -> Timer: ...

    def call_later(self, delay: float, callback: Callable[[], object], /) -> Timer: ...

    def call_soon(self, callback: Callable[[], object], /) -> Timer: ...


class Alarm:
    """One movable timer, to follow a protocol core's next deadline."""

    def __init__(self, clock: Clock, callback: Callable[[], object]) -> None:
        self._clock = clock
        self._callback = callback
        self._timer: Timer | None = None
        self._when: float | None = None

    def set(self, when: float | None) -> None:
        """Ring at `when` in place of any earlier setting; None switches the alarm off."""
        if when == self._when:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._when = when
        self._timer = None if when is None else self._clock.call_at(when, self._ring)

    def _ring(self) -> None:
        self._timer = self._when = None
        self._callback()


class Backoff:
    """Pauses that double up to a cap."""

    def __init__(self, first: float = 0.25, cap: float = 2.0) -> None:
        self._first = self._next = first
        self._cap = cap

    def next(self) -> float:
        pause, self._next = self._next, min(self._next * 2, self._cap)
        return pause

    def reset(self) -> None:
        self._next = self._first
