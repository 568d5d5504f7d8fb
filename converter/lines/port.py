"""An open serial device or TCP connection that never blocks."""

import contextlib
import dataclasses
import fcntl
import logging
import os
import socket
import struct
import termios

import serial

from converter.lines.echo import Echo
from converter.lines.serial_port import LineError, configure, open_serial
from converter.lines.settings import LineSettings

CONNECT_TIMEOUT = 10.0
# Keep-alives pause while sent data is unacknowledged; the user timeout (in ms) covers that case.
_TCP_TIMERS = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 60_000}

log = logging.getLogger(__name__)


class Port:
    """Reads and writes without echo. The kernel's buffer is the only one: when it is full, the line broke."""

    def __init__(self, settings: LineSettings, device: serial.Serial | socket.socket) -> None:
        if isinstance(device, socket.socket):
            tune_socket(device)
        self._settings = settings
        self._device = device
        self._descriptor = device.fileno()
        self._echo = Echo(settings.echo, settings.character_time)
        self._echo_reported = False
        self._discards = False

    @property
    def is_drained(self) -> bool:
        """Whether all that was written has left this machine."""
        with contextlib.suppress(OSError):
            return not any(fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4)))
        return False

    def fileno(self) -> int:
        return self._descriptor

    def read(self, now: float) -> bytes:
        """Call when the descriptor is readable. May return nothing."""
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._gone(error.strerror) from error
        if not data:
            raise self._gone("closed at the other end")
        return self._echo.filter(data, now)

    def write(self, data: bytes, now: float) -> None:
        try:
            written = os.write(self._descriptor, data)
        except BlockingIOError:
            written = 0
        except OSError as error:
            raise self._gone(error.strerror) from error
        if written < len(data):
            self._flush()  # closing would otherwise block until these bytes have left, for up to 30 s
            raise LineError(f"{self._settings.port} takes no more data")
        self._echo.sent(data, now)
        if self._echo.setting_is_wrong and not self._echo_reported:
            self._report_echo()

    def set_baud(self, baud: int) -> None:
        """Switch a serial device at once; behind TCP the far end does that."""
        if isinstance(self._device, serial.Serial):
            configure(self._device, dataclasses.replace(self._settings, baud=baud))

    def discard_on_close(self) -> None:
        """The kernel would go on trying for minutes, and a write must not arrive after we gave it up."""
        self._discards = True
        if isinstance(self._device, socket.socket):
            self._device.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def close(self) -> None:
        if self._discards:
            self._flush()
        self._device.close()

    def _flush(self) -> None:
        if isinstance(self._device, serial.Serial):
            with contextlib.suppress(termios.error):
                self._device.reset_output_buffer()

    def _gone(self, cause: str | None) -> LineError:
        return LineError(f"{self._settings.port} is gone ({cause})")

    def _report_echo(self) -> None:
        self._echo_reported = True
        if self._settings.echo:
            log.warning("%s does not echo what we send; remove `echo: true`", self._settings.port)
        else:
            log.warning("%s: we hear our own bytes; set `echo: true`", self._settings.port)


def open_port(settings: LineSettings) -> Port:
    """Open a line, waiting for a TCP connection if need be. Raises LineError."""
    endpoint = settings.endpoint
    if endpoint is None:
        return Port(settings, open_serial(settings))
    try:
        return Port(settings, socket.create_connection(endpoint, CONNECT_TIMEOUT))
    except (OSError, UnicodeError) as error:
        raise LineError(f"cannot connect to {settings.port} ({error})") from error


def tune_socket(connection: socket.socket) -> None:
    """Send small writes at once, and notice a peer that vanished within about a minute."""
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_TIMERS.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
