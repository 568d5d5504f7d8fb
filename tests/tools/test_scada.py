"""The small control centre, against the test outstation."""

import asyncio
import subprocess
import sys

import pytest

from converter.iec.points import Kind, Point, Quality, Setpoint
from tests.iec.link104.serving import serve
from tests.support.outstation import (
    ALARM,
    FLOW,
    LEVEL,
    PRESSURE,
    SET_GUARDED,
    SET_LEVEL,
    SET_TEMPERATURE,
    TEMPERATURE,
)
from tests.support.peers import ROOT
from tests.support.scada import SlowReplies
from tests.support.waiting import free_port


def start(port, arguments):
    call = (sys.executable, ROOT / "tools" / "scada.py", *arguments.split(), "--port", str(port))
    return asyncio.create_subprocess_exec(*call, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


async def scada(port, arguments):
    """The exit code, and the lines with single blanks."""
    process = await start(port, arguments)
    output, _ = await process.communicate()
    return process.returncode, [" ".join(line.split()) for line in output.decode().splitlines()]


async def test_it_interrogates_all_common_addresses_and_freezes_counters(tmp_path):
    async with serve(tmp_path) as served:
        served.outstation.update(ALARM, 1, Quality.GOOD)
        served.outstation.update(LEVEL, -16384, Quality.OVERFLOW)
        served.outstation.update(TEMPERATURE, -7, Quality.NOT_TOPICAL)
        served.outstation.report(FLOW, 11.3, Quality.GOOD)
        assert await scada(served.port, "interrogate") == (
            0,
            [
                "CA IOA KIND VALUE QUALITY",
                "1 1 indication 1 good",
                "1 2 normalized -0.5 OV",
                "1 3 scaled -7 NT",
                "1 4 float 0 IV NT",
                "2 4 float 11.3 good",
            ],
        )
        code, (_, total) = await scada(served.port, "counters --freeze --group 4 --common-address 1")
        assert code == 0 and total.startswith("1 6 total 1000 good 20") and total.endswith(" freeze 1")


async def test_it_watches_events_until_the_gateway_goes(tmp_path):
    async with serve(tmp_path) as served:
        process = await start(served.port, "")
        assert (await process.stdout.readline()).startswith(b"asked")
        served.outstation.report(PRESSURE, 4.25, Quality.GOOD, 1767225600.5)
        while not (line := await process.stdout.readline()).startswith(b"event"):
            assert line
        assert line.split() == b"event 1 4 float 4.25 good 2026-01-01 00:00:00.500".split()
    assert b"Error: lost the connection" in await process.stdout.read() and await process.wait() == 1


async def test_it_sends_set_points_and_reports_a_refusal(tmp_path):
    async with serve(tmp_path) as served:
        for arguments in ("20 0.25 --type normalized", "21 -300 --type scaled", "23 3.5 --select"):
            assert (await scada(SlowReplies(served.port).port, f"set 1 {arguments}"))[0] == 0
        served.backend.objects = "above max"
        assert await scada(SlowReplies(served.port).port, "set 1 22 9") == (
            1,
            ["Error: refused (the audit log says why)"],
        )
        assert served.backend.writes == [(SET_LEVEL, 8192), (SET_TEMPERATURE, -300), (SET_GUARDED, 3.5)]


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [("interrogate --timeout 0.2", 1, "no connection"), ("set 1 21 1.5 --type scaled", 2, "whole number")],
)
async def test_a_mistake_is_named(arguments, code, cause):
    result, lines = await scada(free_port(), arguments)
    assert (result, cause in lines[-1]) == (code, True)


async def test_it_shows_double_points_and_bit_strings_and_gives_commands(tmp_path):
    valve, word = Point(1, 1, Kind.DOUBLE), Point(1, 2, Kind.BITSTRING)
    switch = Setpoint(1, 20, Kind.DOUBLE)
    async with serve(tmp_path, station={"points": [valve, word], "setpoints": [switch]}) as served:
        served.outstation.update(valve, 2, Quality.GOOD)
        served.outstation.update(word, 0x80000201, Quality.GOOD)
        _, lines = await scada(served.port, "interrogate")
        assert lines[1:] == ["1 1 double on good", "1 2 bitstring 0x80000201 good"]
        assert (await scada(SlowReplies(served.port).port, "set 1 20 1 --type double"))[0] == 0
        assert served.backend.writes == [(switch, 2)]
