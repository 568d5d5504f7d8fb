"""Several stations behind one port, which hear each other as they would on a cable."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

MAX_ON_THE_WIRE = 256  # transmissions; more from the port are lost, as in a collision
_SLICE = 0.001  # the shortest time between two deliveries from one transmission


class Station(Protocol):
    """7-bit characters and the monotonic time go in; characters to send come out."""

    @property
    def deadline(self) -> float | None: ...

    def receive(self, data: bytes, now: float) -> bytes: ...

    def tick(self, now: float) -> bytes: ...


@dataclass(slots=True)
class _Transmission:
    source: Station | None  # None is the port
    data: bytes
    start: float


class Segment:
    """Is a station itself. With `paced`, the port gets the baud rate's delays too, which a pty lacks."""

    def __init__(self, stations: list[Station], character_time: float, paced: bool = False) -> None:
        self.stations = stations
        self._character = character_time
        self._paced = paced
        self._wire: deque[_Transmission] = deque()
        self._free = 0.0
        self._output = b""

    @property
    def deadline(self) -> float | None:
        deadlines = [when for station in self.stations if (when := station.deadline) is not None]
        if self._wire:
            head = self._wire[0]
            step = min(max(self._character, _SLICE), len(head.data) * self._character)
            deadlines.append(head.start + step)
        return min(deadlines, default=None)

    def receive(self, data: bytes, now: float) -> bytes:
        if not self._paced:
            # The port has already carried what we hold, or this would not have come.
            self._carry(now, everything=True)
            self._deliver(None, data, now)
        elif len(self._wire) < MAX_ON_THE_WIRE:
            self._transmit(None, data, now)
        self._carry(now)
        return self._take_output()

    def tick(self, now: float) -> bytes:
        self._carry(now)
        for station in self.stations:
            if (deadline := station.deadline) is not None and deadline <= now:
                self._transmit(station, station.tick(now), now)
                self._carry(now)
        return self._take_output()

    def _transmit(self, source: Station | None, data: bytes, now: float) -> None:
        if not data:
            return
        start = max(now, self._free) if self._wire else now
        self._wire.append(_Transmission(source, data, start))
        self._free = start + len(data) * self._character
        if not self._paced:
            self._output += data

    def _carry(self, now: float, everything: bool = False) -> None:
        while self._wire:
            head = self._wire[0]
            count = len(head.data)
            if self._character and not everything:
                count = min(count, int((now - head.start) / self._character + 1e-6))
            if count <= 0:
                return
            data, head.data = head.data[:count], head.data[count:]
            head.start += count * self._character
            if not head.data:
                self._wire.popleft()
            if self._paced and head.source is not None:
                self._output += data
            self._deliver(head.source, data, now)

    def _deliver(self, source: Station | None, data: bytes, now: float) -> None:
        for station in self.stations:
            if station is not source:
                self._transmit(station, station.receive(data, now), now)

    def _take_output(self) -> bytes:
        output, self._output = self._output, b""
        return output
