"""Our outstation, store and 104 server, fed directly: no bus carries this many events. Run it in a child."""

import asyncio
import time
from ipaddress import ip_network
from multiprocessing.connection import Connection
from pathlib import Path
from zoneinfo import ZoneInfo

from converter.iec.link104.server import Server
from converter.iec.points import Quality
from converter.iec.settings import DEFAULT_GROUP, GroupSettings, Iec104Settings
from converter.lines.settings import Endpoint
from tests.support.outstation import build_station, floats
from tools.bench.sheets import value_of


def feed_events(pipe: Connection, port: int, count: int, directory: Path) -> None:
    """For each order of (events, burst): send them as fast as they leave, and say when the first was made."""
    asyncio.run(_serve(pipe, port, count, directory))


async def _serve(pipe: Connection, port: int, count: int, directory: Path) -> None:
    loop, points = asyncio.get_running_loop(), floats(count, first=1)
    outstation = build_station(directory, loop, time.time, points, (), ZoneInfo("Europe/Berlin")).outstation
    group = GroupSettings(DEFAULT_GROUP, (ip_network("127.0.0.1"),))
    await Server(Iec104Settings(Endpoint("127.0.0.1", port), (group,)), outstation).start()
    queue, good = outstation.channels[0].queue, Quality.GOOD
    pipe.send("ready")
    while True:
        events, burst = await asyncio.to_thread(pipe.recv)
        values = [value_of(number % count + 1, number // count) for number in range(events)]
        began = time.monotonic()
        for first in range(0, events, burst):
            for number in range(first, first + burst):
                outstation.report(points[number % count], values[number], good)
            await asyncio.sleep(0)  # one commit for each burst
            while queue.waiting > count:  # noqa: ASYNC110
                await asyncio.sleep(0)
        if outstation.store_in_memory:
            raise OSError("the events were not stored on the disk")
        pipe.send(began)
