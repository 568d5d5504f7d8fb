"""The gateway's end of the link process."""

import asyncio
import os
import signal
import time

from converter.dsfg.bus import process
from converter.dsfg.bus.messages import LinkSettings
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, Delivery, LinkState, Outgoing
from converter.lines.settings import LineSettings
from tests.support.waiting import until
from tests.support.wire import wire


async def test_telegrams_for_a_process_that_has_just_died_are_reported_without_noise(
    tmp_path, monkeypatch, caplog
):
    spawned, news = [], []
    monkeypatch.setattr(
        process, "_spawn", lambda spawn=process._spawn: spawned.append(spawn()) or spawned[-1]
    )
    settings = LinkSettings(LineSettings(str(tmp_path / "missing")), "X", Timing.at(9600))
    link = process.LinkProcess("station", settings, news.append)
    running = asyncio.create_task(link.run())
    await until(lambda: news)

    os.kill(spawned[0][0].pid, signal.SIGKILL)
    spawned[0][0].wait()  # the loop does not run, so it has not seen the end
    for ticket in range(10):
        link.send(Outgoing(ticket, "A", wire("|255|1|1|1|X|A|J|M|1|aaa~")))
        link.withdraw(0)
    await until(lambda: len(spawned) > 1)
    running.cancel()
    await asyncio.wait([running])

    reports = sorted(one for one in news if isinstance(one, Delivered))
    assert reports[1:] == [Delivered(ticket, Delivery.NOT_SENT) for ticket in range(1, 10)]
    assert reports[0].ticket == 0
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []


async def test_a_hung_process_is_dead_before_its_telegrams_are_reported(tmp_path, monkeypatch):
    spawned, reports = [], []
    monkeypatch.setattr(
        process, "_spawn", lambda spawn=process._spawn: spawned.append(spawn()) or spawned[-1]
    )
    settings = LinkSettings(LineSettings(str(tmp_path / "missing")), "X", Timing.at(9600))
    link = process.LinkProcess("station", settings, lambda news: reports.append((news, spawned[0][0].poll())))
    running = asyncio.create_task(link.run())
    await until(lambda: reports)

    monkeypatch.setattr(process, "SILENCE_LIMIT", 0.1)
    count = len(reports)
    await until(lambda: len(reports) > count)  # the next wait has the short limit
    spawned[0][0].send_signal(signal.SIGSTOP)
    link.send(Outgoing(1, "A", wire("|255|1|1|1|X|E|J|M|1|bxx|1.5~"), time.monotonic() + 60))
    await until(lambda: len(spawned) > 1)
    running.cancel()
    await asyncio.wait([running])

    assert (LinkState(False, "X", "the bus process hangs"), -signal.SIGKILL) in reports
    assert [one for one in reports if isinstance(one[0], Delivered)] == [
        (Delivered(1, Delivery.UNKNOWN), -signal.SIGKILL)
    ]
