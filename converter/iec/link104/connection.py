"""One control centre's 104 connection: joins a link core to its redundancy group. No I/O of its own."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Protocol

from converter.iec.link104.frames import HEADER_SIZE, LinkError, describe_frame
from converter.iec.link104.link import (
    Acknowledged,
    Event,
    FilesOnly,
    Link,
    Parameters,
    Received,
    Started,
    State,
)
from converter.iec.station.channel import MAX_WAITING_REPLIES, Channel, Session
from converter.lines.clock import Alarm

log = logging.getLogger(__name__)
trace = logging.getLogger("converter.trace.iec104")

MAX_FRAMES_PER_TURN = 64  # then other connections get their turn
TAKE_OVERS_FOR_HINT = 3
TAKE_OVER_WINDOW = 300.0


class Wire(Protocol):
    """The part of an asyncio transport that a connection uses."""

    def write(self, data: bytes, /) -> None: ...

    def abort(self) -> None: ...


class Group:
    """A redundancy group. Its channel serves the connection that said STARTDT last.

    `side` serves a client that wants files only. Its channel has no events, so the client costs the control
    centre neither its connection nor an event.
    """

    def __init__(self, name: str, channel: Channel, side: "Group | None" = None) -> None:
        self.name = name
        self.channel = channel
        self.side = side
        self.served: Connection | None = None
        self.has_started = False  # some connection has, since the gateway's start
        self._take_overs: deque[float] = deque(maxlen=TAKE_OVERS_FOR_HINT)

    def set_read_only(self, read_only: bool) -> None:
        self.channel.read_only = read_only
        if self.channel.session is not None:
            self.channel.session.peer.read_only = read_only
        if self.side is not None:
            self.side.set_read_only(read_only)

    def hand_to(self, connection: "Connection") -> None:
        old, self.served, self.has_started = self.served, connection, True
        if old is None or old is connection or old.state is State.STOPPED:
            return
        old.close(f"{connection.name} has taken over")
        now = self.channel.clock.time()
        self._take_overs.append(now)
        if len(self._take_overs) == TAKE_OVERS_FOR_HINT and now - self._take_overs[0] <= TAKE_OVER_WINDOW:
            self._take_overs.clear()
            log.warning(
                "Connections keep taking over from each other in the redundancy group %s, last %s from %s. "
                "If these are separate control centres, give each its own entry under iec104 `groups`",
                self.name,
                connection.name,
                old.name,
            )


class Connection:
    """`tap` hears each frame, masked: whether we sent it, and its octets."""

    def __init__(
        self,
        name: str,
        group: Group,
        parameters: Parameters,
        wire: Wire,
        tap: Callable[[bool, bytes], None] | None = None,
    ) -> None:
        self.name = name
        self.group = group
        self.closed = False
        self.has_spoken = False
        self._clock = group.channel.clock
        self.idle_since = self._clock.time()  # when it connected, or last stopped data transfer
        self._wire = wire
        self.tap = tap
        self._link = Link(parameters, self._clock.time(), observer=self._observe)
        self._session: Session | None = None
        self._blocked = False
        self._alarm = Alarm(self._clock, self._on_alarm)
        self._alarm_at = self._link.deadline
        self._alarm.set(self._alarm_at)

    @property
    def state(self) -> State:
        return self._link.state

    def receive(self, data: bytes | memoryview) -> None:
        if self.closed:
            return
        self.has_spoken = True
        self._link.feed(data)
        now = self._clock.time()
        try:
            while event := self._link.next_event(now):
                self._handle(event)
        except LinkError as error:
            self._wire.write(self._link.drain())
            self.close(str(error), logging.WARNING)
        self._send()

    def change(self, parameters: Parameters) -> None:
        self._link.parameters = parameters
        self._send()

    def block(self, blocked: bool) -> None:
        """While the socket is full, nothing more is taken from the session."""
        self._blocked = blocked
        if not blocked and self._session is not None:
            self._session.wake_soon()

    def close(self, reason: str, level: int = logging.INFO) -> None:
        if self.closed:
            return
        self.closed = True
        log.log(level, "The 104 connection from %s is closed: %s", self.name, reason)
        self._alarm.set(None)
        if self.group.served is self:
            self.group.served = None
        if self._session is not None:
            self._session.close()
        self._wire.abort()

    def _handle(self, event: Event) -> None:
        session = self._session
        if isinstance(event, Started):
            self.group.hand_to(self)
            # A session outlasts STOPDT, unless another connection was started meanwhile.
            if session is None or session.closed:
                self._session = self.group.channel.open(self.name, self._send)
            what = "file" if self.group.channel.files_only else "data"
            log.info("%s has started %s transfer in the group %s", self.name, what, self.group.name)
        elif isinstance(event, FilesOnly):
            self._step_aside()
        elif isinstance(event, Acknowledged) and session:
            session.acknowledge(event.count)
        elif isinstance(event, Received) and session:
            if not session.receive(event.asdu):
                raise LinkError(f"it keeps asking while {MAX_WAITING_REPLIES} replies wait for it")
        else:
            self.idle_since = self._clock.time()
            log.info("%s has stopped data transfer", self.name)

    def _step_aside(self) -> None:
        side = self.group.side
        if side is None:
            return
        if side.served is not None:
            side.served.close(f"{self.name} has taken over the tunnel")
        if self.group.channel.queue.overflowing and not self.group.has_started:
            log.warning(
                "No control centre has come for the group %s, and its queue is full. If the group is only "
                "for the tunnel, give it `tunnel_only: true`",
                self.group.name,
            )
        self.group, side.served = side, self
        self._link.say_files_only()

    def _send(self) -> None:
        if self.closed:
            return
        link, session = self._link, self._session
        if session is not None and not self._blocked:
            now = self._clock.time()
            for _ in range(min(link.room, MAX_FRAMES_PER_TURN)):
                asdu = session.take()
                if asdu is None:
                    break
                link.send(asdu, now)
            else:
                if link.room:
                    session.wake_soon()
        if data := link.drain():
            self._wire.write(data)
        # Traffic mostly moves the deadline back. Ringing early is cheaper than a new timer per frame.
        if (deadline := link.deadline) < self._alarm_at:
            self._alarm_at = deadline
            self._alarm.set(deadline)

    def _on_alarm(self) -> None:
        due, self._alarm_at = self._alarm_at, float("inf")
        try:
            self._link.expire(max(due, self._clock.time()))
        except LinkError as error:
            self.close(str(error), logging.WARNING)
        self._send()

    def _observe(self, sent: bool, frame: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            trace.debug("%s %s: %s", "to" if sent else "from", self.name, describe_frame(frame))
        if self.tap is not None:
            channel = self.group.channel
            self.tap(
                sent, frame[:HEADER_SIZE] + channel.application.mask(frame[HEADER_SIZE:], channel.widths)
            )
