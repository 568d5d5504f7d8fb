"""What a link sees of the outstation, the same for 104 and 101.

A Channel is a redundancy group or the 101 link, and owns a durable event queue. A link opens a Session on
it for the peer that is being served, and then moves ASDUs as octets:

    session = channel.open("10.0.0.7:50123", wake)
    session.receive(asdu)       # from the control centre
    asdu = session.take()       # whenever the link has room, and after `wake`
    session.acknowledge(1)      # the control centre has the oldest ASDU taken
    session.close()             # unacknowledged events go back to the front of the queue

ASDUs leave in this order of precedence:

1. End of initialisation, then confirmations and refusals (`reply`). They overtake any backlog.
2. Single ASDUs that belong behind events (`follow`), once those events have been taken.
3. Events. After EVENT_RUN of their ASDUs in a row, one ASDU of 4 gets a turn.
4. Interrogation data (`follow_stream`) and file data (`stream`), turn about.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from converter.iec.asdu import Asdu, Cause, TypeId
from converter.iec.backend import Peer
from converter.iec.describe import describe
from converter.iec.settings import Widths
from converter.iec.store.queue import EventQueue
from converter.lines.clock import Clock

trace = logging.getLogger("converter.trace.asdu")

MAX_WAITING_REPLIES = 4096  # per session; from here on it is congested
MAX_WAITING_NOTICES = 256  # `Channel.notify` refuses while this many replies wait
EVENT_RUN = 4
_LAST_CAUSE, _LAST_TYPE = Cause.TERMINATION, TypeId.LAST_SECTION  # of a stream


class FileService(Protocol):
    """The handler of types 120..126; see Outstation.attach_files. Without one they get cause 44."""

    def receive(self, session: "Session", asdu: Asdu) -> None:
        """A file ASDU for a known common address, whose count and length agree.

        Cause, object address, test bit and `session.peer.read_only` are the service's to judge. It
        answers with `session.reply` and `session.stream`.
        """

    def opened(self, session: "Session") -> None: ...

    def closed(self, session: "Session") -> None: ...


class Application(Protocol):
    """The outstation, as its channels need it."""

    def receive(self, session: "Session", data: bytes) -> None: ...

    def opened(self, session: "Session") -> None: ...

    def closed(self, session: "Session") -> None: ...

    def mask(self, asdu: bytes, widths: Widths) -> bytes: ...


class Channel:
    """A redundancy group or the 101 link; made by Outstation.add_channel. It has one session at most."""

    def __init__(
        self,
        name: str,
        widths: Widths,
        max_asdu: int,
        read_only: bool,
        queue: EventQueue,
        application: Application,
        clock: Clock,
    ) -> None:
        self.name = name
        self.widths = widths
        self.max_asdu = max_asdu  # octets
        self.read_only = read_only
        self.queue = queue
        self.application = application
        self.clock = clock
        self.session: Session | None = None
        self.announcements: deque[Asdu] = deque()  # sent once, to whichever session comes first
        queue.on_events = self._wake

    def open(self, peer_name: str, wake: Callable[[], object]) -> "Session":
        """Serve a new peer, closing the session before it.

        `wake` says that `take` may have something new. It comes from a clock callback of its own, never
        from inside a call to the session, and never after `close`.
        """
        if self.session is not None:
            self.session.close()
        session = self.session = Session(self, Peer(peer_name, self.name, self.read_only), wake)
        self.application.opened(session)
        session.wake_soon()
        return session

    def notify(self, asdu: Asdu) -> bool:
        """Send this to the present session, unstored. False if there is none, or it takes nothing."""
        if self.session is None or self.session.backlog >= MAX_WAITING_NOTICES:
            return False
        self.session.reply(asdu)
        return True

    def _wake(self) -> None:
        if self.session is not None:
            self.session.wake_soon()


class Session:
    """One peer's conversation with the outstation. Once closed it ignores every call."""

    def __init__(self, channel: Channel, peer: Peer, wake: Callable[[], object]) -> None:
        self.channel = channel
        self.peer = peer
        self.closed = False
        self._queue = channel.queue
        self._wake = wake
        self._waking = False
        self._replies: deque[Asdu] = deque()
        # Each entry starts with the number of the last event that must go before it.
        self._followers: deque[tuple[int, Callable[[], Asdu]]] = deque()
        self._interrogations: deque[tuple[int, Iterator[Asdu]]] = deque()
        self._files: deque[tuple[int, Iterator[Asdu]]] = deque()
        self._lanes = [self._interrogations, self._files]
        self._event_run = 0
        self._unacknowledged: deque[Asdu | None] = deque()  # None stands for an ASDU of events

    # For the link.

    @property
    def backlog(self) -> int:
        """Replies and streams that wait; events do not count."""
        return len(self._replies) + len(self._followers) + len(self._interrogations) + len(self._files)

    @property
    def congested(self) -> bool:
        """The peer asks much faster than it takes answers. `receive` executes nothing meanwhile."""
        return self.backlog >= MAX_WAITING_REPLIES

    def receive(self, asdu: bytes) -> bool:
        """Execute an ASDU, however malformed. False if the session is congested or closed."""
        if self.closed or self.congested:
            return False
        self._trace("from", asdu)
        self.channel.application.receive(self, asdu)
        return True

    def waiting(self) -> bool:
        """Whether there is something to take. Cheap; `take` may still find that a stream was broken off."""
        if self.closed:
            return False
        if self._replies or self.channel.announcements or self._queue.waiting:
            return True
        return self._is_due(self._followers) or any(map(self._is_due, self._lanes))

    def take(self) -> bytes | None:
        """The next ASDU to send. Take it only when it can go out at once: data is made at this moment."""
        if self.closed:
            return None
        asdu = self._take_reply()
        if asdu is None and (self._event_run >= EVENT_RUN or not self._queue.waiting):
            asdu = self._take_streamed()
        origin = asdu
        if asdu is None:
            asdu = self._queue.take(self.channel.widths, self.channel.max_asdu)
            if asdu is None:
                return None
            self._event_run += 1
        self._unacknowledged.append(origin)
        data = asdu.encode(self.channel.widths)
        self._trace("to", data)
        return data

    def acknowledge(self, count: int) -> None:
        """The peer has the oldest `count` of the ASDUs taken. Only this removes events from the queue."""
        if self.closed:
            return
        for _ in range(count):
            if self._unacknowledged.popleft() is None:
                self._queue.acknowledge()

    def close(self, *, announce_again: bool = False) -> None:
        """Unacknowledged events will come first in the next session. Replies and selections are dropped.

        `announce_again` also repeats an unacknowledged end of initialisation. That suits 101, which
        acknowledges each frame at once; on 104 one that has long arrived may still be unacknowledged.
        """
        if self.closed:
            return
        self.closed = True
        self.channel.session = None
        self._replies.clear()
        self._followers.clear()
        for lane in self._lanes:
            lane.clear()
        if announce_again:
            for asdu in reversed(self._unacknowledged):
                if asdu is not None and asdu.type_id == TypeId.END_OF_INITIALISATION:
                    self.channel.announcements.appendleft(asdu)
        self._queue.rewind()
        self.channel.application.closed(self)

    # For the outstation and the file service.

    def reply(self, asdu: Asdu) -> None:
        """Send this ahead of all events and streams."""
        if not self.closed:
            self._replies.append(asdu)
            self.wake_soon()

    def stream(self, asdus: Iterable[Asdu]) -> None:
        """Send these after earlier streams, sharing the link with events.

        This is the back-pressure: each ASDU is drawn only when the link has room for it, so a generator
        sees how far it has come, and may stop early. A termination or a type 123 ends the stream.
        """
        if not self.closed:
            self._files.append((0, iter(asdus)))
            self.wake_soon()

    def follow(self, make: Callable[[], Asdu]) -> None:
        """Send one ASDU behind the events reported so far. It is made when its turn has come."""
        if not self.closed:
            self._followers.append((self._queue.newest, make))
            self.wake_soon()

    def follow_stream(self, asdus: Iterator[Asdu]) -> None:
        """Like `stream`, but starting behind the events reported so far."""
        if not self.closed:
            self._interrogations.append((self._queue.newest, asdus))
            self.wake_soon()

    def withdraw(self, asdus: Iterator[Asdu]) -> None:
        """Drop what is left of a stream given to `follow_stream`."""
        for entry in self._interrogations:
            if entry[1] is asdus:
                self._interrogations.remove(entry)
                return

    def wake_soon(self) -> None:
        if not self._waking:
            self._waking = True
            self.channel.clock.call_soon(self._ring)

    def _ring(self) -> None:
        self._waking = False
        if not self.closed:
            self._wake()

    def _is_due(self, lane: Sequence[tuple[int, object]]) -> bool:
        return bool(lane) and self._queue.passed(lane[0][0])

    def _take_reply(self) -> Asdu | None:
        if self.channel.announcements:
            return self.channel.announcements.popleft()
        if self._replies:
            return self._replies.popleft()
        if self._followers and self._is_due(self._followers):
            return self._followers.popleft()[1]()
        return None

    def _take_streamed(self) -> Asdu | None:
        for lane in self._lanes:
            while self._is_due(lane):
                asdu = next(lane[0][1], None)
                if asdu is not None:
                    self._event_run = 0
                    if asdu.cause == _LAST_CAUSE or asdu.type_id == _LAST_TYPE:
                        lane.popleft()  # now, so that `waiting` tells the truth beside this ASDU
                    if lane is self._lanes[0]:
                        self._lanes.reverse()
                    return asdu
                lane.popleft()
        return None

    def _trace(self, direction: str, asdu: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            widths = self.channel.widths
            masked = self.channel.application.mask(asdu, widths)
            details = {"asdu": masked, "widths": widths}
            trace.debug("%s %s: %s", direction, self.peer.name, describe(masked, widths), extra=details)
