"""Moves a running gateway to another sheet, wholly or not at all.

1. `prepare` does all that can fail, such as binding a new port, and undoes it again if anything does.
2. `carry_out` closes the lines that cannot stay, switches everything in one turn of the loop, and opens the
   new lines. It cannot fail.
"""

import contextlib
from dataclasses import replace

from converter.gateway.gateway import Gateway, stations_on
from converter.iec.link101.driver import Driver
from converter.iec.link104.server import Change, Server
from converter.sheet.settings import Bus, Sheet
from converter.sources.opening import open_bus
from converter.sources.source import OpenBus


def stays_open(gateway: Gateway, bus: Bus) -> bool:
    present = gateway.buses.get(bus.name)
    return present is not None and gateway.is_running(present) and present.can_change(bus)


class Changeover:
    def __init__(self, gateway: Gateway, sheet: Sheet) -> None:
        self._gateway = gateway
        self._sheet = sheet
        self._buses: dict[str, OpenBus] = {}
        self._leaving: list[OpenBus] = []
        self._iec104 = gateway.iec104 if sheet.iec104 else None
        self._change104: Change | None = None

    async def prepare(self, undo: contextlib.AsyncExitStack) -> None:
        """Raises BusError, ListenError and GatewayError. The caller then unwinds `undo`."""
        await self._prepare_buses(undo)
        await self._prepare_iec104(undo)
        for follow in self._gateway.followers:
            await follow(self._sheet, undo)

    async def carry_out(self) -> None:
        gateway, sheet = self._gateway, self._sheet
        for bus in self._leaving:
            await gateway.stop_bus(bus)
        has_new_101 = sheet.iec101 != gateway.sheet.iec101
        if has_new_101 and gateway.iec101 is not None:
            await gateway.iec101.close()
        if gateway.iec104 is not None and self._iec104 is None:
            await self._close_iec104(gateway.iec104)

        opened = [bus for bus in self._buses.values() if bus not in gateway.buses.values()]
        for name, bus in self._buses.items():
            if bus not in opened:
                bus.change(sheet.buses[name], stations_on(sheet, name), sheet.timezone)
        gateway.sheet, gateway.buses, gateway.iec104 = sheet, self._buses, self._iec104
        gateway.points.change(sheet, self._buses)
        gateway.outstation.change(
            sheet.outstation, sheet.timezone, gateway.points.all, gateway.mapping.setpoints
        )
        if self._change104 is not None:
            self._change104.commit()
        if has_new_101:
            self._replace_iec101()
        gateway.route_tunnel()
        gateway.set_taps()
        gateway.points.start(gateway.outstation)
        gateway.outstation.prune(gateway.points.note_keys)
        gateway.command_guard.change(sheet)

        if has_new_101 and gateway.iec101 is not None:
            gateway.iec101.start()
        for bus in opened:
            gateway.run_bus(bus, by_reload=True)

    async def _prepare_buses(self, undo: contextlib.AsyncExitStack) -> None:
        """All dial-in ports are given up before any is taken, since one may pass from bus to bus."""
        gateway, sheet = self._gateway, self._sheet
        kept = {name: gateway.buses[name] for name, bus in sheet.buses.items() if stays_open(gateway, bus)}
        self._leaving = [bus for name, bus in gateway.buses.items() if name not in kept]
        moved = [bus for name, bus in kept.items() if bus.settings.dial_in != sheet.buses[name].dial_in]
        for bus in (*self._leaving, *moved):
            await bus.stop_listening()
            undo.push_async_callback(bus.start_listening)
        for name, settings in sheet.buses.items():
            bus = kept.get(name) or open_bus(settings, stations_on(sheet, name), sheet.timezone)
            self._buses[name] = bus
            if bus in moved:
                as_before = stations_on(gateway.sheet, name), gateway.sheet.timezone
                undo.callback(bus.change, bus.settings, *as_before)
                bus.change(replace(bus.settings, dial_in=settings.dial_in), *as_before)
            if bus in moved or name not in kept:
                await bus.start_listening()
                undo.push_async_callback(bus.stop_listening)

    async def _prepare_iec104(self, undo: contextlib.AsyncExitStack) -> None:
        if (settings := self._sheet.iec104) is None:
            return
        if self._iec104 is not None:
            self._change104 = await self._iec104.prepare(settings)
            undo.callback(self._change104.abandon)
            return
        self._iec104 = Server(settings, self._gateway.outstation)
        undo.push_async_callback(self._close_iec104, self._iec104)
        await self._iec104.start()

    async def _close_iec104(self, server: Server) -> None:
        await server.close()
        server.remove_channels()

    def _replace_iec101(self) -> None:
        """The channel keeps its name, and with that its stored events."""
        gateway, settings = self._gateway, self._sheet.iec101
        if gateway.iec101 is not None:
            gateway.outstation.remove_channel(gateway.iec101.channel)
        gateway.iec101 = None if settings is None else Driver(settings, gateway.outstation)
