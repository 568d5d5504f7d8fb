"""From a sheet to readings, against the simulator on real sockets."""

import asyncio
import contextlib
import json
import logging
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

from converter.control.messages import MAX_ANSWER
from converter.meters.inspection import Inspection
from converter.polling.reading import Fault, Reply
from converter.sheet.loader import check_text
from converter.sim.station import Options, SimulatedStation
from converter.sim.switches import apply_switch
from converter.sources import meters
from converter.sources.archive import Failure
from converter.sources.meter_archives import ROWS_IN_A_CALL
from converter.sources.meters import MeterBus
from tests.meters.quick import short_pauses  # noqa: F401
from tests.support.waiting import free_port, until

SHEET = """
version: 1
timezone: Europe/Berlin
buses:
  modem: {{protocol: iec62056-21, port: "tcp://127.0.0.1:{port}", {bus}}}
iec104: {{listen: "127.0.0.1:2404"}}
devices:
  - {{name: Meter, common_address: 1, {device}, measurements: [{points}]}}
"""
CONVERTER = "address: '7', dialogue: lis200, password: '4711'"


class Rig:
    def __init__(self, sheet, far):
        self.device, self.far, self.meter = sheet.devices[0], far, far.meters[0]
        self.bus = MeterBus(sheet.buses["modem"])
        self.source = self.bus.source(self.device)
        self.task = asyncio.create_task(self.bus.run())

    def ask(self, request, *arguments):
        result = asyncio.get_running_loop().create_future()
        request(*arguments, result.set_result)
        return result

    def read(self, *elements):
        return self.ask(self.source.read, elements or [point.element for point in self.device.measurements])


@contextlib.asynccontextmanager
async def rig(device, *points, faults=(), bus=""):
    points = ", ".join(f"{{element: {point}, ioa: {n}, every: 1h}}" for n, point in enumerate(points, 1))
    sheet = check_text(SHEET.format(port=free_port(), bus=bus, device=device, points=points)).require()
    with SimulatedStation(sheet, Options(paced=False)) as station:
        for fault in faults:
            apply_switch(station, f"Meter:{fault}")
        made = Rig(sheet, station.buses["modem"])
        try:
            yield made
        finally:
            made.task.cancel()
            await asyncio.wait([made.task])


async def test_each_habit_of_a_meter_is_coped_with():
    async def read(fault, device="address: '7'", bus=""):
        async with rig(device, "1.6", faults=["pin.1.6=000007.4*kW", *fault.split()], bus=bus) as made:
            answer = await made.read()
            return answer.readings["1.6"].value if answer.readings else answer.detail

    coped = [
        *map(read, ["mode-a", "mode-b", "sum-check comma", "stamped", "slow=1"]),
        read("fixed-rate", bus="max_baud: 300"),
        read("asleep", "wake_up: true"),
        read("", "dialogue: push"),
        read("crc", "dialogue: push", "framing: 8N1"),
        read("", "dialogue: programming, password: sesame", "framing: 8E1"),
    ]
    short = "answer_timeout: 1s, baud: 1200"
    unprepared = [read("asleep", bus=short), read("push", bus=short), read("fixed-rate", bus=short)]
    *values, asleep, push, fixed_rate = await asyncio.gather(*coped, *unprepared)
    assert values == ["000007.4"] * len(coped)
    assert "`wake_up: true`" in asleep and "`dialogue: push`" in push and "`max_baud`" in fixed_rate


async def test_a_reading_has_its_lines_time_or_the_reason_for_having_no_value():
    async with rig(
        "address: '7'", "24.3.0", "24.3.0, field: 3", "1.8.0", "2.8.0", faults=["stamped"]
    ) as made:
        made.meter.registers.pop("1.8.0"), made.meter.registers.pop("2.8.0")
        for code, text in (("24.3.0", "03575.334*m3"), ("1-1:1.8.0", "1"), ("1-2:1.8.0", "2")):
            made.meter.pin(code, text)
        readings = (await made.read("24.3.0")).readings
    gas = readings["24.3.0"]
    assert (gas.value, gas.moment % 3600, readings["24.3.0[3]"].value) == ("03575.334", 0, "60")
    assert 0 <= time.time() - gas.moment < 3700
    assert "ambiguous" in readings["1.8.0"].detail and "no such register" in readings["2.8.0"].detail
    assert readings[made.source.profile.serial].value == "7"


async def test_a_volume_converter_is_unlocked_read_and_locked_and_the_trace_keeps_its_code(caplog):
    caplog.set_level(logging.DEBUG, "converter.trace.meter")
    async with rig(
        CONVERTER, "'7:310'", "'1:100', data_type: hex", "'9:999'", faults=["pin.7:310=4.25*bar"]
    ) as made:
        del made.meter.registers["9:999"]
        readings = (await made.read()).readings
        assert (readings["7:310"].value, readings["1:100"].value) == ("4.25", "12000")
        assert readings["9:999"].fault is Fault.REFUSED and "no such address" in readings["9:999"].detail
        assert made.meter.writes == ["W1 4:171.0(4711)", "W1 4:170.0(0)"]
        await until(lambda: not made.far.end.is_connected)
    assert "4:171.0(***)" in caplog.text and "4.25*bar" in caplog.text and "(4711)" not in caplog.text


async def test_a_wrong_code_is_not_offered_again_at_once():
    async with rig(CONVERTER, "'7:310'", faults=["wrong-password"]) as made:
        answers = [*await asyncio.gather(made.read(), made.read()), await made.read()]
        assert all(answer.reply is Reply.NONE and "wrong code" in answer.detail for answer in answers)
        assert made.meter.writes == ["W1 4:171.0(4711)"]
        assert made.far.end.calls <= 2  # the one that was waiting already hangs up without a word


async def test_the_lock_is_closed_after_a_hang_up_and_at_a_shutdown():
    async def interrupt(how):
        async with rig(CONVERTER, *(f"'9:{n}'" for n in range(300, 350))) as made:
            answer = made.read()
            await until(lambda: made.meter.faults.lock_open)
            await how(made, answer)
            return made.meter.faults.lock_open, made.meter.password

    async def hang_up(made, answer):
        made.meter.faults.cut = True
        assert (await answer).reply is Reply.NONE

    async def shut_down(made, _):
        made.task.cancel()
        await asyncio.wait([made.task])

    assert await asyncio.gather(interrupt(hang_up), interrupt(shut_down)) == [(False, "4711")] * 2


async def test_a_stop_that_has_to_leave_the_lock_open_says_so(caplog):
    async with rig(CONVERTER, *(f"'9:{n}'" for n in range(300, 350))) as made:
        made.read()
        await until(lambda: made.meter.faults.lock_open)
        made.far.faults.dead = True
    assert "modem/7: its customer lock may still be open; close it at the device" in caplog.messages


async def test_an_archive_that_nobody_waits_for_any_more_frees_the_line():
    async with rig(CONVERTER, "'7:310'") as made:
        seen = Inspection()
        asking = asyncio.create_task(made.bus.inspect({"address": "7", "archive": 3}, seen))
        await until(lambda: seen.identification)
        made.far.faults.late = 0.3  # for each of its 96 blocks
        asking.cancel()
        await until(lambda: not made.far.end.is_connected)
        assert made.meter.writes == ["W1 4:171.0(4711)", "W1 4:170.0(0)"]


async def test_an_archive_too_long_for_the_control_socket_is_cut_between_two_entries(monkeypatch):
    assert meters.MAX_HANDED_OVER < MAX_ANSWER
    monkeypatch.setattr(meters, "MAX_HANDED_OVER", 2000)
    async with rig("dialogue: lis200, address: '7'", "'7:310'") as made:
        since = f"{datetime.now(UTC) - timedelta(hours=12):%Y-%m-%dT%H:%M}"
        answer = await made.bus.answer({"address": "7", "archive": 3, "first": since})
    sizes = Counter(int(row[0]) for row in answer["rows"])
    assert len(json.dumps(answer["rows"])) <= 2000 and len(set(sizes.values())) == 1
    assert answer["problems"] == [f"the reading is incomplete; go on with --from {max(sizes) + 1}"]


async def test_an_archive_is_looked_at_and_fetched_in_few_calls():
    elements = ["2:302", "3:V[10]"]
    async with rig("dialogue: lis200, address: '7'", "'2:302', archive: true", faults=["bad-row=5"]) as made:
        archives = made.bus.archives(made.device)
        level = await made.ask(archives.look, elements)
        assert (level.last - level.first, level.identity) == (40 * 24 - 1, "7")
        newest = await made.ask(archives.fetch, elements, level.last - 1, level.last)
        assert (newest.reached, made.far.end.calls) == (level.last, 1)
        assert newest.entries["3:V[10]"][level.last].value == str(0x8104)
        old = await made.ask(archives.fetch, elements, level.first, level.last)
        rows = old.entries["2:302"]
        assert list(rows) == list(range(level.first, level.first + ROWS_IN_A_CALL))
        assert all((row.fault is Fault.DAMAGED) == (order % 5 == 0) for order, row in rows.items())
        counts = [int(row.value) for row in rows.values()]
        assert counts == sorted(set(counts))
        missing = await made.ask(archives.fetch, ["1:302"], level.first, level.last)
        assert isinstance(missing, Failure) and "it records 2:300, 2:302" in missing.reason
