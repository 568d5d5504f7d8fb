"""The 104 link procedure for one connection, for either end. No I/O and no clock.

A driver calls `feed` and then `next_event` until that gives None, `send` while there is `room`, and `expire`
at the `deadline`; after any of these it writes what `drain` gives. LinkError means: close the connection.

- A new connection is stopped: it answers TESTFR, and an I or S frame is an error.
- The counters start at 0, survive STOPDT and wrap at 32768.
- At most k frames are unacknowledged. We acknowledge with our own I frames, or after w frames, or after t2.
- t1 runs on the oldest unacknowledged frame and on each U frame that awaits its confirmation.
- Every frame received restarts t3.
- STOPDT is confirmed only when all our frames have been acknowledged.
- A STOPDT con as a connection's very first frame asks for files only, and the same frame back grants it.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from converter.iec.link104.frames import (
    FILES_ONLY,
    MODULUS,
    Function,
    Information,
    LinkError,
    Supervisory,
    cut_frame,
    decode_frame,
    encode_function,
    encode_information,
    encode_supervisory,
)


@dataclass(frozen=True, slots=True)
class Parameters:
    k: int = 12
    w: int = 8
    t1: float = 15.0
    t2: float = 10.0
    t3: float = 20.0


class State(Enum):
    STOPPED = "stopped"
    STARTED = "started"
    STOPPING = "stopping"


@dataclass(frozen=True, slots=True)
class Received:
    asdu: bytes


@dataclass(frozen=True, slots=True)
class Acknowledged:
    count: int  # of the oldest ASDUs sent


@dataclass(frozen=True, slots=True)
class Started:
    pass


@dataclass(frozen=True, slots=True)
class Stopped:
    pass


@dataclass(frozen=True, slots=True)
class FilesOnly:
    pass


Event = Received | Acknowledged | Started | Stopped | FilesOnly

_CONFIRMS = {
    Function.STARTDT_CON: Function.STARTDT_ACT,
    Function.STOPDT_CON: Function.STOPDT_ACT,
    Function.TESTFR_CON: Function.TESTFR_ACT,
}


class Link:
    """`controlling` is the control centre's end. `observer` hears (whether we sent it, frame)."""

    def __init__(
        self,
        parameters: Parameters,
        now: float,
        *,
        controlling: bool = False,
        observer: Callable[[bool, bytes], None] | None = None,
    ) -> None:
        self.state = State.STOPPED
        self.parameters = parameters
        self._is_new = True  # no frame has arrived
        self._controlling = controlling
        self._observer = observer
        self._input = bytearray()
        self._output: list[bytes] = []
        self._events: deque[Event] = deque()
        self._next_sent = 0  # V(S)
        self._next_received = 0  # V(R)
        self._sent_at: deque[float] = deque()  # of each unacknowledged I frame
        self._asked_at: dict[Function, float] = {}  # of each unconfirmed U frame
        self._owed = 0  # I frames that we have not acknowledged
        self._owed_since = now
        self._heard_at = now

    def feed(self, data: bytes | memoryview) -> None:
        self._input += data

    def next_event(self, now: float) -> Event | None:
        while not self._events:
            octets = cut_frame(self._input)
            if octets is None:
                return None
            if self._observer:
                self._observer(False, octets)
            self._heard_at = now
            frame = decode_frame(octets)
            is_first, self._is_new = self._is_new, False
            if is_first and octets == FILES_ONLY:
                self._events.append(FilesOnly())
            elif isinstance(frame, Function):
                self._on_function(frame)
            else:
                self._on_numbered(frame, now)
        return self._events.popleft()

    @property
    def room(self) -> int:
        """How many ASDUs may be sent now."""
        return max(self.parameters.k - len(self._sent_at), 0) if self.state is State.STARTED else 0

    def send(self, asdu: bytes, now: float) -> None:
        if not self.room:
            raise RuntimeError("the link has no room for an I frame")
        self._emit(encode_information(self._next_sent, self._next_received, asdu))
        self._next_sent = (self._next_sent + 1) % MODULUS
        self._sent_at.append(now)
        self._owed = 0

    def say_files_only(self) -> None:
        """The controlling end asks with this, and the other end grants; `FilesOnly` follows at the peer."""
        self._emit(FILES_ONLY)

    def test(self, now: float) -> None:
        self._ask(Function.TESTFR_ACT, now)

    @property
    def is_testing(self) -> bool:
        return Function.TESTFR_ACT in self._asked_at

    def start(self, now: float) -> None:
        """The controlling end asks for data transfer; `Started` follows."""
        self._ask(Function.STARTDT_ACT, now)

    def stop(self, now: float) -> None:
        """The controlling end ends data transfer; `Stopped` follows."""
        self.acknowledge()
        self.state = State.STOPPING
        self._ask(Function.STOPDT_ACT, now)

    def acknowledge(self) -> None:
        """Acknowledge all that was received, without waiting for w or t2."""
        if self._owed:
            self._owed = 0
            self._emit(encode_supervisory(self._next_received))

    def drain(self) -> bytes:
        """All frames to be written, as one piece."""
        if self._owed >= self.parameters.w or self.state is State.STOPPING:
            self.acknowledge()
        data = b"".join(self._output)
        self._output.clear()
        return data

    @property
    def deadline(self) -> float:
        """When `expire` is due next."""
        parameters = self.parameters
        times = [asked + parameters.t1 for asked in self._asked_at.values()]
        if not self.is_testing:
            times.append(self._heard_at + parameters.t3)
        if self._sent_at:
            times.append(self._sent_at[0] + parameters.t1)
        if self._owed:
            times.append(self._owed_since + parameters.t2)
        return min(times)

    def expire(self, now: float) -> None:
        """Run the timers that are due. Calling early does no harm."""
        t1 = self.parameters.t1
        if self._sent_at and now >= self._sent_at[0] + t1:
            raise LinkError(f"frame {self._oldest()} was not acknowledged within t1 ({t1:g} s)")
        for function, asked in self._asked_at.items():
            if now >= asked + t1:
                raise LinkError(f"{function.name[:-4]} was not confirmed within t1 ({t1:g} s)")
        if now >= self._owed_since + self.parameters.t2:
            self.acknowledge()
        if not self.is_testing and now >= self._heard_at + self.parameters.t3:
            self.test(now)

    def _on_numbered(self, frame: Information | Supervisory, now: float) -> None:
        if self.state is State.STOPPED:
            name = "I" if isinstance(frame, Information) else "S"
            raise LinkError(f"an {name} frame arrived while data transfer was stopped; STARTDT comes first")
        if isinstance(frame, Supervisory):
            self._on_acknowledgement(frame.received)
            return
        if self.state is State.STOPPING and not self._controlling:
            raise LinkError("an I frame arrived after STOPDT")
        if frame.sent != self._next_received:
            raise LinkError(f"N(S) is {frame.sent}, but {self._next_received} was expected")
        self._on_acknowledgement(frame.received)
        self._next_received = (self._next_received + 1) % MODULUS
        if not self._owed:
            self._owed_since = now
        self._owed += 1
        self._events.append(Received(frame.asdu))

    def _on_acknowledgement(self, received: int) -> None:
        count = (received - self._oldest()) % MODULUS
        if count > len(self._sent_at):
            raise LinkError(f"N(R) is {received}, but only {self._oldest()} to {self._next_sent} is possible")
        if count:
            for _ in range(count):
                self._sent_at.popleft()
            self._events.append(Acknowledged(count))
            self._confirm_stop()

    def _on_function(self, function: Function) -> None:
        if function is Function.TESTFR_ACT:
            self._emit(encode_function(Function.TESTFR_CON))
        elif function in _CONFIRMS:
            if self._asked_at.pop(_CONFIRMS[function], None) is None:
                return  # nobody asked, and it does no harm
            if function is Function.STARTDT_CON:
                self._enter(State.STARTED)
            elif function is Function.STOPDT_CON:
                self._enter(State.STOPPED)
        elif self._controlling:
            raise LinkError(f"the station sent {function.name[:-4]}, which only a control centre may")
        elif function is Function.STARTDT_ACT:
            self._emit(encode_function(Function.STARTDT_CON))
            self._enter(State.STARTED)
        elif self.state is State.STOPPED:
            self._emit(encode_function(Function.STOPDT_CON))
        else:
            self.acknowledge()
            self.state = State.STOPPING
            self._confirm_stop()

    def _confirm_stop(self) -> None:
        if self.state is State.STOPPING and not self._controlling and not self._sent_at:
            self._emit(encode_function(Function.STOPDT_CON))
            self._enter(State.STOPPED)

    def _enter(self, state: State) -> None:
        if state is not self.state:
            self.state = state
            self._events.append(Started() if state is State.STARTED else Stopped())

    def _oldest(self) -> int:
        return (self._next_sent - len(self._sent_at)) % MODULUS

    def _ask(self, function: Function, now: float) -> None:
        self._asked_at[function] = now
        self._emit(encode_function(function))

    def _emit(self, frame: bytes) -> None:
        if self._observer:
            self._observer(True, frame)
        self._output.append(frame)
