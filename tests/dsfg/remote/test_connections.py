"""Both drivers on real sockets and ptys."""

import asyncio
import contextlib
import socket
from ipaddress import ip_network

import pytest

from converter.dsfg.conversation import Outcome
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.remote import client
from converter.dsfg.remote.client import RemoteLink
from converter.dsfg.remote.dial_in import DialInServer
from converter.dsfg.remote.reception import Account
from converter.dsfg.telegram import make_read
from converter.dsfg.transport import Delivered, Delivery, LinkState, Outgoing
from converter.lines.settings import Endpoint, LineSettings
from converter.sim.devices import models
from converter.sim.devices.device import Device
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.ports import PtyEnd
from converter.sim.remote_line import ModemEnd
from tests.dsfg.remote.centre import ASK_ID, GIVE_ID, PASSWORD, TRANSPARENT, framed
from tests.support.fake_transport import FakeTransport
from tests.support.waiting import free_port, until
from tests.support.wire import wire


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(client, "FIRST_PAUSE", 0.02)


@contextlib.asynccontextmanager
async def calling(port, report, password="sesame"):
    line = LineSettings(port, framing="7E1" if port.startswith("tcp") else "8N1")
    link = RemoteLink("remote", line, password, "AB", 25.0, report)
    task = asyncio.create_task(link.run())
    try:
        yield link
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


@contextlib.asynccontextmanager
async def exchange_with(remote, password="sesame"):
    exchange = Exchange("remote", asyncio.get_running_loop(), 10.0, 25.0)
    with remote:
        async with calling(remote.port, exchange.handle, password) as exchange.transport:
            yield exchange


def simulated(end=None):
    device = models.volume_converter(Device("A"))
    return SimulatedRemote([device], end or ModemEnd(Endpoint("127.0.0.1", 0)), "sesame", 25.0, bool(end))


async def ask(exchange, station):
    await until(lambda: exchange.present)
    result = asyncio.get_running_loop().create_future()
    exchange.request(station, make_read(["aaa"]).encode(), result.set_result)
    return await result


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("serial", [False, True])
async def test_a_device_is_read_at_each_level(level, serial, tmp_path):
    remote = simulated(PtyEnd(tmp_path / "line") if serial else None)
    remote.faults.level = level
    async with exchange_with(remote) as exchange:
        assert (await ask(exchange, "A")).answer.elements[0][:2] == ("aaa", "U")
        assert exchange.link == LinkState(True, "Z")
        assert not level or (await ask(exchange, "B")).outcome is Outcome.NOT_SENT


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("fault", ["cut", "endless"])
async def test_a_broken_answer_fails_its_request_and_the_next_call_works(fault, level):
    remote = simulated()
    remote.faults.level = level
    async with exchange_with(remote) as exchange:
        setattr(remote.faults, fault, True)
        assert (await ask(exchange, "A")).outcome is Outcome.ABSENT
        setattr(remote.faults, fault, False)
        assert (await ask(exchange, "A")).outcome is Outcome.ANSWERED


async def test_the_simulated_dfue_holds_a_long_answer_back_and_forwards_only_some_attention():
    remote, heard = simulated(), []
    remote.faults.block_time, remote.faults.forward = 0.02, "L"
    observer = Observer()
    observer.attention = lambda telegram, raw: heard.append(telegram.kind)
    models.add_archives(remote.devices[0])
    async with exchange_with(remote) as exchange:
        exchange.observers.append(observer)
        await until(lambda: exchange.present)
        loop, results = asyncio.get_running_loop(), []
        start = loop.time()
        exchange.request("A", wire("|255|1|1|1|Z|A|J|O|2|caafd|||1^caafd|||400~"), results.append)
        await until(lambda: results)
        assert results[0].answer.kind == "U" and loop.time() - start > 0.55
        for kind in "HL":
            remote.devices[0].raise_attention(kind)
        assert await until(lambda: heard) == ["L"]


async def test_a_wrong_password_is_named_but_not_shown(caplog):
    async with exchange_with(simulated(), "letmein") as exchange:
        await until(lambda: "probably wrong; check `password`; calling again in 30 s" in caplog.text)
        assert "password" in exchange.link.problem and "letmein" not in caplog.text


async def test_stopping_is_not_reported_as_a_failure_of_the_devices():
    news = []
    with simulated() as remote:
        async with calling(remote.port, news.append):
            await until(lambda: len(news) == 3)
        await until(lambda: not remote.end.is_connected)
    assert len(news) == 3


async def test_without_a_connection_the_cause_is_told_and_nothing_is_sent():
    news = []
    async with calling(f"tcp://127.0.0.1:{free_port()}", news.append) as link:
        link.send(Outgoing(1, "A", make_read(["aaa"]).encode()))
        assert news == []
        await until(lambda: len(news) > 1)
    assert news[0] == Delivered(1, Delivery.NOT_SENT)
    assert "cannot connect" in news[1].problem


async def test_a_write_in_the_socket_buffer_never_arrives_after_its_deadline():
    loop, news = asyncio.get_running_loop(), []
    with socket.socket() as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        listener.setblocking(False)
        async with calling(f"tcp://127.0.0.1:{listener.getsockname()[1]}", news.append) as link:
            peer, _ = await loop.sock_accept(listener)
            with peer:
                peer.send(GIVE_ID + b"\x02IDW\x03" + TRANSPARENT)
                await until(lambda: LinkState(True, "D") in news)
                for ticket in (1, 2):  # more than the peer's window takes
                    link.send(Outgoing(ticket, "A", make_read(["aaa"] * 1500).encode()))
                await until(lambda: Delivered(2, Delivery.SENT) in news)
                link.send(Outgoing(3, "B", wire("|255|3|1|1|D|E|J|M|1|bckba|1.5~"), loop.time() + 0.5))
                report = await until(lambda: [n for n in news if isinstance(n, Delivered) and n.ticket == 3])
                arrived = b""
                with contextlib.suppress(ConnectionResetError):
                    while data := await loop.sock_recv(peer, 65536):
                        arrived += data
    assert report[0].delivery is not Delivery.SENT
    assert b"bckba" not in arrived


@contextlib.asynccontextmanager
async def listening(allow=()):
    bus = FakeTransport(asyncio.get_running_loop())
    bus.polled("A")
    endpoint = Endpoint("127.0.0.1", free_port())
    server = DialInServer(
        bus.exchange, endpoint, allow, "NORD", [Account("", "sesame")], 120.0, lambda: {"aaa": "X"}
    )
    await server.start()
    reader, writer = await asyncio.open_connection(*endpoint)
    try:
        yield bus, server, reader, writer
    finally:
        writer.close()
        await server.close()


async def rest_of(reader):
    with contextlib.suppress(ConnectionError):
        return await reader.read()
    return b""


async def test_loopback_may_dial_in_by_default_and_closing_ends_the_session():
    async with listening() as (_, server, reader, writer):
        writer.write(ASK_ID + PASSWORD + TRANSPARENT + framed("Q|255|1|1|1|X|A|J|M|1|aaa~"))
        assert await reader.readuntil(b"\x18") == GIVE_ID + b"\x02IXX1\x03" + TRANSPARENT + b"\x18"
        await server.close()
        assert await rest_of(reader) == b""


async def test_an_unlisted_address_gets_nothing(caplog):
    async with listening([ip_network("127.0.0.2/32")]) as (_, _, reader, writer):
        writer.write(ASK_ID)
        assert await rest_of(reader) == b""
    assert "not in `allow`" in caplog.text


async def test_a_centre_that_does_not_read_is_hung_up_on(caplog):
    caplog.set_level("INFO", "converter.audit")
    async with listening() as (bus, _, reader, writer):
        writer.write(PASSWORD + TRANSPARENT)
        await reader.readuntil(TRANSPARENT)
        for number in range(1, 3000):
            bus.hear(f"|255|{number}|1|1|A|L|N|M|0|{'x' * 8000}~", "@")
            if "does not read" in caplog.text:
                break
        assert "ended, it does not read what we send" in caplog.text


async def test_a_port_in_use_raises():
    bus = FakeTransport(asyncio.get_running_loop())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = DialInServer(bus.exchange, Endpoint(*taken.getsockname()), (), "", [], 1.0, dict)
        with pytest.raises(OSError, match="in use"):
            await server.start()
        await server.close()
