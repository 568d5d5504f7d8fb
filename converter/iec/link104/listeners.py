"""The listening sockets of the 104 server, which a changed sheet may move."""

import asyncio
import logging
import socket
from collections.abc import Callable

from converter.iec.link104.tls import explain
from converter.lines.listening import bind
from converter.lines.settings import Endpoint

log = logging.getLogger(__name__)

ACCEPT_PAUSE = 1.0  # after running out of descriptors


class Listeners:
    """Accepts by hand, because asyncio's server would start the TLS handshake before we know who calls."""

    def __init__(self, accepted: Callable[[socket.socket, Endpoint], None]) -> None:
        self._accepted = accepted
        self._endpoint: Endpoint | None = None
        self._sockets: list[socket.socket] = []
        self._next: tuple[Endpoint, list[socket.socket]] | None = None
        self._resting = False

    async def prepare(self, endpoint: Endpoint) -> None:
        """Bind the address unless it is the present one. Raises OSError, with everything as before."""
        if endpoint == self._endpoint:
            return
        try:
            if self._endpoint is not None and self._endpoint.port == endpoint.port:
                self._rest()
            self._next = endpoint, await bind(endpoint)
        except BaseException:
            self.abandon()
            raise

    def commit(self) -> bool:
        """Whether the address has changed."""
        prepared, self._next = self._next, None
        if prepared is None:
            return False
        self.close()
        self._endpoint, self._sockets = prepared
        for listener in self._sockets:
            self._watch(listener)
        return True

    def abandon(self) -> None:
        self._drop_next()
        if not self._resting:
            return
        self._resting = False
        for listener in self._sockets:
            try:
                listener.listen()
            except OSError as error:
                log.error("Cannot listen for IEC 104 on %s again: %s", self._endpoint, explain(error))
                self.close()  # the next reload tries again
                return
            self._watch(listener)

    def close(self) -> None:
        self._drop_next()
        for listener in self._sockets:
            asyncio.get_running_loop().remove_reader(listener)
            listener.close()
        self._endpoint, self._sockets, self._resting = None, [], False

    def _rest(self) -> None:
        """A socket that is bound but does not listen leaves its port to a wider or narrower address."""
        self._resting = True
        for listener in self._sockets:
            asyncio.get_running_loop().remove_reader(listener)
            listener.shutdown(socket.SHUT_RD)

    def _drop_next(self) -> None:
        prepared, self._next = self._next, None
        for listener in prepared[1] if prepared else ():
            listener.close()

    def _watch(self, listener: socket.socket) -> None:
        if listener in self._sockets and not self._resting:
            asyncio.get_running_loop().add_reader(listener, self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        try:
            sock, address = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.error("Cannot accept a 104 connection: %s", explain(error))
            loop = asyncio.get_running_loop()
            loop.remove_reader(listener)
            loop.call_later(ACCEPT_PAUSE, self._watch, listener)
            return
        self._accepted(sock, Endpoint(*address[:2]))
