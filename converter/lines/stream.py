"""What serial ports, TCP connections and IP telemetry calls have in common inside an asyncio loop."""

from typing import Protocol

MAX_UNSENT = 65536  # octets beyond the kernel's buffer; a line that leaves more has broken


class Stream(Protocol):
    @property
    def unsent(self) -> int:
        """Octets that wait for room in the kernel."""

    @property
    def is_drained(self) -> bool:
        """Whether all that was written has left this machine."""

    def write(self, data: bytes) -> None:
        """Never blocks or raises. A failure reaches the receiver after this call has returned."""

    def close(self, discard: bool) -> None:
        """Never blocks. The receiver hears nothing more. With `discard`, what has not left never will."""


class Receiver(Protocol):
    def connected(self, stream: Stream) -> None:
        """Comes first, and before the call that opens the stream returns."""

    def received(self, data: bytes) -> None: ...

    def lost(self, reason: str) -> None:
        """The stream has closed itself."""
