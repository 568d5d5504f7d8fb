"""One data readout by IEC 62056-21. No I/O and no clock.

    we     / ? address ! CR LF
    meter  / maker baud-character type CR LF
    we     ACK 0 baud-character 0 CR LF        mode C only; then both change the baud rate
    meter  STX data ! CR LF ETX BCC

After each input, call `advance`; then carry out `actions`, until there is a `result`.
"""

import re
from enum import Enum, auto
from functools import reduce
from operator import xor
from typing import NamedTuple

from converter.lines.parity import check_parity, strip_parity
from converter.meters.readout import MeterFailure, Readout, parse_data_block

MAX_READOUT = 64 * 1024
MAX_DURATION = 300.0
SLOWEST_RATE = 15.0  # characters a second: half of what 300 baud carries
REACTION, QUICK_REACTION = 0.2, 0.02  # the least pause between two messages
LONGEST_GAP = 1.5  # between the characters of a message

STX, ETX, ACK = b"\x02", b"\x03", b"\x06"
END_OF_DATA = b"!\r\n"
MODE_C_RATES = {str(digit): 300 << digit for digit in range(8)}

_MODE_B = "ABCDEFGHI"
_LONGEST_IDENTIFICATION = 64
_IDENTIFICATION = re.compile(rb"/([A-Za-z]{3}[ -.0-~]{1,%d})\r\n" % _LONGEST_IDENTIFICATION)
_VALUE = re.compile(rb"\([^()\r\n]*\)")
_TEXT = re.compile(rb"[\t\r\n -~]*")


class Baud(NamedTuple):
    rate: int


class _Step(Enum):
    SETTLING = auto()
    IDENTIFYING = auto()
    PAUSING = auto()
    ACKNOWLEDGING = auto()
    READING = auto()


def frame_data(block: bytes) -> bytes:
    checked = block + END_OF_DATA + ETX
    return STX + checked + bytes([reduce(xor, checked)])


class Dialogue:
    """It first waits until the line has been silent for `quiet` seconds."""

    def __init__(self, address: str, baud: int, answer_timeout: float, quiet: float, now: float) -> None:
        self.actions: list[bytes | Baud] = []
        self.result: Readout | MeterFailure | None = None
        self.heard = 0  # characters since the request
        self._request = f"/?{address}!\r\n".encode("ascii", "replace")
        self._character_time = 10 / baud
        self._timeout = answer_timeout
        self._quiet = quiet
        self._step = _Step.SETTLING
        self._since = self._last_heard = now
        self._due = now + quiet
        self._raw = bytearray()
        self._identification = ""
        self._has_parity = False

    @property
    def has_asked(self) -> bool:
        return self._step is not _Step.SETTLING

    @property
    def deadline(self) -> float:
        if self._step is _Step.SETTLING:
            return min(self._due, self._since + self._quiet + self._timeout)
        if self._step is not _Step.READING:
            return self._due
        if self._ends_without_checksum():
            return self._last_heard + LONGEST_GAP
        earned = min(2 * self._timeout + len(self._raw) / SLOWEST_RATE, MAX_DURATION)
        return min(self._last_heard + self._timeout, self._since + earned)

    def feed(self, data: bytes, now: float) -> None:
        if self.result is not None:
            return
        self._last_heard = now
        if self._step is _Step.SETTLING:
            self._due = now + max(self._quiet, LONGEST_GAP)
            return
        self.heard += len(data)
        if self.heard > MAX_READOUT:
            self.result = MeterFailure(f"its answer is longer than {MAX_READOUT} characters")
            return
        self._raw += data
        if self._step is _Step.IDENTIFYING:
            self._identify(now)
        if self._step is not _Step.IDENTIFYING and self.result is None:
            self._read(len(data), now)

    def advance(self, now: float) -> None:
        if self.result is not None or now < self.deadline:
            return
        if self._step is _Step.SETTLING and now >= self._due:
            self.actions.append(self._request)
            on_the_wire = (len(self._request) + _LONGEST_IDENTIFICATION // 2) * self._character_time
            self._step, self._due = _Step.IDENTIFYING, now + on_the_wire + self._timeout
        elif self._step is _Step.PAUSING:
            acknowledgement = ACK + f"0{self._baud_character}0\r\n".encode("ascii")
            self.actions.append(acknowledgement)
            # Switch in the pause between the last bit of this and the meter's first.
            self._step = _Step.ACKNOWLEDGING
            self._due = now + len(acknowledgement) * self._character_time + self._reaction / 3
        elif self._step is _Step.ACKNOWLEDGING:
            self.actions.append(Baud(MODE_C_RATES[self._baud_character]))
            self._start_reading(now)
        elif self._ends_without_checksum():
            self.result = self._judge(len(self._raw))
        else:
            self.result = self._give_up()

    def hung_up(self) -> None:
        """Nothing more will come, so a readout without a checksum need not wait for one."""
        if self.result is None and self._ends_without_checksum():
            self.result = self._judge(len(self._raw))

    @property
    def _baud_character(self) -> str:
        return self._identification[3]

    @property
    def _reaction(self) -> float:
        return QUICK_REACTION if self._identification[2].islower() else REACTION

    def _identify(self, now: float) -> None:
        match = _IDENTIFICATION.search(strip_parity(bytes(self._raw)))
        if match is None:
            del self._raw[: -2 * _LONGEST_IDENTIFICATION]
            return
        self._identification = match[1].decode("ascii")
        # Bit 7 is masked. But a peer that sends this line with even parity is held to it in its data.
        self._has_parity = check_parity(bytes(self._raw[match.start() : match.end()])).isascii()
        del self._raw[: match.end()]
        if self._baud_character in MODE_C_RATES:
            self._step, self._due = _Step.PAUSING, now + self._reaction
        elif self._baud_character in _MODE_B:
            self.result = MeterFailure("it speaks mode B; only modes A and C are supported")
        else:
            self._start_reading(now)

    def _start_reading(self, now: float) -> None:
        self._step, self._since, self._last_heard = _Step.READING, now, now

    def _read(self, fresh: int, now: float) -> None:
        if self._step is _Step.PAUSING and STX in strip_parity(bytes(self._raw)):
            self._start_reading(now)  # it has stopped waiting for us, and stays at its first baud rate
        start = max(len(self._raw) - fresh - 1, 0)
        end = strip_parity(bytes(self._raw[start:])).find(ETX)
        if end >= 0 and start + end + 1 < len(self._raw):
            self.result = self._judge(start + end + 2)

    def _ends_without_checksum(self) -> bool:
        """Old mode A meters send neither STX nor ETX and BCC."""
        if self._step is not _Step.READING or self._baud_character in MODE_C_RATES:
            return False
        ended = strip_parity(bytes(self._raw[-len(END_OF_DATA) :])) == END_OF_DATA
        return ended and STX not in strip_parity(bytes(self._raw))

    def _judge(self, size: int) -> Readout | MeterFailure:
        text = strip_parity(bytes(self._raw))
        if _IDENTIFICATION.search(_VALUE.sub(b"", text)):
            return MeterFailure("two meters answered, or one answered late")
        block, start = text[:size], 0
        if not self._ends_without_checksum():
            start = block.find(STX, 0, size - 2) + 1
            if not start or reduce(xor, block[start:]):
                return MeterFailure("its readout has a wrong checksum", damaged=True)
            block = block[start:-2]
        if not _TEXT.fullmatch(block) or (
            self._has_parity and not check_parity(bytes(self._raw[start:size])).isascii()
        ):
            return MeterFailure("its readout has a parity error", damaged=True)
        if not block.endswith(END_OF_DATA):
            return MeterFailure(f"it sent {block[:40].decode()!r} in place of a readout")
        return Readout(self._identification, parse_data_block(block.removesuffix(END_OF_DATA).decode()))

    def _give_up(self) -> MeterFailure:
        if self._step is _Step.SETTLING:
            return MeterFailure("the line does not fall silent")
        if self._step is _Step.READING:
            return MeterFailure("its readout is too slow or broke off" if self._raw else "it sent no data")
        if self.heard > len(self._request):
            return MeterFailure("its answer is unreadable; check `baud` and `parity`", damaged=True)
        return MeterFailure("it does not answer; check its `address`, `baud` and wiring")
