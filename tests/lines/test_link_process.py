"""How the gateway watches the process that owns a class A line."""

import asyncio
import logging
import os
import select
import socket
import time
from unittest.mock import Mock

from converter.dsfg.bus import process, worker
from converter.dsfg.bus.messages import LinkSettings, LogLine, pack
from converter.dsfg.timing import Timing
from converter.lines.parity import add_parity
from converter.lines.settings import LineSettings
from tests.support.waiting import until


def start(port):
    link = process.LinkProcess("station", LinkSettings(LineSettings(port), "X", Timing.at(9600)), Mock())
    return asyncio.create_task(link.run())


async def test_a_stall_of_the_gateway_does_not_cost_a_healthy_process_its_life(monkeypatch, caplog):
    child, (ours, theirs) = Mock(), socket.socketpair()
    monkeypatch.setattr(process, "_spawn", lambda: (child, ours))
    monkeypatch.setattr(process, "SILENCE_LIMIT", 0.3)
    with theirs:
        running = start("port")
        for count in (1, 2):
            theirs.send(pack(LogLine("converter", logging.WARNING, "alive")))
            time.sleep(0.4 * (count - 1))  # the disk
            await until(lambda count=count: len(caplog.messages) >= count)
        assert caplog.messages == ["station: alive"] * 2
        child.kill.assert_not_called()
        running.cancel()
        await asyncio.wait([running])


async def test_the_bus_trace_can_be_switched_on_while_running(pty, caplog):
    def is_traced():
        os.write(pty.descriptor, add_parity(b"\x04"))
        return any(record.name == "converter.trace.bus" for record in caplog.records)

    running = start(pty.path)
    await asyncio.sleep(0.05)
    caplog.set_level(logging.DEBUG, "converter.trace.bus")
    await until(is_traced)
    running.cancel()
    await asyncio.wait([running])


async def test_a_master_learns_of_a_changed_sheet(monkeypatch):
    (ours, theirs), master = socket.socketpair(), Mock()
    monkeypatch.setattr(process, "_spawn", lambda: (Mock(), ours))
    monkeypatch.setattr(worker, "Master", master)
    settings = LinkSettings(LineSettings("port"), "_", Timing.at(9600), 300.0, ("A",))
    link = process.LinkProcess("station", settings, Mock())
    running = asyncio.create_task(link.run())
    with theirs:
        gateway = worker._Gateway(theirs)
        await until(lambda: select.select([theirs], [], [], 0)[0])
        far = worker._Worker(gateway, *gateway.read())
        far._build()
        link.expect(["Q"], 60.0)
        far._obey()
        master.return_value.expect.assert_called_once_with(("_", "Q"), 60.0)
        far._build()  # the port was opened again
        assert master.call_args.args[2:] == (60.0, ("_", "Q"))
        running.cancel()
        await asyncio.wait([running])
