import asyncio
import socket

import pytest

from converter.lines.listening import bind, serve
from converter.lines.settings import Endpoint


class Greeter(asyncio.Protocol):
    def connection_made(self, transport):
        transport.write(b"hello")
        transport.close()


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
async def test_the_ipv6_wildcard_takes_ipv4_callers():
    listener = await serve(Greeter, Endpoint("::", 0))
    reader, writer = await asyncio.open_connection("127.0.0.1", listener.port)
    assert await reader.read() == b"hello"
    writer.close()
    listener.close()


async def test_a_port_in_use_is_named_with_its_remedy():
    (first,) = await bind(Endpoint("127.0.0.1", 0))
    with first, pytest.raises(OSError) as refusal:
        await bind(Endpoint(*first.getsockname()))
    assert refusal.value.strerror == "Address already in use; another program or gateway has this port"


async def test_a_label_that_is_too_long_is_no_host_name():
    with pytest.raises(OSError, match="no host name"):
        await bind(Endpoint("x" * 64 + ".", 2404))
