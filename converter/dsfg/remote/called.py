"""A centre that reaches our dial-in through an IP telemetry master."""

from converter.dsfg.remote.reception import Caller, Reception
from converter.lines.parity import strip_parity
from converter.lines.stream import MAX_UNSENT, Stream


class CalledConnection:
    """The receiver of one call, and the reception's connection."""

    host = "IP telemetry"  # a master does not tell who calls, so all callers share one penalty

    def __init__(self, reception: Reception) -> None:
        self._reception = reception
        self._caller: Caller | None = None

    def connected(self, stream: Stream) -> None:
        self._stream = stream
        self._caller = self._reception.admit(self)

    def received(self, data: bytes) -> None:
        if self._caller is not None:
            self._caller.feed(strip_parity(data))

    def lost(self, reason: str) -> None:
        if self._caller is not None:
            self._caller.hang_up(reason)

    def write(self, data: bytes) -> None:
        self._stream.write(data)
        if self._caller is not None and self._stream.unsent > 4 * MAX_UNSENT:
            self._caller.hang_up("it does not read what we send")

    def hang_up(self) -> None:
        self._stream.close(discard=False)
