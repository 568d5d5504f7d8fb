"""The half of a balanced station that sends requests.

- It asks for the status until the peer answers, resets our direction, and then sends one ASDU at a time.
- An unanswered request is repeated with the same FCB. After `link_retries` repeats it all starts over.
- While the peer shows DFC, only its status is asked for.
- An idle link is tested.
- The end of initialisation gives the peer time to reset its own direction, since it provokes commands.

An acknowledgement does not say which frame it is for, so a surplus one would confirm a frame that may never
have arrived. Two things keep it from doing so. After each reply, none counts for as long as a double of
either frame would take on the line (`ReplyGuard`). After a repeat, which may be acknowledged twice, or a
reply out of turn, we ask for the status: that answer looks different, and comes behind all older ones.
"""

from converter.iec.link101.conversation import Conversation
from converter.iec.link101.frames import (
    BUSY,
    COUNT,
    COUNT_VALID,
    DIRECTION,
    MAX_FRAME,
    PRIMARY,
    Frame,
    Reply,
    Request,
)
from converter.iec.link101.reply_guard import ReplyGuard
from converter.iec.settings import Iec101Settings

IDLE_TEST = 10.0
REPLY_PAUSE = 0.02  # one burst of a USB adapter
_FIXED_FRAME = 6  # octets at most


class Primary:
    def __init__(self, settings: Iec101Settings, conversation: Conversation, now: float) -> None:
        self.reset_at: float | None = None  # when the peer acknowledged our reset
        self.peer_has_reset = False
        self.has_sent_data = False
        self.start_up_time = settings.link_timeout * (settings.link_retries + 1)
        self._guard = ReplyGuard(REPLY_PAUSE)
        self._settings = settings
        self._conversation = conversation
        self._test = Request.TEST_LINK
        self._count = False  # FCB of the last counted request
        self._asked: Frame | None = None  # awaits its reply
        self._asked_at = now
        self._repeats = 0
        self._held: Frame | None = None  # goes when the peer has room, or the guard allows it
        self._refusals = 0
        self._needs_status = True
        self._due = now  # the end of the wait for a reply, or of the pause after one
        self._idle_until: float | None = None  # set while there is nothing to send

    @property
    def deadline(self) -> float:
        return self._due if self._idle_until is None else self._idle_until

    @property
    def is_resetting(self) -> bool:
        return self._asked is not None and self._asked.function == Request.RESET_LINK

    def start_over(self, now: float) -> None:
        if self.reset_at is not None:
            self._conversation.end()
        self.reset_at = self._asked = self._held = self._idle_until = None
        self._refusals, self._needs_status, self._due = 0, True, now

    def receive(self, reply: Frame, now: float) -> None:
        asked = self._asked
        if asked is None:
            self._needs_status = True
        elif asked.function == Request.STATUS:
            if reply.function == Reply.STATUS:
                self._needs_status = False
                self._answered(asked, reply, now)
        elif asked.count is not None and now < self._guard.until:
            self._guard.ignored()  # too soon to be for this request
        elif reply.function == Reply.ACK:
            self._acknowledged(asked, now)
            self._needs_status = self._repeats > 0
            self._answered(asked, reply, now)
        elif reply.function == Reply.NACK and asked.count is not None:
            self._held, self._refusals, self._needs_status = asked, self._refusals + 1, True
            self._asked, self._due = None, now + self._settings.link_timeout
            if self._refusals > self._settings.link_retries:
                self.start_over(now)
        elif reply.function == Reply.NOT_IMPLEMENTED and asked.function == Request.TEST_LINK:
            # Only a reset tells whether this peer has counted the frame.
            self._test = Request.STATUS
            self.start_over(now)

    def advance(self, now: float) -> Frame | None:
        """The request to send now, if any."""
        if now < self._due:
            return None
        if self._asked is not None and self._repeats >= self._settings.link_retries:
            self.start_over(now)
        if self._asked is None:
            request = self._next_request(now)
            if request is not None and request.count is not None:
                earliest = self._guard.earliest(self._wire_time(request, 0))
                if now < earliest:
                    self._held, self._idle_until, self._due = request, None, earliest
                    return None
            self._asked, self._repeats = request, 0
        else:
            self._repeats += 1
        if self._asked is not None:
            self._idle_until, self._asked_at = None, now
            # The reply may have to wait behind the longest frame that the peer can send.
            self._due = (
                now + self._settings.link_timeout + self._wire_time(self._asked, MAX_FRAME + 2 * _FIXED_FRAME)
            )
        return self._asked

    def _wire_time(self, request: Frame, more_octets: int) -> float:
        octets = len(request.encode(self._settings.link_address_size)) + more_octets
        return octets * self._settings.line.character_time

    def _acknowledged(self, request: Frame, now: float) -> None:
        self._refusals = 0
        if request.function == Request.RESET_LINK:
            self.reset_at, self._count = now, False
        elif request.function == Request.USER_DATA:
            self._conversation.confirm()

    def _answered(self, request: Frame, reply: Frame, now: float) -> None:
        self._asked = None
        self._guard.replied(now, now - self._asked_at, self._wire_time(request, _FIXED_FRAME))
        self._due = self._guard.earliest(self._wire_time(request, MAX_FRAME))
        # A reset may be what a busy peer is waiting for.
        if reply.control & BUSY and self.reset_at is not None:
            self._needs_status = True
            self._due += self._settings.link_timeout

    def _next_request(self, now: float) -> Frame | None:
        if self._needs_status:
            return self._make(Request.STATUS)
        if self.reset_at is None:
            return self._make(Request.RESET_LINK)
        if self._held is not None:
            held, self._held = self._held, None
            return held
        start_up_ends = self.reset_at + self.start_up_time
        if self._conversation.announcing and not self.peer_has_reset and now < start_up_ends:
            self._idle_until = start_up_ends
            return None
        asdu = self._conversation.take()
        if asdu is not None:
            self.has_sent_data = True
            return self._make(Request.USER_DATA, asdu)
        if self._idle_until is None:
            self._idle_until = now + IDLE_TEST
        return self._make(self._test) if now >= self._idle_until else None

    def _make(self, function: Request, asdu: bytes = b"") -> Frame:
        control = DIRECTION * self._settings.direction_bit | PRIMARY | function
        if function in (Request.USER_DATA, Request.TEST_LINK):
            self._count = not self._count
            control |= COUNT_VALID | COUNT * self._count
        centre = self._settings.centre_link_address
        return Frame(control, self._settings.link_address if centre is None else centre, asdu)
