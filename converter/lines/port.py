"""A serial device or TCP connection as a bare descriptor, for code without an asyncio loop."""

import contextlib
import fcntl
import os
import select
import socket
import struct
import termios

import serial

from converter.lines.echo import LineEcho
from converter.lines.serial_port import LineError, open_serial, release
from converter.lines.settings import LineSettings

CONNECT_TIMEOUT = 10.0
READ_SIZE = 4096  # at a time, so that a flood cannot hold up other work
HUNG_UP = "closed at the other end"
# Keep-alives pause while sent data is unacknowledged; the user timeout (in ms) covers that case.
_TCP_TIMERS = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 60_000}


class Port:
    """Reads and writes without echo. The kernel's buffer is the only one: when it is full, the line broke."""

    def __init__(self, settings: LineSettings, device: serial.Serial | socket.socket) -> None:
        if isinstance(device, socket.socket):
            tune_socket(device)
        self._name = settings.port
        self._device = device
        self._descriptor = device.fileno()
        self._echo = LineEcho(settings)
        self._discards = False

    def fileno(self) -> int:
        return self._descriptor

    def read(self, now: float) -> bytes:
        """Call when the descriptor is readable. May return nothing."""
        try:
            return self._echo.filter(read_some(self._descriptor), now)
        except OSError as error:
            raise LineError(gone(self._name, error)) from error

    def write(self, data: bytes, now: float) -> None:
        try:
            written = write_some(self._descriptor, data)
        except OSError as error:
            raise LineError(gone(self._name, error)) from error
        if written < len(data):
            self._flush()  # closing would otherwise block until these bytes have left, for up to 30 s
            raise LineError(f"{self._name} takes no more data")
        self._echo.sent(data, now)

    def discard_on_close(self) -> None:
        self._discards = True
        if isinstance(self._device, socket.socket):
            reset_on_close(self._device)

    def close(self) -> None:
        if self._discards:
            self._flush()
        if isinstance(self._device, serial.Serial):
            release(self._device)
        self._device.close()

    def _flush(self) -> None:
        if isinstance(self._device, serial.Serial):
            discard_output(self._device)


def open_port(settings: LineSettings) -> Port:
    """Open a line, waiting for a TCP connection if need be. Raises LineError."""
    endpoint = settings.endpoint
    if endpoint is None:
        return Port(settings, open_serial(settings))
    if settings.is_ipt:
        raise LineError(f"{settings.port} is too slow for a station bus; it serves DSfG-B and meters")
    try:
        return Port(settings, socket.create_connection(endpoint, CONNECT_TIMEOUT))
    except (OSError, UnicodeError) as error:
        raise LineError(f"cannot connect to {settings.port} ({error})") from error


def read_some(descriptor: int) -> bytes:
    """What has come, which may be nothing. Raises OSError, also for a hang-up."""
    try:
        data = os.read(descriptor, READ_SIZE)
    except BlockingIOError:
        return b""
    # A terminal also reads as empty when another program took the byte first.
    if not data and _has_hung_up(descriptor):
        raise ConnectionError(HUNG_UP)
    return data


def write_some(descriptor: int, data: bytes) -> int:
    """How much the kernel took. Raises OSError."""
    try:
        return os.write(descriptor, data)
    except BlockingIOError:
        return 0


def kernel_is_drained(descriptor: int) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return not any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
    return False


def discard_output(device: serial.Serial) -> None:
    with contextlib.suppress(termios.error):
        device.reset_output_buffer()


def gone(port: str, cause: BaseException | None) -> str:
    return f"{port} is gone ({getattr(cause, 'strerror', None) or cause or HUNG_UP})"


def tune_socket(connection: socket.socket) -> None:
    """Send small writes at once, and notice a peer that vanished within about a minute."""
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_TIMERS.items():
        connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def reset_on_close(connection: socket.socket, is_on: bool = True) -> None:
    """The kernel would go on trying for minutes, and a write must not arrive after we gave it up."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", is_on, 0))


def _has_hung_up(descriptor: int) -> bool:
    poller = select.poll()
    poller.register(descriptor, select.POLLRDHUP)  # POLLHUP and POLLERR are always reported
    return bool(poller.poll(0))
