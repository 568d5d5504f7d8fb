"""The 104 server: its redundancy groups, its connections, and how a changed sheet is applied to them."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from converter.iec.link104.admission import Admission, Caller
from converter.iec.link104.certificates import FormatError
from converter.iec.link104.connection import Connection, Group
from converter.iec.link104.frames import FILES_ONLY, MAX_ASDU, Tap
from converter.iec.link104.link import Parameters, State
from converter.iec.link104.listeners import Listeners
from converter.iec.link104.tls import TlsError, explain
from converter.iec.link104.wire import SocketWire
from converter.iec.settings import GroupSettings, Iec104Settings, Widths
from converter.iec.station.channel import Channel
from converter.iec.station.outstation import Outstation
from converter.lines.settings import Endpoint

log = logging.getLogger(__name__)

CHANNEL_PREFIX = "iec104/"  # keeps a group's stored events apart from the 101 link's, whatever its name
HANDSHAKE_TIMEOUT = 10.0
MAX_HANDSHAKES = 16  # at once; a further one ends the oldest
IDLE_GRACE = 10.0  # how long a connection without data transfer is safe when all slots are taken
FIRST_FRAME_WAIT = 1.0  # when all slots are taken: for a newcomer to say that it needs none


class ListenError(Exception):
    """The server cannot start or change: its address or its TLS files are unusable."""


@dataclass(frozen=True, slots=True)
class ConnectionStatus:
    peer: str
    channel: str
    state: str  # stopped, started or stopping


@dataclass(frozen=True, slots=True)
class Change:
    """Call one of the two, once. Neither can fail."""

    commit: Callable[[], None]
    abandon: Callable[[], None]


def channel_names(settings: Iec104Settings) -> list[str]:
    """Those that have an event queue."""
    return [CHANNEL_PREFIX + group.name for group in settings.groups if not group.tunnel_only]


class Server:
    """Adds one channel per redundancy group to the outstation, whose clock must be the running loop."""

    _admission: Admission

    def __init__(self, settings: Iec104Settings, outstation: Outstation, tap: Tap | None = None) -> None:
        self._settings = settings
        self._outstation = outstation
        self._tap = tap
        self._groups: dict[str, Group] = {}
        self._listeners = Listeners(self._accept)
        self._handshakes: list[asyncio.Task[None]] = []
        self._connections: dict[Connection, Caller] = {}
        self._arrange_groups()

    @property
    def channels(self) -> list[Channel]:
        return [group.channel for group in self._groups.values()]

    @property
    def tap(self) -> Tap | None:
        return self._tap

    @tap.setter
    def tap(self, tap: Tap | None) -> None:
        self._tap = tap
        for connection, caller in self._connections.items():
            connection.tap = self._tap_for(caller)

    async def start(self) -> None:
        """Listen. Raises ListenError."""
        (await self.prepare(self._settings)).commit()

    async def prepare(self, settings: Iec104Settings) -> Change:
        """Read the TLS files again, and bind a changed address. Raises ListenError, with all as before."""
        admission = _admission(settings)
        try:
            await self._listeners.prepare(settings.listen)
        except OSError as error:
            raise ListenError(f"cannot listen for IEC 104 on {settings.listen}: {explain(error)}") from error
        return Change(partial(self._commit, settings, admission), self._listeners.abandon)

    def would_close(self, settings: Iec104Settings) -> list[str]:
        """The peers that these settings would not let in as they are. Raises ListenError."""
        admission = _admission(settings)
        return [c.name for c, caller in self._open_connections().items() if admission.objection(caller)]

    async def close(self) -> None:
        self._listeners.close()
        for handshake in self._handshakes:
            handshake.cancel()
        await asyncio.gather(*self._handshakes, return_exceptions=True)
        for connection in self._open_connections():
            connection.close("the server is stopping")
        await asyncio.sleep(0)  # transports close their sockets in the next turn

    def remove_channels(self) -> None:
        """After `close`, for a sheet that has no 104 server any more."""
        for name in list(self._groups):
            self._remove_group(name)

    def connections(self) -> list[ConnectionStatus]:
        return [
            ConnectionStatus(c.name, c.group.channel.name, c.state.value) for c in self._open_connections()
        ]

    def _commit(self, settings: Iec104Settings, admission: Admission) -> None:
        self._settings, self._admission = settings, admission
        parameters = self._parameters()
        for connection, caller in self._open_connections().items():
            if objection := admission.objection(caller):
                connection.close(f"the sheet has changed, and {objection}", logging.WARNING)
            else:
                connection.change(parameters)
        self._arrange_groups()
        if self._listeners.commit():
            log.info("Listening for IEC 104 on %s%s", settings.listen, " with TLS" if admission.tls else "")
        if admission.tls:
            admission.tls.warn_of_old_lists()

    def _arrange_groups(self) -> None:
        wanted = {(group.name, group.tunnel_only) for group in self._settings.groups}
        for name, group in list(self._groups.items()):
            if (name, group.channel.files_only) not in wanted:
                self._remove_group(name)
        for settings in self._settings.groups:
            if settings.name not in self._groups:
                self._add_group(settings)
            self._groups[settings.name].set_read_only(settings.read_only)

    def _add_group(self, settings: GroupSettings) -> None:
        outstation, name = self._outstation, CHANNEL_PREFIX + settings.name
        add_main = outstation.add_file_channel if settings.tunnel_only else outstation.add_channel
        main = add_main(name, Widths(), MAX_ASDU)
        files = outstation.add_file_channel(f"{name} tunnel", Widths(), MAX_ASDU)
        self._groups[settings.name] = Group(settings.name, main, Group(settings.name, files))

    def _remove_group(self, name: str) -> None:
        group = self._groups.pop(name)
        for part in filter(None, (group, group.side)):
            self._outstation.remove_channel(part.channel)

    def _parameters(self) -> Parameters:
        settings = self._settings
        return Parameters(settings.k, settings.w, settings.t1, settings.t2, settings.t3)

    def _accept(self, sock: socket.socket, peer: Endpoint) -> None:
        group = self._admission.group_of(peer)
        if group is None:
            sock.close()
            log.warning("Refused a 104 connection from %s, which no `allow` lists", peer)
            return
        if len(self._handshakes) >= MAX_HANDSHAKES:
            self._handshakes.pop(0).cancel()
        task = asyncio.create_task(self._connect(sock, peer, group))
        task.add_done_callback(self._forget_handshake)
        self._handshakes.append(task)

    def _forget_handshake(self, task: asyncio.Task[None]) -> None:
        if task in self._handshakes:
            self._handshakes.remove(task)

    async def _connect(self, sock: socket.socket, peer: Endpoint, group: GroupSettings) -> None:
        tls = self._admission.tls
        with contextlib.ExitStack() as unless_admitted:
            try:
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                local = Endpoint(*sock.getsockname()[:2])
                transport, wire = await asyncio.get_running_loop().connect_accepted_socket(
                    SocketWire,
                    sock,
                    ssl=tls.context if tls else None,
                    ssl_handshake_timeout=HANDSHAKE_TIMEOUT if tls else None,
                )
                unless_admitted.callback(transport.abort)
                caller = Caller(local, peer, group, tls.identify(wire.tls) if tls and wire.tls else None)
            except (OSError, FormatError) as error:
                cause = explain(error) if isinstance(error, OSError) else f"its certificate is odd: {error}"
                log.warning("The 104 connection from %s failed before it began: %s", peer, cause)
                return
            if self._is_full():
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(FIRST_FRAME_WAIT):
                        await wire.has_spoken.wait()
            if self._admit(caller, wire):
                unless_admitted.pop_all()

    def _admit(self, caller: Caller, wire: SocketWire) -> bool:
        """Comes after the handshake, so a peer without a certificate never takes or frees a slot."""
        objection = self._admission.objection(caller)
        needs_slot = not objection and not wire.early.startswith(FILES_ONLY)
        if needs_slot and self._is_full() and not self._free_slot(caller.peer):
            objection = f"max_connections is {self._settings.max_connections}"
        if objection:
            log.warning("Refused a 104 connection from %s: %s", caller.peer, objection)
            return False
        group = self._groups[caller.group.name]
        connection = Connection(str(caller.peer), group, self._parameters(), wire, self._tap_for(caller))
        self._open_connections()[connection] = caller
        log.info("%s has connected over 104, in the group %s", caller.peer, group.name)
        if self._admission.tls:
            self._admission.tls.warn_of_old_lists()
        wire.attach(connection)
        return True

    def _tap_for(self, caller: Caller) -> Callable[[bool, bytes], None] | None:
        return partial(self._tap, caller.local, caller.peer) if self._tap else None

    def _slots(self) -> list[Connection]:
        """A connection that has stepped aside for files takes none; each group has one of those at most."""
        return [c for c in self._open_connections() if c.group.side is not None]

    def _is_full(self) -> bool:
        return len(self._slots()) >= self._settings.max_connections

    def _free_slot(self, newcomer: Endpoint) -> bool:
        """A started connection is never closed for a newcomer; if it is dead, t3 and t1 end it."""
        idle = [
            connection
            for connection in self._slots()
            if connection.state is State.STOPPED
            and connection.group.channel.clock.time() - connection.idle_since >= IDLE_GRACE
        ]
        if idle:
            victim = min(idle, key=lambda connection: (connection.has_spoken, connection.idle_since))
            victim.close(f"it is idle, and {newcomer} needs its place (max_connections)", logging.WARNING)
        return bool(idle)

    def _open_connections(self) -> dict[Connection, Caller]:
        self._connections = {c: caller for c, caller in self._connections.items() if not c.closed}
        return self._connections


def _admission(settings: Iec104Settings) -> Admission:
    try:
        return Admission(settings)
    except TlsError as error:
        raise ListenError(str(error)) from error
