"""The driver on real ptys and sockets, with the real outstation behind it."""

import asyncio
import itertools
import os
import socket
import time
from ipaddress import ip_network

import pytest
from hat.drivers import iec101

from converter.iec.link101.driver import Driver
from converter.iec.link104.server import Server
from converter.iec.points import Kind, Point, Quality
from converter.iec.settings import GroupSettings, Iec101Settings, Iec104Settings, Widths
from converter.lines.pty import Pty
from converter.lines.settings import Endpoint, LineSettings
from tests.iec.link101.bench import SET_7, temperatures
from tests.iec.link101.hat_master import confirmations, hat_master, values
from tests.support.cable import Cable
from tests.support.master101 import frame, running_master
from tests.support.outstation import POINTS, SET_PRESSURE, TEMPERATURE, build_station, floats
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port, until

MODES = ["unbalanced", "balanced"]
ALL_WIDTHS = [Widths(*sizes) for sizes in itertools.product((1, 2), (1, 2), (1, 2, 3))]
# Each ASDU layout once, and each link address size with and without the single character.
LINKS = [("unbalanced", 1), ("unbalanced", 2), ("balanced", 0), ("balanced", 1), ("balanced", 2)]
VARIANTS = [(*LINKS[n % 5], n % 2 == 1, widths) for n, widths in enumerate(ALL_WIDTHS)]


@pytest.fixture
async def start(tmp_path):
    started = []

    def start(port, points=POINTS, echo=False, **settings):
        station = build_station(tmp_path / "state", asyncio.get_running_loop(), time.time, points)
        driver = Driver(
            Iec101Settings(LineSettings(str(port), 115200, echo=echo), **settings), station.outstation
        )
        driver.start()
        started.append((station, driver))
        return station, driver

    yield start
    for station, driver in started:
        await driver.close()
        station.close()


@pytest.fixture
def pty():
    pty = Pty()
    yield pty
    pty.close()


def report(station, numbers):
    for number in numbers:
        station.outstation.report(TEMPERATURE, number, Quality.GOOD)


async def read(descriptor, size):
    data = bytearray()

    def enough():
        try:
            data.extend(os.read(descriptor, size - len(data)))
        except BlockingIOError:
            return False
        return len(data) == size

    await until(enough)
    return bytes(data)


@pytest.mark.parametrize(("mode", "size", "single", "widths"), VARIANTS, ids=str)
async def test_hat_drivers_gets_interrogation_events_totals_and_set_points(start, mode, size, single, widths):
    address = (0, 200, 0x1234)[size]
    with Cable() as cable:
        station, driver = start(
            cable.near,
            [*POINTS, *floats(100)],
            mode=mode,
            link_address=address,
            link_address_size=size,
            widths=widths,
            single_char_ack=single,
        )
        await until(lambda: driver.state().problem.startswith("waiting"))
        async with hat_master(cable.far, mode, address, size, widths) as master:
            first = await master.read_until(lambda message: message.asdu_address == 2)
            assert [type(message) for message in first] == [iec101.InitializationMsg] * 2

            report(station, range(50))
            events = await master.read_until(lambda message: message.data.value.value == 49)
            assert [(m.io_address, m.data.value.value) for m in events] == [(3, n) for n in range(50)]

            answers = await master.interrogate(1)
            assert confirmations(answers) == [(7, False), (10, False)]
            expected = dict.fromkeys([1, 2, 4, *range(100, 200)], 0) | {3: 49}
            assert values(answers, "INTERROGATED_STATION") == expected

            assert values(await master.counters(1, "FREEZE"), "SPONTANEOUS") == {5: 1000, 6: 1000}
            assert values(await master.counters(1, "READ"), "INTERROGATED_COUNTER") == {5: 1000, 6: 1000}

            answers = await master.set_float(1, 22, 12.5)
            assert confirmations(answers) == [(7, False), (10, False)]
            assert values(answers, "SPONTANEOUS") == {4: 12.5}
            assert station.backend.writes == [(SET_PRESSURE, 12.5)]
            assert driver.channel.queue.depth == 0
            assert (driver.state().problem, driver.state().bad_frames) == (None, 0)


@pytest.mark.parametrize(
    ("size", "address", "answering"), [(2, 255, {255}), (1, 255, {1, 2}), (2, 65535, {1, 2, 255})]
)
async def test_common_address_255_is_the_broadcast_only_with_one_octet(start, pty, size, address, answering):
    start(pty.path, [*POINTS, *[Point(255, 1, Kind.SINGLE)] * (size - 1)], widths=Widths(1, size, 1))
    with running_master(pty.descriptor, timeout=0.3) as master:
        await until(lambda: master.is_up)
        master.send(b"\x64\x01\x06" + address.to_bytes(size, "little") + b"\x00\x14")
        await until(lambda: sum(asdu[2] == 10 for asdu in master.received) >= len(answering))
    assert {asdu[3] for asdu in master.received if asdu[2] in (7, 10, 20)} == answering


@pytest.mark.parametrize("mode", MODES)
async def test_an_unplugged_port_comes_back_with_the_events_of_the_meantime(start, tmp_path, mode):
    station, driver = start(tmp_path / "adapter", mode=mode)
    await until(lambda: "does not exist" in driver.state().problem)
    for numbers in (range(40), range(40, 80)):
        report(station, numbers)
        pty = Pty(tmp_path / "adapter")
        with running_master(pty.descriptor, balanced=mode == "balanced", timeout=0.3) as master:
            await until(lambda: master.received and not driver.channel.queue.depth)
        pty.close()
        assert list(dict.fromkeys(temperatures(master.received))) == list(numbers)
        await until(lambda: str(tmp_path) in (driver.state().problem or ""))


@pytest.mark.parametrize("mode", MODES)
async def test_the_link_runs_over_tcp_and_reconnects(start, mode):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        station, driver = start(f"tcp://127.0.0.1:{server.getsockname()[1]}", mode=mode)
        for number in (1, 2):
            connection, _ = await asyncio.get_running_loop().sock_accept(server)
            with connection, running_master(connection.fileno(), balanced=mode == "balanced") as master:
                report(station, [number])
                await until(lambda: master.received and not driver.channel.queue.depth)
            assert set(temperatures(master.received)) == {number}


async def test_a_frame_is_whole_although_the_loop_stalled_between_its_bursts(start, pty):
    _, driver = start(pty.path)
    await until(lambda: driver.state().problem.startswith("waiting"))
    received = driver._link.received

    def receive_and_stall(data):
        received(data)
        if data == b"\x10":
            os.write(pty.descriptor, bytes.fromhex("49 01 4a 16"))
            time.sleep(0.2)

    driver._link.received = receive_and_stall
    os.write(pty.descriptor, b"\x10")
    assert await read(pty.descriptor, 5) == bytes.fromhex("10 0b 01 0c 16")
    assert driver.state().bad_frames == 0


async def test_the_echo_of_a_two_wire_adapter_is_no_frame(start, pty):
    station, driver = start(pty.path, echo=True)
    await until(lambda: driver.state().problem.startswith("waiting"))
    os.write(pty.descriptor, frame(0x40))
    echo = await read(pty.descriptor, 5)
    os.write(pty.descriptor, echo + frame(0x73, bytes.fromhex(SET_7)))
    await until(lambda: station.backend.writes)
    assert driver.state().frames_received == 2


async def test_a_read_only_link_writes_nothing(start, pty):
    station, _ = start(pty.path, read_only=True)
    with running_master(pty.descriptor, timeout=0.3) as master:
        master.send(SET_7)
        await until(lambda: any(asdu[:3] == b"\x31\x01\x47" for asdu in master.received))
    assert station.backend.writes == []


async def serve_104(station):
    port, group = free_port(), GroupSettings("default", (ip_network("127.0.0.0/8"),))
    server = Server(Iec104Settings(Endpoint("127.0.0.1", port), (group,), t1=200), station.outstation)
    await server.start()
    return server, await asyncio.to_thread(lambda: Raw104(port).start())


@pytest.mark.parametrize("mode", MODES)
async def test_a_dead_101_line_does_not_hold_up_104(start, pty, mode):
    station, driver = start(pty.path, mode=mode)
    server, client = await serve_104(station)
    with running_master(pty.descriptor, balanced=mode == "balanced", timeout=0.3) as master:
        await until(lambda: len(master.received) >= 2)
    report(station, range(2000))
    with client:
        assert temperatures(await asyncio.to_thread(client.interrogate, 1)) == list(range(2000))
    assert driver.channel.queue.depth == 2000
    await server.close()


@pytest.mark.parametrize("mode", MODES)
async def test_a_dead_104_client_does_not_hold_up_101(start, pty, mode):
    station, _ = start(pty.path, mode=mode)
    server, client = await serve_104(station)
    report(station, range(400))
    with client, running_master(pty.descriptor, balanced=mode == "balanced", timeout=0.3) as master:
        await until(lambda: 399 in temperatures(master.received))
    assert list(dict.fromkeys(temperatures(master.received))) == list(range(400))
    assert station.outstation.channels[1].queue.depth == 400
    await server.close()
