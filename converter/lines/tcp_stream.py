"""A TCP connection on asyncio's own transport."""

import asyncio
import contextlib
import os
import socket
from typing import cast

from converter.lines.addresses import Address, resolve
from converter.lines.port import (
    CONNECT_TIMEOUT,
    READ_SIZE,
    gone,
    kernel_is_drained,
    reset_on_close,
    tune_socket,
)
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint
from converter.lines.stream import Receiver


class TcpStream(asyncio.BufferedProtocol):
    """With `discards`, the kernel drops what is unsent even when the gateway is killed."""

    def __init__(
        self, name: str, receiver: Receiver, discards: bool = False, own: socket.socket | None = None
    ) -> None:
        self._own = own  # the transport shows only a view of its socket, which cannot be closed
        self._name = name
        self._receiver: Receiver | None = receiver
        self._discards = discards
        self._buffer = bytearray(READ_SIZE)

    @property
    def unsent(self) -> int:
        return self._transport.get_write_buffer_size()

    @property
    def is_drained(self) -> bool:
        return not self.unsent and kernel_is_drained(self._socket.fileno())

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def set_discards(self, discards: bool) -> None:
        with contextlib.suppress(OSError):  # it is closed already
            reset_on_close(self._socket, discards)

    def close(self, discard: bool) -> None:
        self._receiver = None
        if discard:
            self.set_discards(True)
            self._transport.abort()
            if self._own is not None:
                self._own.close()  # asyncio would let the kernel send on until the next turn
        else:
            self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._socket = transport.get_extra_info("socket")
        self.set_discards(self._discards)
        if self._receiver is not None:
            self._receiver.connected(self)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._receiver is not None:
            self._receiver.received(bytes(self._buffer[:nbytes]))

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, error: Exception | None) -> None:
        if (receiver := self._receiver) is not None:
            self.close(discard=self._discards or bool(self.unsent))
            receiver.lost(gone(self._name, error))


async def connect(name: str, endpoint: Endpoint, receiver: Receiver, discards: bool = False) -> None:
    """Each of the host's addresses gets CONNECT_TIMEOUT, and so does its name. Raises LineError."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            *others, last = await resolve(endpoint)
        for address in others:
            with contextlib.suppress(OSError):
                connection = await _reach(address)
                break
        else:
            connection = await _reach(last)
    except OSError as error:
        is_refusal = error.errno is not None and error.errno > 0  # a failed look-up's is negative
        cause = os.strerror(error.errno or 0) if is_refusal else error.strerror
        raise LineError(f"cannot connect to {name} ({cause or 'timed out'})") from error
    stream = TcpStream(name, receiver, discards, connection)
    await asyncio.get_running_loop().create_connection(lambda: stream, sock=connection)


async def _reach(address: Address) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        connection = on_failure.enter_context(socket.socket(address[0]))
        tune_socket(connection)
        async with asyncio.timeout(CONNECT_TIMEOUT):
            await asyncio.get_running_loop().sock_connect(connection, address[1])
        on_failure.pop_all()
    return connection
