"""What crosses the socket between the gateway and its own link process."""

import pickle
from dataclasses import dataclass
from typing import NamedTuple

from converter.dsfg.timing import Timing
from converter.lines.settings import LineSettings

_HEAD = 4


@dataclass(frozen=True, slots=True)
class LinkSettings:
    line: LineSettings  # 8N1 means that we do the parity
    address: str
    timing: Timing
    general_poll: float | None = None  # set when we are the master
    expected: tuple[str, ...] = ()  # stations that the master looks for first


class Start(NamedTuple):
    settings: LinkSettings
    trace: bool
    first: bool  # not a restart


class Expect(NamedTuple):
    stations: tuple[str, ...]
    general_poll: float


class Trace(NamedTuple):
    is_on: bool


class Withdraw(NamedTuple):
    ticket: int


class LogLine(NamedTuple):
    logger: str
    level: int
    text: str


def pack(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEAD, "big") + data


class Unpacker:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[object]:
        buffer, messages = self._buffer, []
        buffer += data
        while len(buffer) >= (end := _HEAD + int.from_bytes(buffer[:_HEAD], "big")):
            messages.append(pickle.loads(buffer[_HEAD:end]))
            del buffer[:end]
        return messages
