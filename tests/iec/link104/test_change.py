"""A changed sheet on a running server."""

import socket
from asyncio import to_thread
from contextlib import ExitStack
from dataclasses import replace

import pytest

from converter.iec.link104.server import ListenError
from converter.iec.points import Quality
from converter.lines.settings import Endpoint
from tests.iec.link104.serving import answers, group, interrogate, serve
from tests.support.outstation import ALARM
from tests.support.raw104 import TESTFR_ACT, TESTFR_CON, Raw104
from tests.support.waiting import free_port, until

WRITE = "31 01 06 00 01 00 15 00 00 01 00 00"


async def test_connections_stay_unless_their_group_has_changed(tmp_path):
    before = (group("kept", "127.0.0.1", "127.0.0.2"), group("removed", "127.0.0.3"))
    after = (group("added", "127.0.0.2"), group("kept", "127.0.0.1", read_only=True))
    async with serve(tmp_path, groups=before) as served:
        with ExitStack() as stack:
            kept, moved, removed = (
                stack.enter_context(Raw104(served.port, f"127.0.0.{n}")) for n in (1, 2, 3)
            )
            await to_thread(lambda: kept.start() and answers(moved) and removed.start())
            settings = replace(served.settings, groups=after)
            assert [peer[:9] for peer in served.server.would_close(settings)] == ["127.0.0.2", "127.0.0.3"]
            (await served.server.prepare(settings)).commit()
            await to_thread(lambda: (moved.rest(), removed.rest()))
            assert [channel.name for channel in served.outstation.channels] == ["iec104/kept", "iec104/added"]
            assert len(served.outstation.file_channels) == 2

            served.outstation.report(ALARM, 1, Quality.GOOD)
            await to_thread(kept.receive_until, 30, 3)
            kept.send(WRITE)
            assert (await to_thread(kept.receive))[2] == 0x47
            with Raw104(served.port, "127.0.0.2") as back:
                await to_thread(lambda: back.start().receive_until(30, 3))
    assert served.backend.writes == []


async def test_new_timers_reach_an_open_connection(tmp_path):
    async with serve(tmp_path, t3=1000) as served:
        with Raw104(served.port) as client:
            await to_thread(answers, client)
            (await served.server.prepare(replace(served.settings, t3=0.01))).commit()
            assert await to_thread(client.frame) == TESTFR_ACT


@pytest.mark.parametrize("same_port", [True, False])
async def test_the_address_moves_only_with_the_commit(tmp_path, same_port):
    async with serve(tmp_path, host="127.0.0.1") as served:
        moved = Endpoint("127.0.0.2", served.port if same_port else free_port())
        with Raw104(served.port) as client:
            await to_thread(answers, client)
            (await served.server.prepare(replace(served.settings, listen=moved))).abandon()
            assert (await to_thread(interrogate, served.port))[-1][2] == 10
            (await served.server.prepare(replace(served.settings, listen=moved))).commit()
            assert await to_thread(answers, client)
        with pytest.raises(ConnectionRefusedError):
            Raw104(served.port)
        socket.create_connection(moved).close()


async def test_another_name_for_the_bound_address_is_no_conflict(tmp_path):
    async with serve(tmp_path, host="127.0.0.1") as served:
        (
            await served.server.prepare(replace(served.settings, listen=Endpoint("localhost", served.port)))
        ).commit()
        assert (await to_thread(interrogate, served.port))[-1][2] == 10


async def test_an_address_that_is_taken_changes_nothing(tmp_path):
    async with serve(tmp_path) as served:
        with socket.create_server(("127.0.0.2", served.port)), pytest.raises(ListenError, match="in use"):
            await served.server.prepare(replace(served.settings, listen=Endpoint("127.0.0.2", served.port)))
        assert (await to_thread(interrogate, served.port))[-1][2] == 10


async def test_a_tap_comes_and_goes_on_an_open_connection(tmp_path):
    heard = []
    async with serve(tmp_path) as served:
        with Raw104(served.port) as client:
            await until(served.server.connections)
            for tap in (lambda *entry: heard.append(entry[2:]), None):
                served.server.tap = tap
                await to_thread(answers, client)
    assert heard == [(False, TESTFR_ACT), (True, TESTFR_CON)]
