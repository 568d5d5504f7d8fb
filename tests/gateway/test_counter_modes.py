"""The counter modes on a running gateway, with hat-drivers as the control centre."""

import asyncio
import datetime
import signal

from hat.drivers import iec101, iec104

from tests.iec.link101.hat_master import ACTIVATION, values
from tests.iec.test_whole_station import hat_client
from tests.support.gateway import Site

SHEET = """
outstation: {clock: control_centre, counter_mode: A}
devices:
  - name: Run
    address: A
    common_address: 1
    measurements: [{element: baaa, ioa: 1, every: 100ms}]
    totals: [{element: baaa, ioa: 2, every: 60min}]
"""


async def exercise(master, device, hour):
    """The counter shows `hour` at the boundary, and one more at each of the requests that follow."""
    messages = []

    async def count(number):
        device.pin("baaa", str(number))
        messages.extend(await master.read_until(lambda one: values([one], "SPONTANEOUS") == {1: number}))

    await count(hour)
    soon = datetime.datetime(2026, 6, 1, hour, 59, 59, 900_000, datetime.UTC)
    sync = iec104.ClockSyncMsg(False, 0, 1, iec104.time_from_datetime(soon), False, ACTIVATION)
    messages += await master.select(sync)
    await asyncio.sleep(1.2)  # the gateway looks at its clock once a second
    messages += await master.interrogate(1)  # it reads the device, behind the freeze
    await count(hour + 1)
    answers = await master.counters(1, "FREEZE")
    is_refused = any(getattr(one, "is_negative_confirm", False) for one in answers)
    messages += answers
    for number in (hour + 2, hour + 3):
        await count(number)
        messages += await master.counters(1, "READ")
    totals = [one for one in messages if isinstance(one, iec101.DataMsg) and one.io_address == 2]
    assert not any(one.data.quality.invalid for one in totals)
    return is_refused, [(one.cause.name == "SPONTANEOUS", one.data.value.value - hour) for one in totals]


async def test_who_freezes_and_what_is_sent_unasked(tmp_path):
    site = Site(tmp_path, SHEET)
    device = site.station.device("A")
    device.stop_routines()
    device.pin("baaa", "1")
    found, text = {}, site.path.read_text()
    with site:
        async with hat_client(site.port) as master:
            for index, mode in enumerate("ABCD", 1):
                site.path.write_text(text.replace("counter_mode: A", f"counter_mode: {mode}"))
                site.gateway.process.send_signal(signal.SIGHUP)
                await asyncio.to_thread(site.gateway.wait_for_log, "SIGHUP: reloaded", index)
                found[mode] = await exercise(master, device, 4 * index)
    unasked, read = True, False
    assert found == {
        "A": (True, [(unasked, 0), (read, 0), (read, 0)]),
        "B": (True, [(read, 0), (read, 0)]),
        "C": (False, [(read, 1), (read, 3)]),
        "D": (False, [(unasked, 1), (read, 1), (read, 3)]),
    }
