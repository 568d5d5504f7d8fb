import os
import select
import socket
import threading

import pytest
import serial

from converter.lines.port import open_port, tune_socket
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings
from converter.sim.ports import SerialEnd


def read(descriptor, size, reader):
    data = b""
    while len(data) < size:
        assert select.select([descriptor], [], [], 30)[0]
        data += reader()
    return data


def far_end(pty, size):
    return read(pty.descriptor, size, lambda: os.read(pty.descriptor, size))


def test_every_byte_value_passes_unchanged_both_ways(pty):
    port, data = open_port(LineSettings(pty.path)), bytes(range(256))
    port.write(data, 0.0)
    assert far_end(pty, 256) == data
    os.write(pty.descriptor, data[::-1])
    assert read(port.fileno(), 256, lambda: port.read(0.0)) == data[::-1]
    port.close()


def test_echo_is_removed(pty):
    port = open_port(LineSettings(pty.path, echo=True))
    port.write(b"question", 0.0)
    os.write(pty.descriptor, far_end(pty, 8) + b"answer")
    assert read(port.fileno(), 6, lambda: port.read(0.0)) == b"answer"
    port.close()


def test_hearing_ourselves_suggests_echo_true_once(pty, caplog):
    port = open_port(LineSettings(pty.path))
    for _ in range(8):
        port.write(b"question", 0.0)
        os.write(pty.descriptor, far_end(pty, 8))
        read(port.fileno(), 8, lambda: port.read(0.0))
    port.close()
    assert caplog.messages == [f"{pty.path}: we hear our own bytes; set `echo: true`"]


def test_a_missing_echo_suggests_removing_the_setting_once(pty, caplog):
    port = open_port(LineSettings(pty.path, echo=True))
    for second in range(8):
        port.write(b"question", second)
    port.close()
    assert caplog.messages == [f"{pty.path} does not echo what we send; remove `echo: true`"]


def test_a_line_that_takes_nothing_breaks_and_its_unsent_bytes_cannot_block_the_close(pty, monkeypatch):
    port, flushed = open_port(LineSettings(pty.path)), []
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda device: flushed.append(device.port))
    with pytest.raises(LineError, match="takes no more data"):
        for _ in range(10_000):
            port.write(bytes(1000), 0.0)
    port.close()
    assert flushed == [pty.path]


def test_an_unplugged_port_fails_reads_and_writes(pty):
    port = open_port(LineSettings(pty.path))
    pty.close()
    with pytest.raises(LineError, match="is gone"):
        port.read(0.0)
    with pytest.raises(LineError, match="is gone"):
        port.write(b"x", 0.0)
    port.close()


def test_a_socket_sends_at_once_and_gives_up_on_a_vanished_peer_even_with_data_under_way():
    with socket.socket() as connection:
        tune_socket(connection)
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 60_000


def test_a_byte_that_another_program_took_is_no_hang_up(pty):
    port = open_port(LineSettings(pty.path))
    os.write(pty.descriptor, b"x")
    assert read(port.fileno(), 1, lambda: os.read(port.fileno(), 1)) == b"x"
    assert port.read(0.0) == b""
    port.close()


def test_a_closed_connection_is_a_hang_up():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = open_port(LineSettings(f"tcp://127.0.0.1:{server.getsockname()[1]}"))
        server.accept()[0].close()
    with pytest.raises(LineError, match=r"is gone \(closed at the other end\)"):
        read(port.fileno(), 1, lambda: port.read(0.0))
    port.close()


def test_the_simulator_sends_more_than_a_uart_holds(pty):
    end, data = SerialEnd(LineSettings(pty.path)), bytes(range(256)) * 400
    end.open()
    writer = threading.Thread(target=end.write, args=(data, 0.0))
    writer.start()
    assert far_end(pty, len(data)) == data
    writer.join()
    end.close()
