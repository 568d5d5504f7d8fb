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
    clock: Literal["system", "control_centre"] = "system"
    queue_size: int = 100_000


@dataclass(frozen=True, slots=True)
class TlsSettings:
    certificate: Path
    key: Path
    client_ca: Path


@dataclass(frozen=True, slots=True)
class GroupSettings:
    """A redundancy group. A client belongs to the first group that lists it."""

    name: str
    allow: tuple[Network, ...]
    read_only: bool = False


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
