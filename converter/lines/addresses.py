"""From a host and port to socket addresses."""

import asyncio
import errno
import socket
from functools import partial
from typing import Any

from converter.lines.settings import Endpoint
from converter.lines.threads import in_thread

Address = tuple[socket.AddressFamily, tuple[Any, ...]]


async def resolve(endpoint: Endpoint) -> list[Address]:
    """Only a name takes a thread. Raises OSError."""
    look_up = partial(socket.getaddrinfo, *endpoint, type=socket.SOCK_STREAM)
    try:
        try:
            found = look_up(flags=socket.AI_NUMERICHOST)
        except socket.gaierror:
            found = await asyncio.wrap_future(in_thread(look_up))
    except UnicodeError as error:
        raise OSError(errno.EINVAL, "that is no host name") from error
    return list(dict.fromkeys((family, address) for family, _, _, _, address in found))
