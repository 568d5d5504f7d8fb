"""A line in an asyncio loop."""

import asyncio
import contextlib
import logging
import threading
from typing import Protocol

from converter.lines.clock import Backoff
from converter.lines.port import Port, open_port
from converter.lines.serial_port import LineError
from converter.lines.settings import LineSettings

_STABLE = 10.0  # a line that stayed open this long starts over with the shortest pause

log = logging.getLogger(__name__)


class LineListener(Protocol):
    def opened(self) -> None: ...

    def received(self, data: bytes) -> None: ...

    def closed(self, reason: str) -> None: ...


class Line:
    """Open it once with `open`, or for good with `keep_open`. The listener hears what happens.

    With `discards`, whatever is unsent when the line closes is thrown away.
    """

    def __init__(
        self, name: str, settings: LineSettings, listener: LineListener, discards: bool = False
    ) -> None:
        self._discards = discards
        self._name = name
        self._settings = settings
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        self._port: Port | None = None
        self._closed = asyncio.Event()
        self.problem: str | None = "not opened yet"

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def is_drained(self) -> bool:
        return self._port is not None and self._port.is_drained

    async def open(self) -> None:
        """Raises LineError."""
        is_serial = self._settings.endpoint is None
        self._port = open_port(self._settings) if is_serial else await _connect(self._settings)
        if self._discards:
            self._port.discard_on_close()
        self.problem = None
        self._closed.clear()
        self._loop.add_reader(self._port.fileno(), self._read, self._port)
        self._listener.opened()

    async def keep_open(self, backoff: Backoff | None = None) -> None:
        """Open and reopen until cancelled. Each new cause of failure is logged once."""
        backoff = backoff or Backoff()
        logged = None
        try:
            while True:
                try:
                    await self.open()
                except LineError as error:
                    self.problem = str(error)
                else:
                    log.info("%s: %s is open", self._name, self._settings.port)
                    logged, since = None, self._loop.time()
                    await self._closed.wait()
                    if self._loop.time() - since >= _STABLE:
                        backoff.reset()
                if self.problem != logged:
                    log.warning("%s: %s; trying again", self._name, self.problem)
                    logged = self.problem
                await asyncio.sleep(backoff.next())
        finally:
            self.close("stopped")

    def write(self, data: bytes) -> None:
        """Bytes for a closed line are dropped. A failure closes the line after this call has returned."""
        port = self._port
        if port is None or not data:
            return
        try:
            port.write(data, self._loop.time())
        except LineError as error:
            self._loop.call_soon(self._fail, port, str(error))

    def set_baud(self, baud: int) -> None:
        """Raises LineError."""
        if self._port is not None:
            self._port.set_baud(baud)

    def close(self, reason: str) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        self._loop.remove_reader(port.fileno())
        port.close()
        self.problem = reason
        self._closed.set()
        self._listener.closed(reason)

    def _read(self, port: Port) -> None:
        try:
            data = port.read(self._loop.time())
        except LineError as error:
            self._fail(port, str(error))
        else:
            if data:
                self._listener.received(data)

    def _fail(self, port: Port, reason: str) -> None:
        if port is self._port:
            self.close(reason)


async def _connect(settings: LineSettings) -> Port:
    """Connect in a daemon thread: unlike the loop's executor, it never holds up a shutdown."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[Port] = loop.create_future()

    def deliver(result: Port | LineError) -> None:
        if isinstance(result, LineError):
            if not future.done():
                future.set_exception(result)
        elif future.done():
            result.close()
        else:
            future.set_result(result)

    def connect() -> None:
        result: Port | LineError
        try:
            result = open_port(settings)
        except LineError as error:
            result = error
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(deliver, result)

    threading.Thread(target=connect, daemon=True).start()
    return await future
