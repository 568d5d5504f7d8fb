"""The driver, on real sockets and ptys."""

import asyncio
import contextlib
import os
import socket
import termios

import pytest

from converter.lines.pty import Pty
from converter.lines.settings import Endpoint, LineSettings
from converter.meters import late_answers
from converter.meters.line import MAX_WAITING, MeterLine
from converter.meters.meter import Meter as Reader
from converter.meters.readout import MeterFailure
from converter.meters.settings import MeterSettings, Wire
from converter.sim.devices.signals import constant
from converter.sim.meters.line import SimulatedMeters
from converter.sim.meters.meter import Meter
from converter.sim.ports import PtyEnd
from converter.sim.remote_line import ModemEnd
from tests.meters.quick import short_pauses  # noqa: F401
from tests.support.waiting import free_port, until


@contextlib.asynccontextmanager
async def opened(port, timeout=10.0, baud=9600):
    framing = "7E1" if port.startswith("tcp") else "8N1"
    wire = Wire(baud=baud, answer_timeout=timeout)
    line = MeterLine("meters", LineSettings(port, baud, framing), wire)
    task = asyncio.create_task(line.run())
    try:
        yield line
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def read(line, address):
    result = asyncio.get_running_loop().create_future()
    Reader(line, MeterSettings(address=address)).read((), result.set_result)
    assert not result.done()
    return result


def simulated(end=None):
    meters = [Meter(n, n, "METER", {"0.0.0": constant(n), "1.8.0": constant(f"{n}.5*kWh")}) for n in "12"]
    return SimulatedMeters(meters, end or ModemEnd(Endpoint("127.0.0.1", 0)))


@pytest.mark.parametrize("serial", [False, True])
async def test_meters_of_both_modes_take_turns(serial, tmp_path):
    with simulated(PtyEnd(tmp_path / "line") if serial else None) as far:
        far.meters[1].faults.mode_a = True
        async with opened(far.port) as line:
            results = await asyncio.gather(read(line, "1"), read(line, "2"))
            assert [result.find("1.8.0")[1:] for result in results] == [("1.5", "kWh"), ("2.5", "kWh")]
            assert line.problem is None


async def test_a_serial_port_gets_parity_bits_and_is_switched_there_and_back():
    with contextlib.closing(Pty()) as pty:
        heard = bytearray()
        asyncio.get_running_loop().add_reader(
            pty.descriptor, lambda: heard.extend(os.read(pty.descriptor, 99))
        )
        async with opened(pty.path, baud=300) as line:
            result = read(line, "7")
            await until(lambda: heard == b"\xaf\x3f\xb7\x21\x8d\x0a")
            assert termios.tcgetattr(pty.descriptor)[5] == termios.B300
            os.write(pty.descriptor, b"/ABC5X\r\n")
            await until(lambda: heard.endswith(b"\x06\x30\x35\x30\x8d\x0a"))
            await until(lambda: termios.tcgetattr(pty.descriptor)[5] == termios.B9600)
            os.write(pty.descriptor, b"\x021.8.0(12.5*kWh)\r\n!\r\n\x03\x7c")
            assert (await result).find("1.8.0").value == "12.5"
            assert termios.tcgetattr(pty.descriptor)[5] == termios.B300
        asyncio.get_running_loop().remove_reader(pty.descriptor)


async def test_the_modem_is_left_free_and_a_busy_one_is_named(monkeypatch):
    monkeypatch.setattr("converter.meters.line.REDIAL_PAUSES", (0.1, 0.2))
    monkeypatch.setattr(late_answers, "SETTLE", 0.05)
    with simulated() as far:
        async with opened(far.port) as line:
            assert (await read(line, "99999999")).find("1-1:F.F").value == "00000001"
            await until(lambda: not far.end.is_connected)
            with socket.create_connection(LineSettings(far.port).endpoint):
                await until(lambda: far.end.is_connected)
                assert "busy with another caller" in (await read(line, "99999999")).reason
                assert "hung up" in line.problem
            assert (await read(line, "99999999")).identification == "SIM5MODEM"
            assert line.problem is None


async def test_a_late_answer_is_not_taken_for_the_next_meters(monkeypatch):
    monkeypatch.setattr(late_answers, "SETTLE", 0.05)

    async def modem(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            if await reader.readline() == b"/?2!\r\n":
                writer.write(b"/ABC X\r\n\x020.0.0(1)\r\n!\r\n\x03\x22")
            await reader.read()

    server = await asyncio.start_server(modem, "127.0.0.1", 0)
    port = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with server, opened(port, timeout=1.0) as line:
        first, second = await asyncio.gather(read(line, "1"), read(line, "2"))
    assert "does not answer" in first.reason
    assert second == MeterFailure("the answer may be a late one of meter '1'")


@pytest.mark.parametrize("end", [b"!\r\n", b""])
async def test_a_readout_without_a_checksum_may_end_with_the_hang_up_but_not_be_cut_by_it(end):
    async def modem(reader, writer):
        with contextlib.closing(writer):
            await reader.readline()
            writer.write(b"/ABC X\r\n1.8.0(12.5)\r\n" + end)

    server = await asyncio.start_server(modem, "127.0.0.1", 0)
    async with server, opened(f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}") as line:
        result = await read(line, "1")
    assert result.find("1.8.0").value == "12.5" if end else "is gone" in result.reason


async def test_a_missing_port_fails_at_once_and_is_used_when_it_comes(tmp_path):
    async with opened(str(tmp_path / "line")) as line:
        assert "does not exist" in (await read(line, "1")).reason
        with simulated(PtyEnd(tmp_path / "line")):
            await until(lambda: line.problem is None)
            assert (await read(line, "1")).find("1.8.0").value == "1.5"


async def test_an_unreachable_modem_is_named_and_the_queue_is_bounded():
    async with opened(f"tcp://127.0.0.1:{free_port()}", timeout=0.1) as line:
        results = [read(line, "1") for _ in range(MAX_WAITING + 1)]
        assert "waiting already" in (await results[-1]).reason
        assert "cannot connect" in (await results[0]).reason
