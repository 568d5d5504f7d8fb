"""One station, built from its sheet."""

import asyncio
import contextlib
import logging
import signal
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any

from converter.gateway.diagnostics import Diagnostics
from converter.gateway.logs import audit_files
from converter.iec.link101.driver import Driver
from converter.iec.link104.server import ListenError, Server
from converter.iec.pcap import Capture, CaptureError
from converter.iec.station.host_clock import is_synchronised
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore, StoreError
from converter.mapping.archives.station import Archives
from converter.mapping.station import StationMapping
from converter.sheet.settings import Sheet
from converter.sources.opening import open_bus
from converter.sources.source import BusError, OpenBus
from converter.tunnel.server import Tunnel

log = logging.getLogger(__name__)


class GatewayError(RuntimeError):
    """The gateway cannot start or go on. The text is for the user."""


class Gateway:
    """Use `async with running(sheet) as gateway: await gateway.wait()`."""

    def __init__(self, sheet: Sheet, store: EventStore, capture: Capture | None) -> None:
        loop = asyncio.get_running_loop()
        self.sheet = sheet
        self.started = loop.time()
        self.buses: dict[str, OpenBus] = {
            name: open_bus(bus, [d.address for d in sheet.devices if d.bus == name], sheet.timezone)
            for name, bus in sheet.buses.items()
        }
        self.mapping = StationMapping(sheet, self.buses, loop)
        self.archives = Archives(sheet, self.buses, loop)
        self.diagnostics = Diagnostics(sheet, self.buses, loop)
        self.outstation = Outstation(
            sheet.outstation,
            sheet.timezone,
            self.mapping.points + self.archives.points + self.diagnostics.points,
            self.mapping.setpoints,
            self.mapping,
            store,
            loop,
            time.time,
        )
        self.iec104: Server | None = None
        self.iec101: Driver | None = None
        if sheet.iec104 is not None:
            self.iec104 = Server(sheet.iec104, self.outstation, capture.tap104 if capture else None)
        if sheet.iec101 is not None:
            self.iec101 = Driver(
                sheet.iec101, self.outstation, capture.tap101(sheet.iec101) if capture else None
            )
        routes = [(device, self.buses[device.bus].exchange) for device in sheet.devices]
        Tunnel(self.outstation, loop, [(device, exchange) for device, exchange in routes if exchange])
        self._ended: asyncio.Future[None] = loop.create_future()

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

    async def _start(self, cleanup: contextlib.AsyncExitStack) -> None:
        """Listeners come first: a gateway that cannot serve must not appear on a bus."""
        self.outstation.time.watch_host(is_synchronised)
        self.archives.start(self.outstation)
        cleanup.callback(self.archives.close)
        self.mapping.start(self.outstation)
        self.diagnostics.start(self.outstation)
        cleanup.callback(self.diagnostics.close)
        if self.iec104 is not None:
            await self.iec104.start()
            cleanup.push_async_callback(self.iec104.close)
        for bus in self.buses.values():
            await bus.start_listening()
            cleanup.push_async_callback(bus.stop_listening)
        self.outstation.prune(self.mapping.note_keys | self.archives.note_keys)
        if self.iec101 is not None:
            self.iec101.start()
            cleanup.push_async_callback(self.iec101.close)
        for bus in self.buses.values():
            cleanup.push_async_callback(_cancel, self._supervise(bus.run))

    def _supervise(self, run: Callable[[], Coroutine[Any, Any, None]]) -> asyncio.Task[None]:
        task = asyncio.create_task(run())
        task.add_done_callback(lambda _: None if task.cancelled() else self.stop(task.exception()))
        return task

    def _on_fault(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """After a fault in a callback a point might stand still yet look good, so end and be restarted."""
        loop.default_exception_handler(context)
        if "handle" in context:
            self.stop(GatewayError("stopping after an internal fault; please report the lines above"))


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


@contextlib.asynccontextmanager
async def running(sheet: Sheet, pcap: Path | None = None) -> AsyncIterator[Gateway]:
    """Raises GatewayError when the station cannot start."""
    loop = asyncio.get_running_loop()
    async with contextlib.AsyncExitStack() as cleanup:
        try:
            store = cleanup.enter_context(contextlib.closing(EventStore(sheet.state_dir, loop)))
            cleanup.enter_context(audit_files(sheet.state_dir))
            capture = cleanup.enter_context(contextlib.closing(Capture(pcap))) if pcap else None
            gateway = Gateway(sheet, store, capture)
            cleanup.callback(loop.set_exception_handler, loop.get_exception_handler())
            loop.set_exception_handler(gateway._on_fault)
            await gateway._start(cleanup)
        except (StoreError, CaptureError, ListenError, BusError) as error:
            raise GatewayError(str(error)) from error
        yield gateway
