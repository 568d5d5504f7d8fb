"""Every TCP listener binds here, so that an address means the same for all of them."""

import asyncio
import contextlib
import errno
import socket
from collections.abc import Callable

from converter.lines.addresses import resolve
from converter.lines.settings import Endpoint

_REMEDIES = {
    errno.EADDRINUSE: "; another program or gateway has this port",
    errno.EADDRNOTAVAIL: "; this machine has no such address",
    errno.EACCES: "; ports below 1024 need privileges",
}


class Listener:
    def __init__(self, servers: list[asyncio.Server]) -> None:
        self._servers = servers
        self.port: int = servers[0].sockets[0].getsockname()[1]

    def close(self) -> None:
        """Connections that were accepted stay."""
        for server in self._servers:
            server.close()


async def serve(protocol: Callable[[], asyncio.BaseProtocol], endpoint: Endpoint) -> Listener:
    """Raises OSError, as `bind` does."""
    loop = asyncio.get_running_loop()
    return Listener([await loop.create_server(protocol, sock=each) for each in await bind(endpoint)])


async def bind(endpoint: Endpoint) -> list[socket.socket]:
    """A listening socket for each address of the host. `[::]` takes IPv4 callers too.

    Raises OSError, whose `strerror` gives the cause and the remedy.
    """
    listeners: list[socket.socket] = []
    with contextlib.ExitStack() as on_failure:
        addresses = await resolve(endpoint)
        for position, (family, address) in enumerate(addresses, 1):
            both = family == socket.AF_INET6 and address[0] == "::" and socket.has_dualstack_ipv6()
            try:
                listener = socket.create_server(address, family=family, dualstack_ipv6=both)
            except OSError as error:
                # A name such as localhost may also stand for an IPv6 address that this machine lacks.
                lacking = error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
                if lacking and (listeners or position < len(addresses)):
                    continue
                cause = (error.strerror or str(error)).partition(" (while")[0]
                raise OSError(error.errno, cause + _REMEDIES.get(error.errno or 0, "")) from error
            listeners.append(on_failure.enter_context(listener))
            listener.setblocking(False)
        on_failure.pop_all()
    return listeners
