"""A control centre's 104 connection, for file transfer. It asks the station for files only."""

import asyncio
import contextlib
import errno
import os
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from converter.iec.asdu import FILE_TYPES, Asdu, AsduError, Cause
from converter.iec.link104.frames import MAX_ASDU, LinkError
from converter.iec.link104.link import FilesOnly, Link, Parameters, Received, State
from converter.iec.link104.tls import explain, load_authority, load_identity
from converter.iec.settings import Widths
from converter.lines.clock import Alarm
from converter.lines.settings import Endpoint

MAX_UNREAD = 10_000  # file ASDUs
_PARAMETERS = Parameters()
_GOODBYE = 2.0  # seconds to wait for STOPDT to be confirmed


class ClientError(Exception):
    """The connection could not be made, or is lost."""


def client_context(authority: Path, certificate: Path, key: Path) -> ssl.SSLContext:
    """Trusts only `authority`, and checks the station's name. Raises TlsError."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    load_identity(context, certificate, key)
    load_authority(context, authority)
    return context


class Client(asyncio.Protocol):
    """An `AsduLink`, within `connected`.

    A station that does not grant files only would take us for its control centre. It is used only with
    `own_group`, and its other data is then acknowledged, counted and dropped.
    """

    widths = Widths()
    max_asdu = MAX_ASDU
    _transport: asyncio.Transport

    def __init__(self, own_group: bool = False) -> None:
        self._may_start = own_group
        self.events = 0  # taken off the station's queue by acknowledging them
        self._loop = asyncio.get_running_loop()
        self._link = Link(_PARAMETERS, self._loop.time(), controlling=True)
        self._alarm = Alarm(self._loop, self._on_alarm)
        self._unsent: deque[bytes] = deque()
        self._unread: deque[Asdu] = deque()
        self._changed = asyncio.Event()
        self._problem = ""

    @contextlib.asynccontextmanager
    async def connected(
        self, endpoint: Endpoint, tls: ssl.SSLContext | None = None, source: str | None = None
    ) -> AsyncIterator[None]:
        """Connect from the local address `source`, and start data transfer. Raises ClientError."""
        try:
            async with asyncio.timeout(_PARAMETERS.t1):
                local = None if source is None else (source, 0)
                await self._loop.create_connection(lambda: self, *endpoint, ssl=tls, local_addr=local)
        except TimeoutError:
            raise ClientError(f"no answer from {endpoint} within {_PARAMETERS.t1:g} s") from None
        except UnicodeError:
            raise ClientError(f"{endpoint.host!r} is no host name") from None
        except OSError as error:
            # asyncio puts its own words in place of the system's.
            is_plain = not isinstance(error, ssl.SSLError) and error.errno in errno.errorcode
            reason = os.strerror(error.errno or 0) if is_plain else explain(error)
            raise ClientError(f"cannot connect to {endpoint}: {reason}") from error
        try:
            await self._start(endpoint)
            yield
        finally:
            await self._stop()

    def send(self, asdu: Asdu) -> None:
        self._unsent.append(asdu.encode(self.widths))
        self._flush()

    async def receive(self) -> Asdu:
        """Raises ClientError."""
        while not self._unread:
            await self._change()
        return self._unread.popleft()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._link.feed(data)
        try:
            while event := self._link.next_event(self._loop.time()):
                if isinstance(event, Received):
                    self._take(Asdu.decode(event.asdu, self.widths))
                elif isinstance(event, FilesOnly):
                    self._may_start = True
        except (LinkError, AsduError) as error:
            self._fail(f"the station broke the protocol: {error}")
        self._flush()
        self._changed.set()

    def connection_lost(self, error: Exception | None) -> None:
        reason = f" ({explain(error)})" if isinstance(error, OSError) else ""
        self._fail(f"the station closed the connection{reason}")

    async def _start(self, endpoint: Endpoint) -> None:
        # The test's confirmation comes behind the grant, so it shows that none is coming.
        self._link.say_files_only()
        self._link.test(self._loop.time())
        await self._reach(endpoint, lambda: not self._link.is_testing)
        if not self._may_start:
            raise ClientError(
                f"{endpoint} cannot serve the tunnel beside a control centre, and would hand us its events; "
                "update the gateway, or give our address a redundancy group of its own there and add "
                "--own-group"
            )
        self._link.start(self._loop.time())
        await self._reach(endpoint, lambda: self._link.state is State.STARTED)

    async def _reach(self, endpoint: Endpoint, is_reached: Callable[[], bool]) -> None:
        self._flush()
        try:
            while not is_reached():
                await self._change()
        except ClientError as error:
            raise ClientError(
                f"{endpoint} did not start data transfer: {error}; check that its sheet allows our address, "
                "and that both ends agree on TLS and the certificates"
            ) from None

    async def _stop(self) -> None:
        """Once STOPDT is confirmed the station has read all that we sent, the last acknowledgement too."""
        try:
            if self._link.state is State.STARTED:
                with contextlib.suppress(TimeoutError, ClientError):
                    async with asyncio.timeout(_GOODBYE):
                        await self._say_goodbye()
        finally:
            self._fail("the connection is closed")

    async def _say_goodbye(self) -> None:
        while self._unsent:
            await self._change()
        self._link.stop(self._loop.time())
        self._flush()
        while self._link.state is not State.STOPPED:
            await self._change()

    async def _change(self) -> None:
        if self._problem:
            raise ClientError(self._problem)
        self._changed.clear()
        await self._changed.wait()

    def _take(self, asdu: Asdu) -> None:
        if asdu.type_id not in FILE_TYPES:
            self.events += asdu.count if asdu.cause == Cause.SPONTANEOUS else 0
        elif len(self._unread) < MAX_UNREAD:
            self._unread.append(asdu)
        else:
            raise LinkError(f"it sent {MAX_UNREAD} file ASDUs that nobody asked for")

    def _flush(self) -> None:
        if self._problem:
            return
        link = self._link
        while self._unsent and link.room:
            link.send(self._unsent.popleft(), self._loop.time())
        # At once, since the station's k may be below our w.
        link.acknowledge()
        self._transport.write(link.drain())
        self._alarm.set(link.deadline)

    def _on_alarm(self) -> None:
        try:
            self._link.expire(self._loop.time())
        except LinkError as error:
            self._fail(f"the station fell silent: {error}")
        self._flush()

    def _fail(self, problem: str) -> None:
        self._problem = self._problem or problem
        self._alarm.set(None)
        self._transport.abort()
        self._changed.set()
