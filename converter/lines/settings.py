"""How to reach a line."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

TCP_PREFIX = "tcp://"
IPT_PREFIX = "ipt://"
NETWORK_PREFIXES = (TCP_PREFIX, IPT_PREFIX)

IPT_PORT = 26862
MAX_IPT_NUMBER = 79
DEFAULT_IPT_KEY = bytes([1, 2, 3, 4, 5, 6, 7, 8, 9, 0] * 3 + [0, 1])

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


def parse_master(text: str) -> Endpoint:
    """Like `parse_endpoint`, but the port of an IP telemetry master may be left out."""
    has_port = ":" in text.rpartition("]")[2]
    return parse_endpoint(text if has_port else f"{text}:{IPT_PORT}")


def parse_ipt_port(text: str) -> tuple[Endpoint, str]:
    """The master and the number to dial, from `ipt://host:port/number`. Raises ValueError."""
    master, _, number = text[len(IPT_PREFIX) :].partition("/")
    if not 1 <= len(number) <= MAX_IPT_NUMBER or not all("!" <= each <= "~" for each in number):
        raise ValueError(f"end it with the number to dial, up to {MAX_IPT_NUMBER} characters without blanks")
    return parse_master(master), number


@dataclass(frozen=True, slots=True)
class IptAccount:
    master: Endpoint
    name: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class IptSettings:
    accounts: tuple[IptAccount, ...]  # at the first master, and perhaps at a second
    scrambled: bool = True
    key: bytes = field(default=DEFAULT_IPT_KEY, repr=False)  # agreed with the master, for the login

    @property
    def lacks_secret(self) -> bool:
        """A secret is empty when its variable or file is not on this machine."""
        return not self.key or not all(account.password for account in self.accounts)


@dataclass(frozen=True, slots=True)
class LineSettings:
    port: str  # a serial device, tcp://host:port or ipt://host:port/number
    baud: int = 9600
    framing: Framing = "8N1"
    rs485: bool = False
    echo: bool = False
    ipt: IptSettings | None = None  # for ipt://
    is_text: bool = False  # also with 8 bits, where a dropped digit would leave a well-formed number

    @property
    def is_ipt(self) -> bool:
        return self.port.lower().startswith(IPT_PREFIX)

    @property
    def endpoint(self) -> Endpoint | None:
        """Where to connect, or None for a serial device."""
        if self.is_ipt:
            return parse_ipt_port(self.port)[0]
        is_tcp = self.port.lower().startswith(TCP_PREFIX)
        return parse_endpoint(self.port[len(TCP_PREFIX) :]) if is_tcp else None

    @property
    def character_time(self) -> float:
        return (11 if self.framing == "8E1" else 10) / self.baud
