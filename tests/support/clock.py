"""A virtual clock with the timer methods of an asyncio loop."""

import heapq
import itertools


class _Timer:
    def __init__(self, callback):
        self.callback = callback

    def cancel(self):
        self.callback = None


class VirtualClock:
    def __init__(self, wall=1_790_000_000.0):
        self.now = 0.0
        self.wall_offset = wall  # change it to step the wall clock
        self._timers = []
        self._order = itertools.count()

    def time(self):
        return self.now

    def wall(self):
        return self.wall_offset + self.now

    def call_at(self, when, callback):
        timer = _Timer(callback)
        heapq.heappush(self._timers, (when, next(self._order), timer))
        return timer

    def call_later(self, delay, callback):
        return self.call_at(self.now + delay, callback)

    def call_soon(self, callback):
        return self.call_at(self.now, callback)

    def advance(self, seconds=0.0):
        """Run all that falls due within `seconds`."""
        end = self.now + seconds
        while self._timers and self._timers[0][0] <= end:
            when, _, timer = heapq.heappop(self._timers)
            self.now = max(self.now, when)
            if timer.callback:
                timer.callback()
        self.now = end
