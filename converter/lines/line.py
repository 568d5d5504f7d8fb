"""A line in an asyncio loop."""

import asyncio
import logging
from typing import Protocol

from converter.lines.clock import Backoff
from converter.lines.echo import LineEcho
from converter.lines.ipt.account import dial
from converter.lines.serial_port import LineError
from converter.lines.serial_stream import SerialStream, open_device
from converter.lines.settings import LineSettings
from converter.lines.stream import MAX_UNSENT, Stream
from converter.lines.tcp_stream import connect

_STABLE = 10.0  # a line that stayed open this long starts over with the shortest pause

log = logging.getLogger(__name__)


class LineListener(Protocol):
    def opened(self) -> None: ...

    def received(self, data: bytes) -> None: ...

    def closed(self, reason: str) -> None: ...


class Line:
    """Open it once with `open`, or for good with `keep_open`. The listener hears what happens.

    With `discards`, whatever is unsent when the line closes is thrown away. Such a line, and one that is kept
    open, is closed for a while when others wait for its IP telemetry account.
    """

    def __init__(
        self, name: str, settings: LineSettings, listener: LineListener, discards: bool = False
    ) -> None:
        self._discards = self._is_standing = discards
        self._name = name
        self._settings = settings
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        self._stream: Stream | None = None
        self._echo = LineEcho(settings)
        self._is_clogged = False
        self._closed = asyncio.Event()
        self.problem: str | None = "not opened yet"

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    @property
    def is_drained(self) -> bool:
        return self._stream is not None and self._stream.is_drained

    async def open(self) -> None:
        """Raises LineError."""
        settings = self._settings
        if (endpoint := settings.endpoint) is None:
            await open_device(settings, self)
        elif settings.is_ipt:
            await dial(settings, self, self._discards, self._is_standing)
        else:
            await connect(settings.port, endpoint, self, self._discards)

    async def keep_open(self, backoff: Backoff | None = None) -> None:
        """Open and reopen until cancelled. Each new cause of failure is logged once."""
        backoff = backoff or Backoff()
        logged, self._is_standing = None, True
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
        stream = self._stream
        if stream is None or not data or self._is_clogged:
            return
        if stream.unsent + len(data) > MAX_UNSENT:
            self._is_clogged = True
            self._loop.call_soon(self._give_up, stream)
            return
        stream.write(data)
        self._echo.sent(data, self._loop.time())

    def set_baud(self, baud: int) -> None:
        """Switch a serial device at once; behind a network the far end does that. Raises LineError."""
        if isinstance(self._stream, SerialStream):
            self._stream.set_baud(baud)

    def close(self, reason: str) -> None:
        if self._stream is not None:
            self._stream.close(discard=self._discards or self._is_clogged)
            self.lost(reason)

    # What the stream tells us

    def connected(self, stream: Stream) -> None:
        self._stream, self.problem, self._is_clogged = stream, None, False
        self._echo.start_over()
        self._closed.clear()
        self._listener.opened()

    def received(self, data: bytes) -> None:
        if foreign := self._echo.filter(data, self._loop.time()):
            self._listener.received(foreign)

    def lost(self, reason: str) -> None:
        self._stream, self.problem = None, reason
        self._closed.set()
        self._listener.closed(reason)

    def _give_up(self, stream: Stream) -> None:
        if stream is self._stream:
            self.close(f"{self._settings.port} takes no more data")
