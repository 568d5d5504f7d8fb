"""The balanced station: each end sends requests and answers the other's. No I/O and no clock."""

from converter.iec.asdu import TypeId
from converter.iec.link101.conversation import Conversation
from converter.iec.link101.frames import Frame, Request
from converter.iec.link101.primary import Primary
from converter.iec.link101.secondary import Secondary
from converter.iec.settings import Iec101Settings

_HARMLESS_TYPES = (TypeId.INTERROGATION, TypeId.READ, TypeId.CLOCK_SYNC, TypeId.TEST, TypeId.TEST_TIMED)
_FIRST_FREEZE = 0x40  # QCC


class BalancedStation:
    def __init__(self, settings: Iec101Settings, conversation: Conversation, now: float) -> None:
        self._conversation = conversation
        self._primary = Primary(settings, conversation, now)
        self._secondary = Secondary(settings, conversation)
        self._start_up_time = self._primary.start_up_time
        self._heard_at = now

    @property
    def deadline(self) -> float | None:
        return self._primary.deadline

    @property
    def problem(self) -> str | None:
        return "waiting for the control centre to answer" if self._primary.reset_at is None else None

    def receive(self, frame: Frame, now: float) -> Frame | None:
        """Take a frame of the peer's, and give the reply."""
        self._heard_at = now
        if not frame.is_request:
            self._primary.receive(frame, now)
            return None
        if frame.function == Request.RESET_LINK:
            self._follow_reset(now)
        elif not self._secondary.is_reset and self._primary.has_sent_data and _is_harmless_twice(frame):
            # The peer has missed our restart. Silence would lose what our data has just provoked.
            self._secondary.is_reset = True
        return self._secondary.answer(frame)

    def advance(self, now: float) -> Frame | None:
        """Run what is due, and give the request to send."""
        # Commands can come while our own direction is down; they too must not outlive their sender.
        if self._primary.reset_at is None and now >= self._heard_at + self._start_up_time:
            self._conversation.end()
        return self._primary.advance(now)

    def _follow_reset(self, now: float) -> None:
        """A peer that resets its direction has probably restarted, and no longer knows our FCB.

        A reset right after ours is only the other half of the start-up. To answer that with a further one
        would never end with a peer that does the same.
        """
        reset_at, self._primary.peer_has_reset = self._primary.reset_at, True
        if reset_at is not None and now < reset_at + self._start_up_time and not self._conversation.commanded:
            return
        self._conversation.end()
        if not self._primary.is_resetting:
            self._primary.start_over(now)


def _is_harmless_twice(request: Frame) -> bool:
    """Without a reset we cannot tell a new request from a repeat of one executed before our restart."""
    if request.count is None or request.function not in (Request.TEST_LINK, Request.USER_DATA):
        return False
    if not request.asdu:
        return True
    if request.asdu[0] == TypeId.COUNTER_INTERROGATION:
        return request.asdu[-1] < _FIRST_FREEZE
    return request.asdu[0] in _HARMLESS_TYPES
