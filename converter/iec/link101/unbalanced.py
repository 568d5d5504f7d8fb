"""The unbalanced slave: it speaks only when asked. No I/O and no clock."""

from converter.iec.link101.conversation import Conversation
from converter.iec.link101.frames import Frame, Request
from converter.iec.link101.secondary import Secondary
from converter.iec.settings import Iec101Settings

MAX_SILENCE = 120.0  # a master that says nothing for so long has gone


class UnbalancedStation:
    def __init__(self, settings: Iec101Settings, conversation: Conversation) -> None:
        self.deadline: float | None = None  # None while no master is heard
        self._conversation = conversation
        self._secondary = Secondary(settings, conversation)

    @property
    def problem(self) -> str | None:
        if not self._secondary.is_reset:
            return "waiting for the master to reset the link"
        return f"the master has been silent for over {MAX_SILENCE:g} s" if self.deadline is None else None

    def receive(self, frame: Frame, now: float) -> Frame | None:
        """Take a frame for our address, and give the reply."""
        if not frame.is_request:
            return None
        if self._secondary.is_next(frame):
            self._conversation.confirm()
        is_reset = frame.function == Request.RESET_LINK
        if is_reset or self.deadline is None:
            self._conversation.end()
            self._secondary.forget_data()
        if is_reset or self._secondary.is_reset:
            self._conversation.begin()
        self.deadline = now + MAX_SILENCE
        return self._secondary.answer(frame)

    def advance(self, now: float) -> Frame | None:
        """Run what is due. A slave has nothing to send by itself."""
        if self.deadline is not None and now >= self.deadline:
            self.deadline = None
            # With data under way, the end waits for the master's next frame, which may yet confirm it.
            # Otherwise a very slow master would get the same events for ever.
            if not self._conversation.unconfirmed:
                self._conversation.end()
        return None
