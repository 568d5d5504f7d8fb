"""The test station behind a real 104 server on loopback."""

import asyncio
import time
from contextlib import asynccontextmanager
from ipaddress import ip_network
from types import SimpleNamespace

from converter.iec.link104.server import Server
from converter.iec.settings import GroupSettings, Iec104Settings
from converter.lines.settings import Endpoint
from tests.support.outstation import build_station
from tests.support.waiting import free_port


def group(name, *networks, read_only=False):
    return GroupSettings(name, tuple(map(ip_network, networks)), read_only)


@asynccontextmanager
async def serve(directory, port=None, host="127.0.0.1", groups=None, station=None, tap=None, **link):
    """`station` holds keywords for build_station; further keywords are Iec104Settings."""
    port = port or free_port()
    built = build_station(directory, asyncio.get_running_loop(), time.time, **(station or {}))
    settings = Iec104Settings(Endpoint(host, port), groups or (group("default", "127.0.0.1"),), **link)
    server = Server(settings, built.outstation, tap)
    try:
        await server.start()
        yield SimpleNamespace(port=port, server=server, outstation=built.outstation, backend=built.backend)
    finally:
        await server.close()
        built.close()
