"""A short stay on a bus, for commands that read once and leave."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from converter.control.bus_client import open_through_gateway
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.transport import LinkState
from converter.sheet.settings import Bus
from converter.sources.dsfg_buses import RemoteBus
from converter.sources.opening import open_bus
from converter.sources.source import BusError, OpenBus

GENERAL_POLL_WAIT = 3900.0  # a master must find a new station within the hour
DEAD_BUS_WAIT = 8.0  # when nobody polls at all
_ROLL_CALL = 14  # polling rounds; a master such as ours spreads its general polling over eleven
_LOOK = 0.05


class BusAccessError(Exception):
    """The bus cannot be used. The text is for the user."""


class BusAccess(Observer):
    """`wait` is how long to wait to be polled or logged in; None decides by what is heard.

    `gateway` is the sheet of a running gateway that has this bus open.
    """

    def __init__(self, bus: Bus, wait: float | None, gateway: Path | None = None) -> None:
        self.was_interrupted = False  # we were on the bus, and lost it at some time
        self.station_id = bus.station_id  # what a DFÜ calls itself, once we have joined
        self._gateway = gateway
        self._settings = bus
        self._wait = wait
        self._problem = ""
        self._was_up = False

    async def run(self, stations: Sequence[str], work: Callable[[], Awaitable[None]]) -> None:
        """Do the work while the bus is open. Raises BusAccessError, and whatever the work does."""
        self._bus = await self._open(stations)
        if self._bus.exchange is not None:
            self._bus.exchange.observers.append(self)
        tasks = [asyncio.ensure_future(work()), asyncio.ensure_future(self._bus.run())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except BusError as error:
            rival = "this bus already has a master, so do not be one"
            raise BusAccessError(str(error) if self._gateway else rival) from None
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def join(self, wanted: str | None = None) -> Exchange:
        """Wait until we can ask the wanted station, or else until all that are there have been heard."""
        exchange = self._bus.exchange
        assert exchange is not None
        loop = asyncio.get_running_loop()
        start = loop.time()
        while not exchange.link.up:
            if loop.time() - start >= self._patience():
                raise BusAccessError(self._problem or "gave up waiting to be polled or logged in")
            await asyncio.sleep(_LOOK)
        if self._bus.health.counters is not None:
            enough = self._own_polls() + _ROLL_CALL
            while exchange.link.up and self._own_polls() < enough:
                if wanted in exchange.present:
                    break
                await asyncio.sleep(_LOOK)
        if not exchange.link.up:
            raise BusAccessError(exchange.link.problem)
        if isinstance(self._bus, RemoteBus):
            self.station_id = self._bus.station_id
        return exchange

    def link_changed(self, state: LinkState) -> None:
        self.was_interrupted |= self._was_up and not state.up
        self._was_up |= state.up
        self._problem = state.problem

    async def _open(self, stations: Sequence[str]) -> OpenBus:
        if self._gateway is None:
            return open_bus(self._settings, stations)
        try:
            borrowed = await open_through_gateway(self._gateway, self._settings)
        except BusError as error:
            raise BusAccessError(str(error)) from None
        if borrowed is None:
            raise BusAccessError("the gateway has just stopped; try again")
        return borrowed

    def _own_polls(self) -> int:
        counters = self._bus.health.counters
        return counters.own_polls if counters else 0

    def _patience(self) -> float:
        counters = self._bus.health.counters
        if self._wait is not None:
            return self._wait
        if counters is None:
            # A login ends in bounded time. Trying a wrong password again could lock us out.
            return 0.0 if self._problem else GENERAL_POLL_WAIT
        if counters.polls or not self._problem:
            return GENERAL_POLL_WAIT
        return DEAD_BUS_WAIT + 2 * self._settings.timing.block
