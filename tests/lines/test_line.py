import asyncio
import os
import socket

import pytest

from converter.lines.clock import Backoff
from converter.lines.line import Line
from converter.lines.pty import Pty
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings
from tests.support.waiting import until


class Listener:
    def __init__(self):
        self.news, self.data = [], b""

    def opened(self):
        self.news.append("opened")

    def received(self, data):
        self.data += data

    def closed(self, reason):
        self.news.append(reason)


class CountedBackoff(Backoff):
    def __init__(self):
        super().__init__(0.001, 0.008)
        self.pauses = []

    def next(self):
        self.pauses.append(super().next())
        return self.pauses[-1]


@pytest.fixture
async def keep_open():
    tasks = []

    def start(port):
        listener, backoff = Listener(), CountedBackoff()
        line = Line("bus", LineSettings(str(port)), listener)
        tasks.append(asyncio.create_task(line.keep_open(backoff)))
        return line, listener, backoff

    yield start
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


async def test_a_missing_port_is_retried_with_growing_pauses_and_logged_once(keep_open, tmp_path, caplog):
    line, listener, backoff = keep_open(tmp_path / "adapter")
    await until(lambda: len(backoff.pauses) >= 6)
    assert backoff.pauses[:6] == [0.001, 0.002, 0.004, 0.008, 0.008, 0.008]
    assert "does not exist" in line.problem
    assert caplog.messages == [f"bus: {line.problem}; trying again"]
    line.write(b"dropped")
    assert listener.news == []


async def test_an_unplugged_port_comes_back_and_leaks_no_descriptor(keep_open, tmp_path):
    line, listener, _ = keep_open(tmp_path / "adapter")
    descriptors = len(os.listdir("/proc/self/fd"))
    for number in range(1, 4):
        pty = Pty(tmp_path / "adapter")
        await until(lambda: line.is_open)
        assert line.problem is None
        os.write(pty.descriptor, b"x")
        await until(lambda number=number: listener.data == b"x" * number)
        pty.close()
        await until(lambda: not line.is_open)
    assert listener.news[::2] == ["opened"] * 3
    assert ["is gone" in reason for reason in listener.news[1::2]] == [True] * 3
    assert len(os.listdir("/proc/self/fd")) <= descriptors


async def test_a_port_in_use_is_taken_over_when_it_is_free(keep_open, pty):
    first = Line("first", LineSettings(pty.path), Listener())
    await first.open()
    second, _, _ = keep_open(pty.path)
    await until(lambda: "in use" in second.problem)
    first.close("done")
    await until(lambda: second.is_open)


async def test_a_failed_write_closes_the_line_only_after_the_call(pty):
    listener = Listener()
    line = Line("bus", LineSettings(pty.path), listener)
    await line.open()
    line.write(bytes(1_000_000))
    assert listener.news == ["opened"]
    await until(lambda: not line.is_open)
    assert listener.news == ["opened", f"{pty.path} takes no more data"]


async def test_cancelling_closes_the_port(pty):
    listener = Listener()
    line = Line("bus", LineSettings(pty.path), listener)
    task = asyncio.create_task(line.keep_open())
    await until(lambda: line.is_open)
    task.cancel()
    await asyncio.wait([task])
    assert listener.news == ["opened", "stopped"]


async def test_a_tcp_line_carries_bytes_and_reconnects(keep_open):
    connections = asyncio.Queue()
    async with await asyncio.start_server(
        lambda *ends: connections.put_nowait(ends), "127.0.0.1", 0
    ) as server:
        line, listener, _ = keep_open(f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        for number in (1, 2):
            reader, writer = await connections.get()
            writer.write(b"x")
            await until(lambda number=number: listener.data == b"x" * number)
            line.write(b"answer")
            assert await reader.readexactly(6) == b"answer"
            writer.close()
    assert "closed at the other end" in listener.news[1]


async def test_a_refused_connection_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(LineError, match=f"cannot connect to {port}"):
            await Line("bus", LineSettings(port), Listener()).open()
