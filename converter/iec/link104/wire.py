"""The socket under a 104 connection, with or without TLS."""

import asyncio
import ssl
from typing import cast

from converter.iec.link104.connection import Connection
from converter.iec.link104.frames import HEADER_SIZE
from converter.iec.link104.tls import explain

READ_SIZE = 4096  # octets per connection and turn of the loop
WRITE_BUFFER = 65536  # octets; beyond it we neither read from that peer nor make data for it


class SocketWire(asyncio.BufferedProtocol):
    """Reads in small pieces, so that a flood from one peer cannot hold up the loop.

    Until `attach`, it keeps the first piece in `early` and reads no further.
    """

    transport: asyncio.Transport

    def __init__(self) -> None:
        self.early = b""
        self.tls: ssl.SSLObject | None = None
        self.has_spoken = asyncio.Event()  # a frame's header is in `early`, or the peer has gone
        self._buffer = memoryview(bytearray(READ_SIZE))
        self._connection: Connection | None = None
        self._lost = ""

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        if self.has_spoken.is_set() and not self._lost:
            self.transport.resume_reading()
        if self.early:
            connection.receive(self.early)
        if self._lost:
            connection.close(self._lost)

    def write(self, data: bytes, /) -> None:
        """Takes whole frames. Each gets its own TLS record: lib60870 reads one for each wake-up."""
        if self.tls is None:
            self.transport.write(data)
            return
        frames, at = [], 0
        while at < len(data):
            frames.append(data[at : at + 2 + data[at + 1]])
            at += len(frames[-1])
        self.transport.writelines(frames)

    def abort(self) -> None:
        self.transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(WRITE_BUFFER)
        self.tls = transport.get_extra_info("ssl_object")

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._connection:
            self._connection.receive(self._buffer[:nbytes])
            return
        self.early += self._buffer[:nbytes]
        if len(self.early) >= HEADER_SIZE:
            self.transport.pause_reading()
            self.has_spoken.set()

    def pause_writing(self) -> None:
        if self._connection and not self._connection.closed:
            self.transport.pause_reading()
            self._connection.block(True)

    def resume_writing(self) -> None:
        if self._connection and not self._connection.closed:
            self.transport.resume_reading()
            self._connection.block(False)

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = explain(exc) if isinstance(exc, OSError) else "the peer hung up"
        self.has_spoken.set()
        if self._connection:
            self._connection.close(self._lost)
