"""What carries whole telegrams: the class A link in its process, or a class B connection."""

from enum import Enum
from typing import NamedTuple, Protocol


class Outgoing(NamedTuple):
    ticket: int
    destination: str
    telegram: bytes
    # A write has a monotonic deadline after which no byte of it may leave, and goes ahead of the others.
    # Anything else has None, and is given up TS after the first attempt.
    deadline: float | None = None


class Delivery(Enum):
    SENT = "sent"
    NOT_SENT = "not sent"
    UNKNOWN = "unknown"


class Delivered(NamedTuple):
    """Comes once for each outgoing telegram, before its answer. Nothing of it is sent afterwards."""

    ticket: int
    delivery: Delivery


class Receiving(NamedTuple):
    """A part of a long telegram to us has come."""

    sender: str
    reference: int


class Received(NamedTuple):
    """A whole telegram that `parse_telegram` accepts. The destination may be another station, or unknown."""

    destination: str
    telegram: bytes
    took: float = 0.0  # seconds since its first block


class Lost(NamedTuple):
    """Something came damaged that may have been an attention telegram, and will not be repeated."""

    sender: str  # empty if unknown


class Presence(NamedTuple):
    """A station can or can no longer be asked. When the link goes down, each one is reported absent."""

    station: str
    present: bool


class LinkState(NamedTuple):
    """Up means polled by the master, or logged in."""

    up: bool
    address: str  # our own
    problem: str = ""


News = Delivered | Receiving | Received | Lost | Presence | LinkState


class Transport(Protocol):
    """It hands its news to a callback, but never from within one of these calls."""

    def send(self, outgoing: Outgoing) -> None: ...

    def withdraw(self, ticket: int) -> None: ...
