"""Bounds on web clients, which aiohttp lacks: how many at once, how much they send and how long they stay."""

import asyncio
from collections.abc import Callable

MAX_CLIENTS = 32
MAX_REQUEST = 16 * 1024  # octets on one connection, which serves one request
MAX_VISIT = 10.0  # seconds

_TOO_MANY = (
    b"HTTP/1.1 503 Too many clients\r\nRetry-After: 1\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
)


class Visit(asyncio.Protocol):
    """Stands before the protocol that `handler` makes. `visits` holds all that are under way."""

    def __init__(self, handler: Callable[[], asyncio.Protocol], visits: set["Visit"]) -> None:
        self._make_handler = handler
        self._visits = visits
        self._handler = asyncio.Protocol()
        self._room = MAX_REQUEST

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._timer = asyncio.get_running_loop().call_later(MAX_VISIT, self.end)
        if len(self._visits) >= MAX_CLIENTS:
            transport.write(_TOO_MANY)
            transport.close()
            return
        self._visits.add(self)
        self._handler = self._make_handler()
        self._handler.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._room -= len(data)
        if self._room < 0:
            self.end()
        else:
            self._handler.data_received(data)

    def pause_writing(self) -> None:
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._handler.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._visits.discard(self)
        self._handler.connection_lost(exc)

    def end(self) -> None:
        self._transport.abort()
