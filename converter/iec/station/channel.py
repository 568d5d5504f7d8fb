"""What a link sees of the outstation, the same for 104 and 101.

A Channel is a redundancy group or the 101 link, and owns a durable event queue. A link opens a Session on
it for the peer that is being served, and then moves ASDUs as octets:

    session = channel.open("10.0.0.7:50123", wake)
    session.receive(asdu)       # from the control centre
    asdu = session.take()       # whenever the link has room, and after `wake`
    session.acknowledge(1)      # the control centre has the oldest ASDU taken
    session.close()             # unacknowledged events go back to the front of the queue

outbox.py says in which order ASDUs leave.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from converter.iec.asdu import Asdu, TypeId
from converter.iec.backend import Peer
from converter.iec.describe import describe
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.background import BackgroundScan
from converter.iec.station.outbox import ONLY_ALARMS, URGENT, Follower, Outbox, Receipt, Stream
from converter.iec.store.queue import EventQueue
from converter.iec.store.records import LANES
from converter.lines.clock import Clock

trace = logging.getLogger("converter.trace.asdu")

MAX_WAITING_REPLIES = 4096  # per session; from here on it is congested
MAX_WAITING_NOTICES = 256  # `Channel.notify` refuses while this many replies wait
PATIENCE = 5.0  # of a strict follower with `alarms_first`; a control centre waits little longer for a reply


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


@dataclass(eq=False)
class Channel:
    """A redundancy group or the 101 link; made by Outstation.add_channel. It has one session at most."""

    name: str
    widths: Widths
    max_asdu: int  # octets
    read_only: bool
    settings: OutstationSettings
    queue: EventQueue
    scan: BackgroundScan
    application: Application
    clock: Clock
    files_only: bool = False  # it has no events and no end of initialisation
    on_open: Callable[["Channel"], object] | None = None
    session: "Session | None" = None
    announcements: deque[Asdu] = field(default_factory=deque)  # sent once, to whichever session comes first

    def __post_init__(self) -> None:
        self.queue.on_events = self.wake

    def open(self, peer_name: str, wake: Callable[[], object]) -> "Session":
        """Serve a new peer, closing the session before it.

        `wake` says that `take` may have something new. It comes from a clock callback of its own, never
        from inside a call to the session, and never after `close`.
        """
        if self.session is not None:
            self.session.close()
        session = self.session = Session(self, Peer(peer_name, self.name, self.read_only), wake)
        if self.on_open is not None:
            self.on_open(self)
        self.application.opened(session)
        session.wake_soon()
        return session

    def notify(self, asdu: Asdu) -> bool:
        """Send this to the present session, unstored. False if there is none, or it takes nothing."""
        if self.session is None or self.session.backlog >= MAX_WAITING_NOTICES:
            return False
        self.session.reply(asdu)
        return True

    def wake(self) -> None:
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
        self._outbox = Outbox(channel)
        self._unacknowledged: deque[tuple[Asdu, Receipt]] = deque()

    # For the link.

    @property
    def backlog(self) -> int:
        """Replies and streams that wait; events do not count."""
        return len(self._outbox)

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

    def waiting(self, class_1_only: bool = False) -> bool:
        """Whether there is something to take. Cheap; `take` may still find that a stream was broken off."""
        return not self.closed and self._outbox.waiting(class_1_only)

    def take(self, class_1_only: bool = False) -> bytes | None:
        """The next ASDU to send. Take it only when it can go out at once: data is made at this moment.

        Class 2 is cyclic data, and with `alarms_first` also measurements, archives and the background scan.
        """
        taken = None if self.closed else self._outbox.take(class_1_only)
        if taken is None:
            return None
        self._unacknowledged.append(taken)
        data = taken[0].encode(self.channel.widths)
        if trace.isEnabledFor(logging.DEBUG):
            self._trace("to", data)
        return data

    def acknowledge(self, count: int) -> None:
        """The peer has the oldest `count` of the ASDUs taken. Only this removes events from the queue."""
        for _ in range(count):
            if not self.closed and (receipt := self._unacknowledged.popleft()[1]):
                receipt()

    def close(self, *, announce_again: bool = False) -> None:
        """Unacknowledged events will come first in the next session. Replies and selections are dropped.

        `announce_again` also repeats an unacknowledged end of initialisation. That suits 101, which
        acknowledges each frame at once; on 104 one that has long arrived may still be unacknowledged.
        """
        if self.closed:
            return
        self.closed = True
        self.channel.session = None
        self._outbox = Outbox(self.channel)
        if announce_again:
            for asdu, _ in reversed(self._unacknowledged):
                if asdu.type_id == TypeId.END_OF_INITIALISATION:
                    self.channel.announcements.appendleft(asdu)
        self._queue.rewind()
        self.channel.application.closed(self)

    # For the outstation and the file service.

    def reply(self, asdu: Asdu) -> None:
        """Send this ahead of all events and streams."""
        if not self.closed:
            self._outbox.replies.append(asdu)
            self.wake_soon()

    def stream(self, asdus: Iterable[Asdu]) -> None:
        """Send these after earlier streams, sharing the link with events.

        This is the back-pressure: each ASDU is drawn only when the link has room for it, so a generator
        sees how far it has come, and may stop early. A termination or a type 123 ends the stream.
        """
        if not self.closed:
            self._outbox.files.append(Stream(0, iter(asdus)))
            self.wake_soon()

    def follow(self, make: Callable[[], Asdu | None], *, strictly: bool = False) -> None:
        """Send one ASDU behind the events reported so far. It is made when its turn has come.

        With `alarms_first` it overtakes a long backlog of measurements and archives: at once, or with
        `strictly` after PATIENCE.
        """
        if not self.closed:
            follower = Follower(self._queue.newest, make)
            self._outbox.followers[LANES if strictly else None].append(follower)
            if strictly:
                self.channel.clock.call_later(PATIENCE, lambda: self._hurry(follower))
            self.wake_soon()

    def follow_lane(self, lane: int, make: Callable[[], Asdu | None], receipt: Receipt) -> None:
        """Like `follow`, behind the events of one lane."""
        if not self.closed:
            self._outbox.followers[lane,].append(Follower(self._queue.newest, make, receipt))
            self.wake_soon()

    def follow_stream(self, asdus: Iterator[Asdu], *, has_totals: bool = True) -> None:
        """Like `stream`, but starting behind the events that `follow` would wait for."""
        if not self.closed:
            behind = URGENT if has_totals else ONLY_ALARMS
            self._outbox.interrogations.append(Stream(self._queue.newest, asdus, behind))
            self.wake_soon()

    def background(self, asdus: Iterator[Asdu]) -> None:
        """Like `stream`, but only while nothing else waits."""
        if not self.closed:
            self._outbox.cyclic.append(Stream(0, asdus))
            self.wake_soon()

    def withdraw(self, asdus: Iterator[Asdu]) -> None:
        """Drop what is left of a stream given to `follow_stream` or `background`."""
        self._outbox.withdraw(asdus)

    def wake_soon(self) -> None:
        if not self._waking:
            self._waking = True
            self.channel.clock.call_soon(self._ring)

    def _hurry(self, follower: Follower) -> None:
        if self.channel.settings.order == "alarms_first":
            self._outbox.hurry(follower)
            self.wake_soon()

    def _ring(self) -> None:
        self._waking = False
        if not self.closed:
            self._wake()

    def _trace(self, direction: str, asdu: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            widths = self.channel.widths
            masked = self.channel.application.mask(asdu, widths)
            details = {"asdu": masked, "widths": widths}
            trace.debug("%s %s: %s", direction, self.peer.name, describe(masked, widths), extra=details)
