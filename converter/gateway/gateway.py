"""One station, built from its sheet."""

import asyncio
import contextlib
import logging
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from converter.gateway.command_guard import CommandGuard
from converter.gateway.forces import Forces
from converter.gateway.logs import audit_files
from converter.gateway.points import Points
from converter.iec.link101.driver import Driver
from converter.iec.link104.server import ListenError, Server
from converter.iec.pcap import Capture, CaptureError, Recorder
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore, StoreError
from converter.sheet.settings import Sheet
from converter.sources.opening import open_bus
from converter.sources.source import BusError, OpenBus
from converter.tunnel.server import Tunnel

# Readies itself for a new sheet, and puts on the stack how to undo that. Raises GatewayError.
Follower = Callable[[Sheet, contextlib.AsyncExitStack], Awaitable[None]]
# Sees the gateway before it starts, and puts on the stack what must end before the gateway does.
Attach = Callable[["Gateway", contextlib.AsyncExitStack], None]

log = logging.getLogger(__name__)


class GatewayError(RuntimeError):
    """The gateway cannot start or go on. The text is for the user."""


def stations_on(sheet: Sheet, bus: str) -> list[str]:
    return [device.address for device in sheet.devices if device.bus == bus]


class Gateway:
    """Use `async with running(sheet) as gateway: await gateway.wait()`.

    A reload replaces `sheet`, `buses` and the links, so look them up anew after each `await`.
    """

    def __init__(self, sheet: Sheet, store: EventStore) -> None:
        loop = asyncio.get_running_loop()
        self.sheet = sheet
        self.started = loop.time()
        self.buses: dict[str, OpenBus] = {
            name: open_bus(bus, stations_on(sheet, name), sheet.timezone) for name, bus in sheet.buses.items()
        }
        self.points = Points(sheet, self.buses, loop)
        self.mapping = self.points.mapping
        self.outstation = Outstation(
            sheet.outstation,
            sheet.timezone,
            self.points.all,
            self.mapping.setpoints,
            self.mapping,
            store,
            loop,
            time.time,
        )
        self.iec104 = None if sheet.iec104 is None else Server(sheet.iec104, self.outstation)
        self.iec101 = None if sheet.iec101 is None else Driver(sheet.iec101, self.outstation)
        self._tunnel = Tunnel(self.outstation, loop, ())
        self.route_tunnel()
        self.forces = Forces(self.outstation, loop)
        self.command_guard = CommandGuard(sheet, self.outstation.setpoints, loop)
        self.followers: list[Follower] = []
        self.reload_was_refused = False
        self._captures: list[Callable[[bytes], None]] = []
        self._bus_tasks: dict[OpenBus, asyncio.Task[None]] = {}
        self._ended: asyncio.Future[None] = loop.create_future()

    def route_tunnel(self) -> None:
        routes = [(device, self.buses[device.bus].exchange) for device in self.sheet.devices]
        self._tunnel.change([(device, exchange) for device, exchange in routes if exchange])

    @contextlib.contextmanager
    def capturing(self, write: Callable[[bytes], None]) -> Iterator[None]:
        """Meanwhile `write` gets a pcap record for each IEC frame."""
        self._captures.append(write)
        self.set_taps()
        try:
            yield
        finally:
            self._captures.remove(write)
            self.set_taps()

    def set_taps(self) -> None:
        def write(record: bytes) -> None:
            for capture in self._captures:
                capture(record)

        recorder = Recorder(write) if self._captures else None
        if self.iec104 is not None:
            self.iec104.tap = recorder.tap104 if recorder else None
        if self.iec101 is not None and self.sheet.iec101 is not None:
            self.iec101.tap = recorder.tap101(self.sheet.iec101) if recorder else None

    def run_bus(self, bus: OpenBus, *, by_reload: bool = False) -> None:
        """A bus that gives up ends a start. After a reload it only stays closed, since all else is sound."""

        def ended(task: asyncio.Task[None]) -> None:
            if task.cancelled():
                return
            if by_reload and isinstance(error := task.exception(), BusError):
                log.error("%s; the bus stays closed until the next reload", error)
            else:
                self.stop(task.exception())

        self._bus_tasks[bus] = asyncio.create_task(bus.run())
        self._bus_tasks[bus].add_done_callback(ended)

    def is_running(self, bus: OpenBus) -> bool:
        return bus in self._bus_tasks and not self._bus_tasks[bus].done()

    async def stop_bus(self, bus: OpenBus) -> None:
        if (task := self._bus_tasks.pop(bus, None)) is not None:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    def stop(self, error: BaseException | None = None) -> None:
        """Make `wait` return, or raise `error`."""
        if self._ended.done():
            return
        if error is None:
            self._ended.set_result(None)
        else:
            self._ended.set_exception(error)

    def stop_on(self, signals: Sequence[int]) -> None:
        """Further ones are ignored. Left to the loop, they would kill the process once that has ended."""
        loop = asyncio.get_running_loop()

        def stop() -> None:
            for number in signals:
                loop.remove_signal_handler(number)
                signal.signal(number, signal.SIG_IGN)
            self.stop()

        for number in signals:
            loop.add_signal_handler(number, stop)

    async def wait(self) -> None:
        """Raises GatewayError."""
        try:
            await asyncio.shield(self._ended)
        except BusError as error:
            raise GatewayError(str(error)) from error

    async def _start(self) -> None:
        """Listeners come first: a gateway that cannot serve must not appear on a bus, nor drop an event."""
        self.points.start(self.outstation)
        if self.iec104 is not None:
            await self.iec104.start()
        for bus in self.buses.values():
            await bus.start_listening()
        async with contextlib.AsyncExitStack() as undo:
            for follow in self.followers:
                await follow(self.sheet, undo)
            undo.pop_all()
        self.outstation.prune(self.points.note_keys)
        if self.iec101 is not None:
            self.iec101.start()
        for bus in self.buses.values():
            self.run_bus(bus)

    async def _close(self) -> None:
        self.forces.close()
        self.command_guard.close()
        async with contextlib.AsyncExitStack() as steps:  # the last one first
            steps.callback(self.points.close)
            for link in (self.iec104, self.iec101):
                if link is not None:
                    steps.push_async_callback(link.close)
            for bus in self.buses.values():
                steps.push_async_callback(bus.stop_listening)
                steps.push_async_callback(self.stop_bus, bus)

    def _on_fault(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """After a fault in a callback a point might stand still yet look good, so end and be restarted."""
        loop.default_exception_handler(context)
        if "handle" in context:
            self.stop(GatewayError("stopping after an internal fault; please report the lines above"))


@contextlib.asynccontextmanager
async def running(
    sheet: Sheet, pcap: Path | None = None, attach: Attach | None = None
) -> AsyncIterator[Gateway]:
    """Raises GatewayError when the station cannot start."""
    loop = asyncio.get_running_loop()
    async with contextlib.AsyncExitStack() as cleanup:
        try:
            store = cleanup.enter_context(contextlib.closing(EventStore(sheet.state_dir, loop)))
            cleanup.enter_context(audit_files(sheet.state_dir))
            capture = cleanup.enter_context(contextlib.closing(Capture(pcap))) if pcap else None
            gateway = Gateway(sheet, store)
            if capture is not None:
                cleanup.enter_context(gateway.capturing(capture.write))
            cleanup.callback(loop.set_exception_handler, loop.get_exception_handler())
            loop.set_exception_handler(gateway._on_fault)
            cleanup.push_async_callback(gateway._close)
            if attach is not None:
                attach(gateway, cleanup)
            await gateway._start()
        except (StoreError, CaptureError, ListenError, BusError) as error:
            raise GatewayError(str(error)) from error
        yield gateway
