"""A serial device on the transport of pyserial-asyncio."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future

import serial
from serial_asyncio import SerialTransport

from converter.lines import terminal
from converter.lines.port import discard_output, gone, kernel_is_drained, read_some, write_some
from converter.lines.serial_port import open_serial, release, set_baud
from converter.lines.settings import LineSettings
from converter.lines.stream import Receiver
from converter.lines.threads import in_thread

_closing: dict[str, Future[None]] = {}  # by device


class _Device:
    """What the transport sees of a port.

    Given pyserial's own object it would turn parity checking off, take an empty read for a hang-up, spin
    on a full buffer, and block the loop while closing.
    """

    def __init__(self, descriptor: int, failed: Callable[[OSError], object]) -> None:
        self._descriptor = descriptor
        self._failed = failed

    def fileno(self) -> int:
        return self._descriptor

    def read(self, size: int) -> bytes:
        try:
            return read_some(self._descriptor)
        except OSError as error:
            self._failed(error)
            return b""

    def write(self, data: bytes) -> int:
        try:
            return write_some(self._descriptor, data)
        except OSError as error:
            self._failed(error)
            return len(data)

    def flush(self) -> None:
        """`SerialStream.close` does this and the next."""

    def close(self) -> None: ...


class SerialStream(asyncio.Protocol):
    def __init__(self, name: str, port: serial.Serial, receiver: Receiver) -> None:
        loop = asyncio.get_running_loop()
        self._name = name
        self._path = os.path.realpath(name)
        self._port = port
        self._receiver: Receiver | None = receiver
        self._device = _Device(port.fileno(), lambda error: loop.call_soon(self._fail, error))
        self._transport = SerialTransport(loop, self, self._device)

    @property
    def unsent(self) -> int:
        return int(self._transport.get_write_buffer_size())

    @property
    def is_drained(self) -> bool:
        return not self.unsent and kernel_is_drained(self._device.fileno())

    def write(self, data: bytes) -> None:
        # The transport starts only in the next turn, too late before a close or a change of rate.
        if self._receiver is not None and (rest := data if self.unsent else data[self._device.write(data) :]):
            self._transport.write(rest)

    def set_baud(self, baud: int) -> None:
        """Raises LineError."""
        set_baud(self._port, baud)

    def close(self, discard: bool) -> None:
        """Of what is unsent, at most the kernel's part leaves."""
        if self._receiver is None:
            return
        self._receiver = None
        self._transport.abort()
        if discard:
            discard_output(self._port)
        release(self._port)
        if terminal.is_pty(self._port.fileno()):
            self._port.close()
        else:  # the kernel waits for a UART's last bit, for up to 30 s
            _closing[self._path] = in_thread(self._port.close)

    def data_received(self, data: bytes) -> None:
        if self._receiver is not None:
            self._receiver.received(data)

    def _fail(self, error: OSError) -> None:
        if (receiver := self._receiver) is not None:
            self.close(discard=True)
            receiver.lost(gone(self._name, error))


async def open_device(settings: LineSettings, receiver: Receiver) -> None:
    """Waits only while the device is still being closed, when opening would block too. Raises LineError."""
    path = os.path.realpath(settings.port)  # noqa: ASYNC240
    if (closing := _closing.get(path)) is not None and not closing.done():
        await asyncio.wait([asyncio.wrap_future(closing)])
    _closing.pop(path, None)
    receiver.connected(SerialStream(settings.port, open_serial(settings), receiver))
