"""Cuts FT1.2 frames from a byte stream. No I/O and no clock.

FT1.2 has no escaping, so an ASDU may hold octets that look like a frame. After an error the parser therefore
never hunts for a start octet: it drops everything until the line has been idle for a gap. A hasty master
never leaves one, so two fixed frames in a row, which data does not form by chance, end the dropping too.

Only `expire` finds a gap, never `feed`: the time at which bytes are read says little about when they came.
"""

from dataclasses import dataclass

from converter.iec.link101.frames import (
    END,
    FIXED_START,
    SINGLE,
    SINGLE_CHARACTER,
    VARIABLE_START,
    Frame,
    checksum,
)
from converter.lines.settings import LineSettings

SERIAL_GAP = 0.05  # USB adapters deliver in bursts 16 ms apart
TCP_GAP = 0.1
GAP_CHARACTERS = 16  # a UART hands over no less than its FIFO's fill level, which takes long at a low rate


@dataclass(frozen=True, slots=True)
class Fault:
    reason: str


def idle_gap(line: LineSettings) -> float:
    """The silence that ends a frame."""
    return (SERIAL_GAP if line.endpoint is None else TCP_GAP) + GAP_CHARACTERS * line.character_time


class Parser:
    def __init__(self, address_size: int, gap: float) -> None:
        self.deadline: float | None = None
        self._header_size = 1 + address_size
        self._gap = gap
        self._buffer = bytearray()
        self._dropping = False
        self._dropped = b""  # the last octets, as many as two fixed frames have
        self._after_cut = False  # what comes next may be the late rest of a truncated frame

    def feed(self, data: bytes, now: float) -> list[Frame | Fault]:
        found: list[Frame | Fault] = []
        self._buffer += self._drop(data) if self._dropping else data
        while self._buffer and (item := self._cut()) is not None:
            if isinstance(item, Fault):
                self._buffer.clear()
                self._dropping, self._dropped = True, b""
                if self._after_cut:
                    found.clear()
            found.append(item)
        if found:
            self._after_cut = False
        self.deadline = now + self._gap if self._buffer or self._dropping else None
        return found

    def expire(self, now: float) -> Fault | None:
        """All that had arrived by `now` has been fed. Calling early does no harm."""
        if self.deadline is None or now < self.deadline:
            return None
        self.deadline, self._dropping = None, False
        if not self._buffer:
            return None
        fault = Fault(f"a frame broke off after {len(self._buffer)} octets")
        self._buffer.clear()
        self._after_cut = True
        return fault

    def _drop(self, data: bytes) -> bytes:
        """Gives the frame with which the stream is sound again, or nothing."""
        size = self._header_size + 3
        self._dropped = (self._dropped + data)[-2 * size :]
        pair = self._dropped[:size], self._dropped[size:]
        for frame in pair:
            body = frame[1 : 1 + self._header_size]
            if len(frame) < size or frame != bytes((FIXED_START, *body, checksum(body), END)):
                return b""
        self._dropping = False
        return pair[1]

    def _cut(self) -> Frame | Fault | None:
        buffer = self._buffer
        if buffer[0] == SINGLE:
            del buffer[0]
            return (
                Fault("a single character follows a truncated frame") if self._after_cut else SINGLE_CHARACTER
            )
        if buffer[0] == FIXED_START:
            return self._cut_body(1, self._header_size)
        if buffer[0] != VARIABLE_START:
            return Fault("no start octet")
        if len(buffer) < 4:
            return None
        if buffer[1] != buffer[2] or buffer[3] != VARIABLE_START or buffer[1] < self._header_size:
            return Fault("bad length")
        return self._cut_body(4, buffer[1])

    def _cut_body(self, start: int, length: int) -> Frame | Fault | None:
        end = start + length
        if len(self._buffer) < end + 2:
            return None
        body = bytes(self._buffer[start:end])
        if self._buffer[end + 1] != END:
            return Fault("bad end octet")
        if self._buffer[end] != checksum(body):
            return Fault("bad checksum")
        del self._buffer[: end + 2]
        address = int.from_bytes(body[1 : self._header_size], "little")
        return Frame(body[0], address, body[self._header_size :])
