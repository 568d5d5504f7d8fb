"""The tunnel's connection beside a control centre of the same redundancy group."""

import asyncio
from asyncio import to_thread
from contextlib import ExitStack
from dataclasses import replace

import pytest

from converter.iec.files.centre import FileCentre
from converter.iec.link104 import server as server_module
from converter.iec.link104.client import Client, ClientError
from converter.iec.link104.server import channel_names
from converter.iec.points import Quality
from converter.lines.settings import Endpoint
from tests.iec.files.bench import INBOX, Keeper
from tests.iec.link104.serving import answers, frames_until_closed, group, serve
from tests.sheet.samples import iec104, load, only_problem
from tests.support.outstation import ALARM, POINTS
from tests.support.raw104 import STARTDT_ACT, STOPDT_CON, TESTFR_ACT, TESTFR_CON, Raw104


class Echo(Keeper):
    def accept(self, upload):
        self.files.answer(upload, upload.data)


async def echo(port, source=None):
    client = Client()
    async with client.connected(Endpoint("127.0.0.1", port), source=source):
        files = FileCentre(client, INBOX, 30)
        await files.upload(b"hello")
        return await files.fetch(), client.events


@pytest.mark.parametrize("source", ["127.0.0.1", "127.0.0.2"])
async def test_the_centre_keeps_its_connections_and_events_even_on_a_full_server(
    tmp_path, monkeypatch, source
):
    monkeypatch.setattr(server_module, "IDLE_GRACE", 0)
    async with serve(tmp_path, groups=(group("default", "127.0.0.0/24"),), max_connections=2) as served:
        Echo(served.outstation, asyncio.get_running_loop())
        for value in (1, 0, 1, 0):
            served.outstation.report(ALARM, value, Quality.GOOD)
        assert await echo(served.port, source) == (b"hello", 0)
        with ExitStack() as stack:
            centre, standby = (stack.enter_context(Raw104(served.port, w=None)) for _ in range(2))
            first = await to_thread(lambda: answers(standby) and centre.start().receive_until(30, 3))
            assert [(asdu[0], asdu[1]) for asdu in first] == [(70, 1), (70, 1), (30, 4)]
            assert await echo(served.port, source) == (b"hello", 0)
            assert served.outstation.channels[0].queue.depth == 4
            served.outstation.report(ALARM, 1, Quality.GOOD)
            assert (await to_thread(centre.receive))[:2] == b"\x1e\x01", "and no word of the tunnel's files"
            assert await to_thread(answers, standby)


async def test_it_takes_no_slot_and_no_command_and_the_next_one_replaces_it(tmp_path):
    def step_aside(client):
        client.write(STOPDT_CON)
        assert client.frame() == STOPDT_CON
        return client.start()

    async with serve(tmp_path, max_connections=1) as served:
        with Raw104(served.port) as first:
            await to_thread(step_aside, first)
            first.send("31 01 06 00 01 00 15 00 00 01 00 00")
            assert (await to_thread(first.receive))[2] == 0x6C
            with Raw104(served.port) as centre, Raw104(served.port) as second:
                await to_thread(lambda: centre.start() and step_aside(second))
                assert await to_thread(first.rest) == []
                assert [c.channel for c in served.server.connections()] == [
                    "iec104/default",
                    "iec104/default tunnel",
                ]
    assert served.backend.writes == []


async def test_only_the_very_first_frame_can_ask_for_it(tmp_path):
    async with serve(tmp_path) as served:
        with Raw104(served.port) as centre:
            await to_thread(answers, centre)
            centre.write(STOPDT_CON)
            assert (await to_thread(lambda: centre.start().receive()))[0] == 70


@pytest.mark.parametrize("own_group", [False, True])
async def test_a_station_that_does_not_grant_it_is_started_only_on_request(own_group):
    async def older_station(reader, writer):
        while frame := await reader.read(6):
            heard.append(frame)
            if frame == STARTDT_ACT:
                break
            writer.write(TESTFR_CON * (frame == TESTFR_ACT))
        writer.close()

    heard = []
    async with await asyncio.start_server(older_station, "127.0.0.1", 0) as station:
        with pytest.raises(ClientError, match="did not start" if own_group else "--own-group"):
            async with Client(own_group).connected(Endpoint(*station.sockets[0].getsockname())):
                pass
    assert heard == [STOPDT_CON, TESTFR_ACT] + [STARTDT_ACT] * own_group


async def test_a_group_only_for_the_tunnel_keeps_no_events_and_the_log_suggests_it(tmp_path, caplog):
    async with serve(tmp_path, station={"queue_size": 1}, max_connections=1) as served:
        Echo(served.outstation, asyncio.get_running_loop())
        for value in (1, 0, 1):
            served.outstation.report(ALARM, value, Quality.GOOD)
        await echo(served.port)
        assert caplog.text.count("give it `tunnel_only: true`") == 1

        settings = replace(served.settings, groups=(replace(served.settings.groups[0], tunnel_only=True),))
        assert served.outstation.would_drop(POINTS, channel_names(settings), 1) == {"iec104/default": 1}
        with Raw104(served.port) as before:
            await to_thread(answers, before)
            (await served.server.prepare(settings)).commit()
            served.outstation.prune(())
            assert await to_thread(before.rest) == []
        assert served.outstation.channels == []

        served.outstation.report(ALARM, 0, Quality.GOOD)
        with Raw104(served.port) as plain:  # as the first release of the command connects
            await to_thread(plain.start)
            plain.send("31 01 06 00 01 00 15 00 00 01 00 00")
            assert (await to_thread(plain.receive))[:3] == b"\x31\x01\x6c"
            assert await echo(served.port) == (b"hello", 0)
            assert await to_thread(frames_until_closed, served.port) == [], "it takes a slot"
        assert (served.backend.writes, caplog.text.count("give it `tunnel_only: true`")) == ([], 1)


def test_a_sheet_whose_groups_are_all_for_the_tunnel_gets_a_warning():
    service = "{name: service, allow: 10.0.0.9, tunnel_only: true}"
    warning = only_problem(iec104(f"groups: [{service}]"), severity="warning")
    assert "no control centre gets the points" in str(warning)
    loaded = load(iec104(f"groups: [{service}, {{name: main, allow: 10.0.0.1}}]"))
    assert channel_names(loaded.iec104) == ["iec104/main"]
