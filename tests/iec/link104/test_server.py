"""Real sockets. The blocking client runs in a thread beside the server's loop."""

import os
import socket
import struct
from asyncio import to_thread
from contextlib import ExitStack, suppress

import pytest

from converter.iec.link104 import server as server_module
from converter.iec.link104.server import ListenError
from converter.iec.link104.wire import READ_SIZE, WRITE_BUFFER
from converter.iec.points import Quality
from tests.iec.link104.serving import answers, client_context, frames_until_closed, group, interrogate, serve
from tests.support.objects import objects
from tests.support.outstation import ALARM, floats
from tests.support.raw104 import STARTDT_ACT, STARTDT_CON, TESTFR_ACT, Raw104, i_frame
from tests.support.waiting import until

PING = bytes.fromhex("68 01 06 00 01 00 00 00 00 aa 55")


async def test_an_interrogation_of_10000_points_is_complete(tmp_path):
    async with serve(tmp_path, station={"points": floats(10_000), "interrogation": "cached"}) as served:
        asdus = await to_thread(interrogate, served.port)
    assert [one.ioa for asdu in asdus if asdu[0] == 13 for one in objects(asdu)] == list(range(100, 10_100))


async def test_70000_frames_pass_the_wrap_in_both_directions(tmp_path):
    def converse(port):
        with Raw104(port, w=None).start() as client:
            client.receive(), client.receive()
            for first in range(0, 70_000, 500):
                pings = [PING[:-2] + struct.pack("<H", n % 65536) for n in range(first, first + 500)]
                client.write(
                    b"".join(i_frame((first + n) % 32768, client.received, p) for n, p in enumerate(pings))
                )
                assert [client.receive()[-2:] for _ in pings] == [ping[-2:] for ping in pings]
            return client.received

    async with serve(tmp_path, k=600) as served:
        assert await to_thread(converse, served.port) == 70_002 % 32768


async def test_an_unlisted_address_gets_nothing(tmp_path, caplog):
    async with serve(tmp_path) as served:
        assert await to_thread(frames_until_closed, served.port, source="127.0.0.2") == []
    assert "127.0.0.2" in caplog.text


async def test_each_group_has_its_queue_and_its_rights(tmp_path):
    def visit(port):
        with Raw104(port, "127.0.0.2").start() as viewer, Raw104(port).start() as operator:
            causes = []
            for client in (viewer, operator):
                client.receive_until(30, 3)
                client.send("31 01 06 00 01 00 15 00 00 01 00 00")
                causes.append(client.receive()[2])
            return causes

    groups = (group("view", "127.0.0.2", read_only=True), group("operate", "127.0.0.0/24"))
    async with serve(tmp_path, groups=groups) as served:
        served.outstation.report(ALARM, 1, Quality.GOOD)
        assert await to_thread(visit, served.port) == [0x47, 0x07]
        assert len(served.backend.writes) == 1


async def test_200_rounds_of_connect_and_drop_leave_nothing_behind(tmp_path):
    def churn(port):
        for number in range(200):
            with Raw104(port) as client, suppress(ConnectionError):
                if number % 2:
                    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                if number % 3:
                    client.write(STARTDT_ACT[: number % 3 * 3])
                if number % 3 == 2:
                    client.frame()

    async with serve(tmp_path) as served:
        descriptors = len(os.listdir("/proc/self/fd"))
        await to_thread(churn, served.port)
        await until(
            lambda: not served.server.connections() and len(os.listdir("/proc/self/fd")) <= descriptors
        )
        assert served.outstation.channels[0].session is None
        assert (await to_thread(interrogate, served.port))[-1][2] == 10


async def test_a_full_server_refuses_until_an_idle_connection_can_make_way(tmp_path, monkeypatch):
    monkeypatch.setattr(server_module, "IDLE_GRACE", 1000)
    monkeypatch.setattr(server_module, "FIRST_FRAME_WAIT", 0.05)
    async with serve(tmp_path, max_connections=3) as served:
        with ExitStack() as stack:
            active, standby, silent = (stack.enter_context(Raw104(served.port)) for _ in range(3))
            await to_thread(lambda: active.start() and answers(standby))
            await until(lambda: len(served.server.connections()) == 3)
            assert [(c.channel, c.state) for c in served.server.connections()] == [
                ("iec104/default", state) for state in ("started", "stopped", "stopped")
            ]
            assert await to_thread(frames_until_closed, served.port) == []
            monkeypatch.setattr(server_module, "IDLE_GRACE", 0)
            newcomer = stack.enter_context(Raw104(served.port))
            assert await to_thread(silent.rest) == []
            assert await to_thread(lambda: all(map(answers, (active, standby, newcomer))))


@pytest.mark.parametrize("secure", [False, True])
async def test_a_flooding_peer_that_never_reads_costs_bounded_memory_and_delays_no_other(
    tmp_path, pki, secure
):
    def flood(client):
        client.socket.settimeout(0.5)
        with pytest.raises(TimeoutError):  # the station has stopped reading
            for _ in range(100_000):
                client.write(TESTFR_ACT * 1000)

    authority, settings = pki
    tls = client_context(authority, authority.issue_cert("centre.test")) if secure else None
    async with serve(tmp_path, tls=settings if secure else None, t3=100) as served:
        with await to_thread(Raw104, served.port, tls=tls) as flooder:
            await until(served.server.connections)
            transport = next(iter(served.server._connections))._wire.transport
            for sock in (flooder.socket, transport.get_extra_info("socket")):
                for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
                    sock.setsockopt(socket.SOL_SOCKET, option, 65536)
            await to_thread(flood, flooder)
            growth = 6 if secure else 1  # a record for each frame of 6 octets
            assert transport.get_write_buffer_size() <= WRITE_BUFFER + 2 * READ_SIZE * growth
            assert (await to_thread(interrogate, served.port, tls=tls))[-1][2] == 10


async def test_a_busy_port_is_named(tmp_path):
    async with serve(tmp_path / "first") as first:
        with pytest.raises(ListenError, match=f"127.0.0.1:{first.port}: Address already in use; another"):
            async with serve(tmp_path / "second", port=first.port):
                pass


async def test_the_tap_hears_both_directions_masked(tmp_path):
    def give_code(port):
        with Raw104(port).start() as client:
            client.send("31 01 06 00 01 00 18 00 00 67 12 00")
            return client.socket.getsockname(), client.receive_until(49, 10)[-1]

    heard = []
    async with serve(tmp_path, host="localhost", tap=lambda *entry: heard.append(entry)) as served:
        address, termination = await to_thread(give_code, served.port)
    assert termination.endswith(b"\x67\x12\x00")
    assert heard[:2] == [
        (("127.0.0.1", served.port), address, *x) for x in [(False, STARTDT_ACT), (True, STARTDT_CON)]
    ]
    assert [(sent, frame[-3:]) for _, _, sent, frame in heard if frame[6:7] == b"\x31"] == [
        (sent, bytes(3)) for sent in (False, True, True)
    ]
