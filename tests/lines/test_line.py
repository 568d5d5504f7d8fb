import asyncio
import contextlib
import os
import socket
import termios
import threading

import pytest
import serial

from converter.lines import tcp_stream
from converter.lines.clock import Backoff
from converter.lines.line import Line
from converter.lines.pty import Pty
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings
from converter.lines.threads import MAX_THREADS
from tests.support.listener import Listener
from tests.support.waiting import until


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


async def opened(port, discards=False, **settings):
    listener = Listener()
    line = Line("bus", LineSettings(str(port), **settings), listener, discards)
    await line.open()
    return line, listener


def take(descriptor):
    data = b""
    with contextlib.suppress(BlockingIOError):
        while more := os.read(descriptor, 65536):
            data += more
    return data


async def test_a_telegram_longer_than_the_kernels_buffer_leaves_whole_and_its_echo_is_removed(pty):
    line, listener = await opened(pty.path, echo=True)
    telegram, heard, unechoed = bytes(range(256)) * 200, bytearray(), bytearray()
    line.write(telegram)
    assert not line.is_drained

    def echo():
        more = take(pty.descriptor)
        heard.extend(more)
        unechoed.extend(more + b"answer" if more and len(heard) == len(telegram) else more)
        with contextlib.suppress(BlockingIOError):
            del unechoed[: os.write(pty.descriptor, unechoed)]
        return len(heard) == len(telegram) and not unechoed

    await until(echo)
    await until(lambda: len(listener.data) >= 6)
    assert (heard, listener.data, listener.news, line.is_drained) == (telegram, b"answer", ["opened"], True)
    line.close("done")


async def test_a_wrong_echo_setting_is_named_once_and_not_at_each_call(pty, caplog):
    line, listener = await opened(pty.path)
    for _ in range(2):
        for _ in range(4):
            listener.data = b""
            line.write(b"question")
            os.write(pty.descriptor, await until(lambda: take(pty.descriptor)))
            await until(lambda: listener.data == b"question")
        line.close("done")
        await line.open()
    line.close("done")
    assert caplog.text.count("set `echo: true`") == 1


async def test_what_is_written_just_before_the_close_leaves(pty):
    line, _ = await opened(pty.path)
    line.write(b"goodbye")
    line.close("done")
    assert await until(lambda: take(pty.descriptor)) == b"goodbye"


async def test_a_withdrawn_write_never_leaves_a_serial_port(pty):
    line, _ = await opened(pty.path, discards=True)
    line.write(bytes(60_000))
    line.write(b"set-point")
    line.close("withdrawn")
    for _ in range(5):
        assert b"s" not in take(pty.descriptor)
        await asyncio.sleep(0.005)


async def test_a_withdrawn_write_never_leaves_a_tcp_connection():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        line, _ = await opened(f"tcp://127.0.0.1:{server.getsockname()[1]}", discards=True)
        with server.accept()[0] as far:
            line.write(bytes(60_000))
            line.write(b"set-point")
            assert not line.is_drained
            line.close("withdrawn")
            with pytest.raises(ConnectionResetError):
                while data := far.recv(65536):
                    assert b"s" not in data


async def test_a_slow_close_holds_up_only_the_next_opening(pty, uart, monkeypatch):
    line, listener = await opened(pty.path)
    last_bit, close = threading.Event(), serial.Serial.close

    def slow_close(port):
        if port.is_open:  # the garbage collector closes those of other tests once more
            last_bit.wait(5)
        close(port)

    monkeypatch.setattr(serial.Serial, "close", slow_close)
    monkeypatch.setattr(termios, "tcdrain", lambda _: pytest.fail("that blocks"))
    line.close("done")
    again = asyncio.create_task(line.open())
    await asyncio.sleep(0.02)
    assert listener.news == ["opened", "done"]
    last_bit.set()
    await again
    assert uart.is_exclusive
    line.close("done")


@pytest.mark.parametrize(
    ("framing", "bits", "checking"),
    [
        ("8E1", termios.CS8 | termios.PARENB, termios.INPCK | termios.IGNPAR),
        ("7E1", termios.CS7 | termios.PARENB, termios.INPCK),
        ("8N1", termios.CS8, 0),
    ],
)
async def test_parity_checking_is_on_and_stays_on_after_a_change_of_rate(pty, uart, framing, bits, checking):
    line, _ = await opened(pty.path, baud=300, framing=framing)
    for baud in (300, 9600):
        await asyncio.sleep(0)
        attributes = uart.attributes
        assert attributes.control_flags & (termios.CSIZE | termios.PARENB | termios.PARODD) == bits
        assert (attributes.input_flags, attributes.output_rate) == (checking, baud)
        line.set_baud(9600)
    line.close("done")


async def test_a_byte_that_another_program_took_does_not_close_the_line(pty, monkeypatch):
    line, listener = await opened(pty.path)
    stolen, read = [], os.read
    with monkeypatch.context() as patch:
        patch.setattr(os, "read", lambda *arguments: stolen.append(read(*arguments)) or read(*arguments))
        os.write(pty.descriptor, b"x")
        await until(lambda: stolen)
    os.write(pty.descriptor, b"y")
    await until(lambda: listener.data == b"y")
    assert listener.news == ["opened"]
    line.close("done")


async def attempts(port, count):
    """How many threads they start, and how they fail."""
    before = threading.active_count()
    tasks = [asyncio.create_task(opened(port)) for _ in range(count)]
    await asyncio.sleep(0.05)
    threads = threading.active_count() - before
    return threads, {str(result) for result in await asyncio.gather(*tasks, return_exceptions=True)}


async def test_stations_that_do_not_answer_take_no_thread(monkeypatch):
    monkeypatch.setattr(tcp_stream, "CONNECT_TIMEOUT", 0.2)
    # With its backlog full, a listener lets further callers wait.
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as full,
        socket.create_connection(full.getsockname()),
    ):
        port = f"tcp://127.0.0.1:{full.getsockname()[1]}"
        threads, failures = await attempts(port, 64)
    assert threads <= 0
    assert failures == {f"cannot connect to {port} (timed out)"}


async def test_names_that_are_slow_to_look_up_share_a_few_threads(monkeypatch):
    over = threading.Event()

    def look_up(*_, flags=0, **__):
        if not flags:
            over.wait(30)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(tcp_stream, "CONNECT_TIMEOUT", 0.2)
    threads, failures = await attempts("tcp://localhost:1", 64)
    over.set()
    assert threads <= MAX_THREADS
    assert failures == {"cannot connect to tcp://localhost:1 (timed out)"}
    with pytest.raises(LineError, match=r"\(Name or service not known\)"):
        await opened("tcp://localhost:1")
