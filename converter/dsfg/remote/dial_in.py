"""Be the DFÜ of our bus: a TCP listener for remote centres."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Mapping, Sequence
from ipaddress import ip_network
from typing import cast

from converter.dsfg.exchange import Exchange
from converter.dsfg.remote.called import CalledConnection
from converter.dsfg.remote.reception import Account, Caller, Reception
from converter.dsfg.remote.session import Bus
from converter.dsfg.timing import BAUD_RATES, Timing
from converter.lines.access import Network, is_listed
from converter.lines.ipt.account import answering
from converter.lines.listening import serve
from converter.lines.parity import strip_parity
from converter.lines.port import tune_socket
from converter.lines.settings import Endpoint, IptSettings

MAX_UNREAD = 256 * 1024  # what a centre may leave unread, beyond the kernel's buffer

_LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1/128"))
_LONGEST_TS = Timing.at(BAUD_RATES[0]).telegram

log = logging.getLogger(__name__)


class DialInServer:
    """Make it inside the running loop. An empty `allow` admits loopback only."""

    def __init__(
        self,
        exchange: Exchange,
        listen: Endpoint | None,
        allow: Sequence[Network],
        identity: str,
        accounts: Sequence[Account],
        idle_timeout: float,
        own_elements: Callable[[], Mapping[str, str]],
        telegram_timeout: float = _LONGEST_TS,
        ipt: IptSettings | None = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._exchange = exchange
        self._listen = listen
        self._allow = allow or _LOOPBACK
        bus = Bus(exchange, self._loop, own_elements, telegram_timeout)
        self._reception = Reception(bus, identity, accounts, idle_timeout)
        self._ipt = ipt
        self._doors: contextlib.ExitStack | None = None  # while it is open

    async def start(self) -> None:
        """Raises OSError."""
        doors = contextlib.ExitStack()
        if self._listen is not None:
            listener = await serve(lambda: _Connection(self._reception, self._allow), self._listen)
            doors.callback(listener.close)
            log.info("%s: centres can dial in at %s", self._exchange.name, self._listen)
        if self._ipt is not None:
            doors.enter_context(answering(self._ipt, lambda: CalledConnection(self._reception)))
        self._doors = doors
        self._exchange.observers.append(self._reception)

    async def close(self) -> None:
        doors, self._doors = self._doors, None
        if doors is None:
            return
        doors.close()
        await asyncio.sleep(0)  # a connection that was just accepted is admitted first
        self._exchange.observers.remove(self._reception)
        for caller in tuple(self._reception.callers):
            caller.hang_up("the gateway stops")
        await asyncio.sleep(0)


class _Connection(asyncio.Protocol):
    def __init__(self, reception: Reception, allow: Sequence[Network]) -> None:
        self.host = ""
        self._reception = reception
        self._allow = allow
        self._caller: Caller | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer = transport.get_extra_info("peername")
        self.host = peer[0] if peer else ""
        if not self.host or not is_listed(self.host, self._allow):
            name = self._reception.bus.exchange.name
            log.warning("%s: refused a dial-in from %s, which is not in `allow`", name, self.host)
            self.hang_up()
            return
        with transport.get_extra_info("socket").dup() as same:
            tune_socket(same)
        self._caller = self._reception.admit(self)

    def data_received(self, data: bytes) -> None:
        if self._caller is not None:
            self._caller.feed(strip_parity(data))

    def connection_lost(self, error: Exception | None) -> None:
        if self._caller is not None:
            self._caller.hang_up("it hung up")

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
        if self._caller is not None and self._transport.get_write_buffer_size() > MAX_UNREAD:
            self._caller.hang_up("it does not read what we send")

    def hang_up(self) -> None:
        self._transport.abort()
