"""The simulator's end of a line: a pty, a serial device or a TCP listener."""

import contextlib
import os
import socket
from pathlib import Path
from select import select
from typing import Protocol

from converter.lines.port import Port, open_port, tune_socket
from converter.lines.pty import Pty
from converter.lines.serial_port import LineError
from converter.lines.settings import TCP_PREFIX, Endpoint, LineSettings

_CHUNK = 4096
_UART_ROOM = 256  # a serial device that reports itself writable takes this much
_UART_WAIT = 30.0


class End(Protocol):
    """It can be opened again after it was closed. What nobody reads is lost, as on a cable."""

    is_cable: bool  # real hardware: it has its own pace, and others may be on it

    @property
    def port(self) -> str:
        """What the other end opens."""

    def open(self) -> None:
        """Raises LineError."""

    def descriptors(self) -> list[int]: ...

    def read(self, descriptor: int, now: float) -> bytes: ...

    def write(self, data: bytes, now: float) -> None: ...

    def close(self) -> None: ...


class PtyEnd:
    is_cable = False
    _pty: Pty

    def __init__(self, link: Path) -> None:
        self._link = link
        self.port = str(link)

    def open(self) -> None:
        if self._link.exists():
            raise LineError(
                f"{self._link} exists already; end the simulator that made it, remove it, "
                "or name a second adapter with --port"
            )
        try:
            self._pty = Pty(self._link)
        except OSError as error:
            raise LineError(f"cannot put a pty at {self._link} ({error.strerror})") from error

    def descriptors(self) -> list[int]:
        return [self._pty.descriptor]

    def read(self, descriptor: int, now: float) -> bytes:
        try:
            return os.read(descriptor, _CHUNK)
        except BlockingIOError:
            return b""

    def write(self, data: bytes, now: float) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._pty.descriptor, data)

    def close(self) -> None:
        self._pty.close()


class SerialEnd:
    is_cable = True
    _port: Port

    def __init__(self, settings: LineSettings) -> None:
        self._settings = settings
        self.port = settings.port

    def open(self) -> None:
        self._port = open_port(self._settings)

    def descriptors(self) -> list[int]:
        return [self._port.fileno()]

    def read(self, descriptor: int, now: float) -> bytes:
        return self._port.read(now)

    def write(self, data: bytes, now: float) -> None:
        """Waits while the UART's buffer is full, which a long telegram outgrows."""
        for start in range(0, len(data), _UART_ROOM):
            select((), [self._port], (), _UART_WAIT)
            self._port.write(data[start : start + _UART_ROOM], now)

    def close(self) -> None:
        self._port.close()


class TcpEnd:
    """Like a serial device server: one connection, and a new one takes over. Port 0 picks a free port."""

    is_cable = False
    _listener: socket.socket

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._connection: socket.socket | None = None

    @property
    def port(self) -> str:
        return f"{TCP_PREFIX}{self.endpoint}"

    def open(self) -> None:
        host = self.endpoint.host
        try:
            self._listener = socket.create_server(
                self.endpoint, family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            raise LineError(f"cannot listen on {self.endpoint} ({os.strerror(error.errno or 0)})") from error
        self._listener.setblocking(False)
        self.endpoint = Endpoint(host, self._listener.getsockname()[1])

    def descriptors(self) -> list[int]:
        return [each.fileno() for each in (self._connection, self._listener) if each is not None]

    def read(self, descriptor: int, now: float) -> bytes:
        data = b""
        with contextlib.suppress(OSError):
            if descriptor == self._listener.fileno():
                connection = self._listener.accept()[0]
                self._hang_up()
                self._connection = connection
                tune_socket(connection)
                return b""
            if self._connection is not None:
                data = self._connection.recv(_CHUNK)
        if not data:
            self._hang_up()
        return data

    def write(self, data: bytes, now: float) -> None:
        if self._connection is not None:
            with contextlib.suppress(OSError):  # a broken connection shows at the next read
                self._connection.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
