"""Between the simulated stations and their end of the line: parity, and the line's faults."""

import random
import time

from converter.lines.parity import add_parity, check_parity
from converter.sim.faults import LineFaults
from converter.sim.ports import End

_BYTE_GAP = 0.00005  # enough for the reader to get each byte alone


class Wire:
    def __init__(self, end: End, faults: LineFaults, software_parity: bool, seed: int) -> None:
        self._end = end
        self._faults = faults
        self._software_parity = software_parity
        self._random = random.Random(seed)

    def read(self, descriptor: int, now: float) -> bytes:
        data = self._end.read(descriptor, now)
        if data and self._faults.echo:
            self._put(data, now)
        data = self._disturb(data)
        return check_parity(data) if self._software_parity else data

    def write(self, data: bytes, now: float) -> None:
        self._put(self._disturb(add_parity(data) if self._software_parity else data), now)

    def _put(self, data: bytes, now: float) -> None:
        if not self._faults.byte_at_a_time:
            self._end.write(data, now)
            return
        for byte in data:
            self._end.write(bytes([byte]), now)
            time.sleep(_BYTE_GAP)

    def _disturb(self, data: bytes) -> bytes:
        noise, loss = self._faults.noise, self._faults.loss
        if not (noise or loss):
            return data
        kept = bytearray()
        for byte in data:
            chance = self._random.random()
            if chance < noise:
                # A port that checks the parity itself shows a damaged character as NUL.
                kept.append(byte ^ 1 << self._random.randrange(8) if self._software_parity else 0)
            elif chance >= noise + loss:
                kept.append(byte)
        return bytes(kept)
