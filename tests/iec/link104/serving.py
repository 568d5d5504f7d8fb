"""The test station behind a real 104 server on loopback."""

import asyncio
import ssl
import time
from contextlib import asynccontextmanager
from ipaddress import ip_network
from types import SimpleNamespace

from converter.iec.link104.server import Server
from converter.iec.settings import GroupSettings, Iec104Settings
from converter.lines.settings import Endpoint
from tests.support.outstation import build_station
from tests.support.raw104 import STARTDT_ACT, TESTFR_ACT, TESTFR_CON, Raw104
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
        yield SimpleNamespace(
            port=port, settings=settings, server=server, outstation=built.outstation, backend=built.backend
        )
    finally:
        await server.close()
        built.close()


def answers(client):
    client.write(TESTFR_ACT)
    while client.frame() != TESTFR_CON:
        pass
    return True


def frames_until_closed(port, **options):
    try:
        with Raw104(port, **options) as client:
            client.write(STARTDT_ACT)
            return client.rest()
    except (ConnectionError, ssl.SSLError):
        return []


def interrogate(port, **options):
    with Raw104(port, **options).start() as client:
        return client.interrogate(1)


def client_context(authority, identity):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if identity:
        identity.configure_cert(context)
    return context
