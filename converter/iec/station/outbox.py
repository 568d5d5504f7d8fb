"""What a session sends next. In order of precedence:

1. End of initialisation, then confirmations and refusals. They overtake any backlog.
2. Single ASDUs that belong behind events, once those events have been taken.
3. Events. After EVENT_RUN of their ASDUs in a row, one ASDU of 4 gets a turn.
4. Interrogation data and file data, turn about; then the background scan.
5. Cyclic data, while no event waits.

With `alarms_first` the events go lane by lane: alarms, totals, and then the bulk. Nothing but a clock sync's
confirmation waits for a long bulk, and that only for seconds. Interrogation data waits only for alarms.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from converter.iec.asdu import Asdu, Cause, TypeId
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.background import BackgroundScan
from converter.iec.store.queue import EventQueue
from converter.iec.store.records import ALARMS, ARCHIVES, LANES, MEASUREMENTS, TOTALS, Lanes

EVENT_RUN = 4
SHORT_BULK = 48  # events: three full frames, or a second at 9600 baud

ONLY_ALARMS: Lanes = (ALARMS,)
URGENT: Lanes = (ALARMS, TOTALS)
_BULK: Lanes = (MEASUREMENTS, ARCHIVES)
_CLASS_1: tuple[Lanes, ...] = (ONLY_ALARMS, (TOTALS,))
_LAST_CAUSE, _LAST_TYPE = Cause.TERMINATION, TypeId.LAST_SECTION  # of a stream

Receipt = Callable[[], object] | None  # called when the centre has acknowledged the ASDU


class Follower(NamedTuple):
    after: int  # the number of the last event that goes before it
    make: Callable[[], Asdu | None]
    receipt: Receipt = None


class Stream(NamedTuple):
    after: int
    asdus: Iterator[Asdu]
    behind: Lanes = URGENT  # the lanes that it waits for even with `alarms_first`


class Source(Protocol):
    """The channel, as an outbox needs it."""

    settings: OutstationSettings
    widths: Widths
    max_asdu: int
    queue: EventQueue
    scan: BackgroundScan
    announcements: deque[Asdu]


class Outbox:
    def __init__(self, channel: Source) -> None:
        self.replies: deque[Asdu] = deque()
        # By the lanes that they wait for. None stands for the rule of the channel's `order`.
        self.followers: defaultdict[Lanes | None, deque[Follower]] = defaultdict(deque)
        self.interrogations: deque[Stream] = deque()
        self.files: deque[Stream] = deque()
        self.cyclic: deque[Stream] = deque()
        self._channel = channel
        self._queue = channel.queue
        self._turns = [self.interrogations, self.files]
        self._event_run = 0

    def __len__(self) -> int:
        """Replies and streams that wait; events do not count."""
        followers = sum(map(len, self.followers.values()))
        return len(self.replies) + followers + len(self.interrogations) + len(self.files)

    def waiting(self, class_1_only: bool) -> bool:
        if self.replies or self._channel.announcements or self._next_lanes(class_1_only):
            return True
        if any(self._is_due(waiting[0].after, lanes) for lanes, waiting in self.followers.items()):
            return True
        if any(map(self._has_due, self._turns)):
            return True
        if self._may_scan(class_1_only) and self._channel.scan.next_due():
            return True
        return bool(self.cyclic) and not class_1_only and not self._queue.waiting

    def take(self, class_1_only: bool) -> tuple[Asdu, Receipt] | None:
        channel = self._channel
        if channel.announcements:
            return channel.announcements.popleft(), None
        if self.replies:
            return self.replies.popleft(), None
        if self.followers and (followed := self._take_follower()):
            return followed
        lanes = self._next_lanes(class_1_only) if self._queue.waiting else None
        is_their_turn = lanes is None or self._event_run >= EVENT_RUN
        if is_their_turn or (lanes not in (LANES, ONLY_ALARMS) and self._has_due(self.interrogations)):
            asdu = self._take_streamed()
            if asdu is None and is_their_turn and self._may_scan(class_1_only):
                asdu = channel.scan.take(channel.widths, channel.max_asdu)
            if asdu is not None:
                self._event_run = 0
                return asdu, None
        if lanes is not None:
            strict = self.followers.get(LANES)
            until = strict[0].after if strict else None
            tagged = channel.settings.total_time_tags
            if asdu := self._queue.take(channel.widths, channel.max_asdu, lanes, until, tagged):
                self._event_run += 1
                return asdu, self._queue.acknowledge
        while self.cyclic and not class_1_only and not self._queue.waiting:
            if asdu := next(self.cyclic[0].asdus, None):
                return asdu, None
            self.cyclic.popleft()
        return None

    def hurry(self, follower: Follower) -> None:
        """If it still waits for every lane, let it pass the bulk."""
        strict = self.followers.get(LANES)
        if strict and follower in strict:
            strict.remove(follower)
            self.followers[URGENT].append(follower)
            if not strict:
                del self.followers[LANES]

    def withdraw(self, asdus: Iterator[Asdu]) -> None:
        for streams in (self.interrogations, self.cyclic):
            for stream in [stream for stream in streams if stream.asdus is asdus]:
                streams.remove(stream)

    def _next_lanes(self, class_1_only: bool) -> Lanes | None:
        """The lanes that the next events come from, if any wait."""
        if not self._queue.ready():
            return None
        if self._channel.settings.order == "oldest_first":
            return LANES
        for lanes in _CLASS_1:
            if self._queue.ready(lanes):
                return lanes
        return None if class_1_only else _BULK

    def _may_scan(self, class_1_only: bool) -> bool:
        return not class_1_only or self._channel.settings.order == "oldest_first"

    def _is_due(self, after: int, lanes: Lanes | None, behind: Lanes = URGENT) -> bool:
        if lanes is None:
            lanes = LANES
            if self._channel.settings.order == "alarms_first":
                lanes = behind if self._queue.ready(_BULK) > SHORT_BULK else behind + _BULK
        return self._queue.passed(after, lanes)

    def _has_due(self, streams: deque[Stream]) -> bool:
        if not streams:
            return False
        after, _, behind = streams[0]
        return self._is_due(after, None, behind) if self._queue.waiting else self._queue.passed(after)

    def _take_follower(self) -> tuple[Asdu, Receipt] | None:
        for lanes, waiting in list(self.followers.items()):
            while waiting and self._is_due(waiting[0].after, lanes):
                follower = waiting.popleft()
                if not waiting:
                    del self.followers[lanes]
                if asdu := follower.make():
                    if asdu.cause == Cause.REQUEST:
                        self._note_overtaking(follower.after)
                    return asdu, follower.receipt
        return None

    def _take_streamed(self) -> Asdu | None:
        for streams in self._turns:
            while streams and self._has_due(streams):
                asdu = next(streams[0].asdus, None)
                if asdu is None or asdu.cause == _LAST_CAUSE or asdu.type_id == _LAST_TYPE:
                    # Now, so that `waiting` tells the truth beside this ASDU.
                    self._note_overtaking(streams.popleft().after)
                if asdu is not None:
                    if streams is self._turns[0]:
                        self._turns.reverse()
                    return asdu
        return None

    def _note_overtaking(self, after: int) -> None:
        """Older events will overwrite what the centre was just told, so the newest state must follow them."""
        if not self._queue.passed(after):
            self._channel.scan.review()
