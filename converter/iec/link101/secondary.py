"""The half of a station that answers requests, in both modes.

- Until the link is reset, user data and polls get silence. A master that missed our restart thus times out
  and resets the link; any answer would let it go on as it was.
- A request with the FCB of the one before is not executed, and gets that one's reply again.
- The first request after a reset is new whatever its FCB, since there is nothing that it could repeat.
- In unbalanced mode the next FCB confirms the data of the last reply, and nothing else does.
- ACD is set while class 1 data waits. A class 2 poll gets that too, so a master may poll class 2 alone.
"""

from converter.iec.link101.conversation import Conversation
from converter.iec.link101.frames import (
    ACCESS_DEMAND,
    BUSY,
    DIRECTION,
    SINGLE_CHARACTER,
    Frame,
    Reply,
    Request,
)
from converter.iec.settings import Iec101Settings


class Secondary:
    def __init__(self, settings: Iec101Settings, conversation: Conversation) -> None:
        self.is_reset = False
        self._settings = settings
        self._conversation = conversation
        self._polled = settings.mode == "unbalanced"
        self._count: bool | None = None  # FCB of the last counted request
        self._reply = SINGLE_CHARACTER  # to that request
        if self._polled:
            self._direction = 0
            self._status_requests = {Request.STATUS, Request.ACCESS_DEMAND}
            self._counted_requests = {Request.USER_DATA, Request.CLASS_1, Request.CLASS_2}
        else:
            self._direction = DIRECTION * settings.direction_bit
            self._status_requests = {Request.STATUS}
            self._counted_requests = {Request.USER_DATA, Request.TEST_LINK}

    def is_next(self, request: Frame) -> bool:
        """Whether this request shows that our last reply arrived."""
        uncounted = request.function in (Request.RESET_LINK, Request.USER_DATA_WITHOUT_REPLY)
        return not uncounted and request.count not in (None, self._count)

    def forget_data(self) -> None:
        """Answer a repeat of the last poll anew: its data belongs to a conversation that has ended."""
        if self._reply.asdu:
            self._count = None

    def answer(self, request: Frame) -> Frame | None:
        if request.function == Request.RESET_LINK:
            self.is_reset, self._count = True, None
            return self._make(Reply.ACK)
        if request.function == Request.USER_DATA_WITHOUT_REPLY:
            if self.is_reset:
                self._conversation.receive(request.asdu)
            return None
        if not self.is_reset and request.function in self._counted_requests:
            return None
        if request.count is None:
            return self._answer_uncounted(request)
        # Some masters count their status requests too, so the FCB is followed whatever the function.
        if self.is_next(request):
            self._count, self._reply = request.count, self._execute(request)
        return self._reply

    def _answer_uncounted(self, request: Frame) -> Frame:
        # User data or a poll without a valid FCB could not be told from its own repeat.
        return self._make(
            Reply.STATUS if request.function in self._status_requests else Reply.NOT_IMPLEMENTED
        )

    def _execute(self, request: Frame) -> Frame:
        if request.function not in self._counted_requests:
            return self._answer_uncounted(request)
        if request.function == Request.TEST_LINK:
            return self._make(Reply.ACK)
        if request.function == Request.USER_DATA:
            return self._make(Reply.ACK if self._conversation.receive(request.asdu) else Reply.NACK)
        asdu = self._conversation.take(class_1_only=request.function == Request.CLASS_1)
        return self._make(Reply.NO_DATA) if asdu is None else self._make(Reply.USER_DATA, asdu)

    def _make(self, function: Reply, asdu: bytes = b"") -> Frame:
        flags = BUSY * self._conversation.congested
        if self._polled and self._conversation.has_class_1:
            flags |= ACCESS_DEMAND
        if self._settings.single_char_ack and not flags and function in (Reply.ACK, Reply.NO_DATA):
            return SINGLE_CHARACTER
        return Frame(self._direction | flags | function, self._settings.link_address, asdu)
