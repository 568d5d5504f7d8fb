"""Keeps a surplus acknowledgement from confirming the next frame, at little cost in speed.

A line that doubles our frame brings a second acknowledgement one frame's time after the first. So no
acknowledgement counts until that time is over. The next frame need not wait for it, though: on a line that
really runs at its `baud`, it may start as soon as its own acknowledgement cannot arrive any earlier.
"""

PACED_REPLIES = 3  # so many slow replies in a row show that the line is no faster than its `baud`
_CAUTION = 100  # further ones after a reply that came too soon
_PACED = 0.8  # of the time on the wire; a terminal server without parity takes 10 bits where we count 11
_TOLERANCE = 0.97  # a UART's clock may be fast


class ReplyGuard:
    def __init__(self, pause: float) -> None:
        self.until = float("-inf")
        self._pause = pause
        self._paused_until = float("-inf")
        self._paced = 0
        self._pace = 0.0  # the share of its computed time that a frame surely takes

    def replied(self, now: float, waited: float, wire_time: float) -> None:
        """`wire_time` is that of request and reply. A quicker reply proves a faster line, as a network is."""
        self._paused_until = now + self._pause
        self.until = self._paused_until + min(wire_time, waited)
        self._paced = self._paced + 1 if waited >= _PACED * wire_time > 0 else min(self._paced, 0)
        self._pace = _TOLERANCE * min(waited / wire_time, 1) if self._paced >= PACED_REPLIES else 0

    def ignored(self) -> None:
        """The reply may have been true, from a slow peer on a fast line. Ignoring it costs a timeout."""
        self._paced = -_CAUTION

    def earliest(self, wire_time: float) -> float:
        """When a frame that takes this long may start."""
        return max(self._paused_until, self.until - self._pace * wire_time)
