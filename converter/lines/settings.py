"""How to reach a line."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

TCP_PREFIX = "tcp://"

Framing = Literal["8N1", "8E1", "7E1"]


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(text: str) -> Endpoint:
    """Read `host:port` or `[v6]:port`; raises ValueError."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    if bracketed:
        host = host[1:-1]
    if not host or any(c.isspace() or c in "/[]" for c in host) or (":" in host and not bracketed):
        raise ValueError("expected host:port, such as 127.0.0.1:2404 or [::1]:2404")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 1 <= int(port) <= 65535):
        raise ValueError("the port must be a number from 1 to 65535")
    return Endpoint(host, int(port))


@dataclass(frozen=True, slots=True)
class LineSettings:
    port: str  # a serial device, or tcp://host:port
    baud: int = 9600
    framing: Framing = "8N1"
    rs485: bool = False
    echo: bool = False

    @property
    def endpoint(self) -> Endpoint | None:
        """Where to connect, or None for a serial device."""
        is_tcp = self.port.lower().startswith(TCP_PREFIX)
        return parse_endpoint(self.port[len(TCP_PREFIX) :]) if is_tcp else None

    @property
    def character_time(self) -> float:
        return (11 if self.framing == "8E1" else 10) / self.baud
