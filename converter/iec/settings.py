"""What a sheet says about the IEC side. Durations are seconds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from converter.lines.access import Network
from converter.lines.settings import Endpoint, LineSettings


@dataclass(frozen=True, slots=True)
class Widths:
    """Octets of an ASDU's variable fields. The defaults are those of 104."""

    cause: int = 2
    common_address: int = 2
    ioa: int = 3

    @property
    def broadcast(self) -> int:
        return (1 << 8 * self.common_address) - 1


@dataclass(frozen=True, slots=True)
class OutstationSettings:
    interrogation: Literal["fresh", "cached"] = "fresh"
    interrogation_timeout: float = 20.0
    interrogation_time_tags: bool = False
    select_timeout: float = 30.0
    command_max_age: float = 30.0
    commands: Literal["both", "tagged", "untagged"] = "both"
    clock: Literal["system", "synchronised", "control_centre"] = "system"
    clock_sync_timeout: float | None = None
    summer_time_bit: Literal["obey", "ignore"] = "obey"
    queue_size: int = 100_000
    order: Literal["oldest_first", "alarms_first"] = "oldest_first"
    # None: both the clock and a request freeze totals, and every freeze is sent unasked.
    counter_mode: Literal["A", "B", "C", "D"] | None = None
    total_time_tags: bool = True  # type 37; otherwise type 15

    @property
    def clock_freezes_totals(self) -> bool:
        return self.counter_mode in (None, "A", "B")

    @property
    def request_freezes_totals(self) -> bool:
        return self.counter_mode in (None, "C", "D")

    @property
    def sends_frozen_totals(self) -> bool:
        """Whether a freeze is an event. Otherwise the frozen value waits to be read."""
        return self.counter_mode in (None, "A", "D")


@dataclass(frozen=True, slots=True)
class TlsSettings:
    certificate: Path
    key: Path
    client_ca: Path
    crl: Path | None = None
    client_names: tuple[str, ...] = ()  # for the groups that have none of their own; empty: any
    ciphers: str | None = None


@dataclass(frozen=True, slots=True)
class GroupSettings:
    """A redundancy group. A client belongs to the first group that lists it."""

    name: str
    allow: tuple[Network, ...]
    read_only: bool = False
    client_names: tuple[str, ...] = ()
    tunnel_only: bool = False  # it has no event queue, and its clients can only transfer files


DEFAULT_GROUP = "default"


@dataclass(frozen=True, slots=True)
class Iec104Settings:
    listen: Endpoint
    # Never empty: without `groups` the sheet gives DEFAULT_GROUP, which allows `allow` or else loopback.
    groups: tuple[GroupSettings, ...]
    k: int = 12
    w: int = 8
    t1: float = 15.0
    t2: float = 10.0
    t3: float = 20.0
    max_connections: int = 8
    tls: TlsSettings | None = None


@dataclass(frozen=True, slots=True)
class Iec101Settings:
    line: LineSettings
    mode: Literal["unbalanced", "balanced"] = "unbalanced"
    link_address: int = 1
    link_address_size: int = 1
    widths: Widths = Widths()
    single_char_ack: bool = False
    read_only: bool = False
    link_timeout: float = 1.0
    link_retries: int = 3
    direction_bit: int = 0
    centre_link_address: int | None = None
    max_frame_length: int = 255  # L, of our frames
