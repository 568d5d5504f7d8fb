"""The 104 server: listening, who gets in, TLS, and the sockets under each connection."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

from converter.iec.link104.connection import Connection, Group
from converter.iec.link104.frames import MAX_ASDU, Tap
from converter.iec.link104.link import Parameters, State
from converter.iec.link104.tls import TlsError, explain, server_context
from converter.iec.settings import Iec104Settings, Widths
from converter.iec.station.outstation import Outstation
from converter.lines.access import is_listed
from converter.lines.listening import bind
from converter.lines.settings import Endpoint

log = logging.getLogger(__name__)

CHANNEL_PREFIX = "iec104/"  # keeps a group's stored events apart from the 101 link's, whatever its name
READ_SIZE = 4096  # octets per connection and turn of the loop
WRITE_BUFFER = 65536  # octets; beyond it we neither read from that peer nor make data for it
HANDSHAKE_TIMEOUT = 10.0
MAX_HANDSHAKES = 16  # at once; a further one ends the oldest
IDLE_GRACE = 10.0  # how long a connection without data transfer is safe when all slots are taken
ACCEPT_PAUSE = 1.0  # after running out of descriptors


class ListenError(Exception):
    """The server cannot start: its address or its TLS files are unusable."""


@dataclass(frozen=True, slots=True)
class ConnectionStatus:
    peer: str
    channel: str
    state: str  # stopped, started or stopping


class Server:
    """Adds one channel per redundancy group to the outstation, whose clock must be the running loop."""

    def __init__(self, settings: Iec104Settings, outstation: Outstation, tap: Tap | None = None) -> None:
        self._settings = settings
        self._parameters = Parameters(settings.k, settings.w, settings.t1, settings.t2, settings.t3)
        self._tap = tap
        self._groups = []
        for group in settings.groups:
            channel = outstation.add_channel(CHANNEL_PREFIX + group.name, Widths(), MAX_ASDU, group.read_only)
            self._groups.append((group.allow, Group(group.name, channel)))
        self._tls: ssl.SSLContext | None = None
        self._listeners: list[socket.socket] = []
        self._handshakes: list[asyncio.Task[None]] = []
        self._connections: list[Connection] = []

    async def start(self) -> None:
        """Listen. Raises ListenError."""
        listen = self._settings.listen
        try:
            self._tls = server_context(self._settings.tls) if self._settings.tls else None
            self._listeners = await bind(listen)
        except TlsError as error:
            raise ListenError(str(error)) from error
        except OSError as error:
            raise ListenError(f"cannot listen for IEC 104 on {listen}: {error.strerror}") from error
        for listener in self._listeners:
            self._watch(listener)
        log.info("Listening for IEC 104 on %s%s", listen, " with TLS" if self._tls else "")

    async def close(self) -> None:
        while self._listeners:
            listener = self._listeners.pop()
            asyncio.get_running_loop().remove_reader(listener)
            listener.close()
        for handshake in self._handshakes:
            handshake.cancel()
        await asyncio.gather(*self._handshakes, return_exceptions=True)
        for connection in self._open_connections():
            connection.close("the gateway is stopping")
        await asyncio.sleep(0)  # transports close their sockets in the next turn

    def connections(self) -> list[ConnectionStatus]:
        return [
            ConnectionStatus(c.name, c.group.channel.name, c.state.value) for c in self._open_connections()
        ]

    def _watch(self, listener: socket.socket) -> None:
        if listener in self._listeners:
            asyncio.get_running_loop().add_reader(listener, self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        """By hand, because asyncio's server would start the TLS handshake before we know who is calling."""
        loop = asyncio.get_running_loop()
        try:
            sock, address = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.error("Cannot accept a 104 connection: %s", explain(error))
            loop.remove_reader(listener)
            loop.call_later(ACCEPT_PAUSE, self._watch, listener)
            return
        peer = Endpoint(*address[:2])
        group = next((group for allow, group in self._groups if is_listed(peer.host, allow)), None)
        if group is None:
            sock.close()
            log.warning("Refused a 104 connection from %s, which no `allow` lists", peer)
            return
        if len(self._handshakes) >= MAX_HANDSHAKES:
            self._handshakes.pop(0).cancel()
        task = loop.create_task(self._connect(sock, peer, group))
        task.add_done_callback(self._forget_handshake)
        self._handshakes.append(task)

    async def _connect(self, sock: socket.socket, peer: Endpoint, group: Group) -> None:
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            admit = partial(self._admit, Endpoint(*sock.getsockname()[:2]), peer, group)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Socket(admit),
                sock,
                ssl=self._tls,
                ssl_handshake_timeout=HANDSHAKE_TIMEOUT if self._tls else None,
            )
        except OSError as error:
            log.warning("The 104 connection from %s failed before it began: %s", peer, explain(error))

    def _forget_handshake(self, task: asyncio.Task[None]) -> None:
        if task in self._handshakes:
            self._handshakes.remove(task)

    def _admit(
        self, local: Endpoint, peer: Endpoint, group: Group, transport: asyncio.Transport
    ) -> Connection | None:
        """Comes after the handshake, so a peer without a certificate never takes or frees a slot."""
        limit = self._settings.max_connections
        if len(self._open_connections()) >= limit and not self._free_slot(peer):
            log.warning("Refused a 104 connection from %s: max_connections is %d", peer, limit)
            return None
        tap = partial(self._tap, local, peer) if self._tap else None
        connection = Connection(str(peer), group, self._parameters, transport, tap)
        self._connections.append(connection)
        log.info("%s has connected over 104, in the group %s", peer, group.name)
        return connection

    def _free_slot(self, newcomer: Endpoint) -> bool:
        """A started connection is never closed for a newcomer; if it is dead, t3 and t1 end it."""
        idle = [
            connection
            for connection in self._connections
            if connection.state is State.STOPPED
            and connection.group.channel.clock.time() - connection.idle_since >= IDLE_GRACE
        ]
        if idle:
            victim = min(idle, key=lambda connection: (connection.has_spoken, connection.idle_since))
            victim.close(f"it is idle, and {newcomer} needs its place (max_connections)", logging.WARNING)
        return bool(idle)

    def _open_connections(self) -> list[Connection]:
        self._connections = [connection for connection in self._connections if not connection.closed]
        return self._connections


class _Socket(asyncio.BufferedProtocol):
    """Reads in small pieces, so that a flood from one peer cannot hold up the loop."""

    _transport: asyncio.Transport

    def __init__(self, admit: Callable[[asyncio.Transport], Connection | None]) -> None:
        self._admit = admit
        self._buffer = memoryview(bytearray(READ_SIZE))
        self._connection: Connection | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(WRITE_BUFFER)
        self._connection = self._admit(self._transport)
        if self._connection is None:
            self._transport.abort()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._connection:
            self._connection.receive(self._buffer[:nbytes])

    def pause_writing(self) -> None:
        if self._connection and not self._connection.closed:
            self._transport.pause_reading()
            self._connection.block(True)

    def resume_writing(self) -> None:
        if self._connection and not self._connection.closed:
            self._transport.resume_reading()
            self._connection.block(False)

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._connection:
            self._connection.close(explain(exc) if isinstance(exc, OSError) else "the peer hung up")
