"""What a run leaves for the checker. All times are on this machine's monotonic clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

NEVER = float("inf")
KILL, STALL = "gateway killed", "machine stalled"
BUSY, NOISE, OVERRUNS = "device busy", "bus noise", "bus overruns"


class Telegram(NamedTuple):
    time: float
    device: int
    to_device: bool
    raw: bytes


@dataclass(slots=True)
class Delivery:
    """An ASDU of spontaneous events."""

    time: float
    asdu: bytes
    acknowledged: float = NEVER  # from when we have proof that the gateway took the acknowledgement


@dataclass(slots=True)
class Connection:
    """A 104 connection, or the 101 link from one reset to the next."""

    began: float
    deliveries: list[Delivery] = field(default_factory=list)
    ended: float = NEVER


@dataclass(slots=True)
class Request:
    centre: str
    connection: Connection
    time: float
    asdu: bytes
    confirmed: float = NEVER
    negative: bool = False
    ended: float = NEVER  # by a termination, or by a confirmation that none follows
    data: list[bytes] = field(default_factory=list)


@dataclass(slots=True)
class Fault:
    kind: str
    target: str
    start: float
    end: float = NEVER


class Errand(NamedTuple):
    """A command that an engineer ran."""

    kind: str
    time: float
    is_done: bool
    output: str


class Sample(NamedTuple):
    pid: int
    is_gateway: bool  # else a bus process
    time: float
    memory: int
    descriptors: int


@dataclass(slots=True)
class Record:
    start: float
    calm: float = NEVER  # when the last fault was over
    end: float = NEVER
    telegrams: list[Telegram] = field(default_factory=list)
    connections: dict[str, list[Connection]] = field(default_factory=dict)  # by control centre
    requests: list[Request] = field(default_factory=list)
    strays: list[tuple[str, bytes]] = field(default_factory=list)  # ASDUs that answer no request
    background: list[tuple[float, bytes]] = field(default_factory=list)  # states, with cause 2
    sleeper: list[Connection] = field(default_factory=list)
    annex: dict[str, list[bytes]] = field(default_factory=dict)  # by centre: the annex's events
    hours: int = 0  # that the recorder has added
    readouts: int = 0  # that the meter has given
    errands: list[Errand] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    clocks: list[tuple[float, float]] = field(
        default_factory=list
    )  # since when, the gateway's epoch less ours
    awake: list[float] = field(default_factory=list)  # the gateway has run all timers due by each of these
    samples: list[Sample] = field(default_factory=list)
    mishaps: list[str] = field(default_factory=list)  # seen while it ran, such as an exit
    log: str = ""
