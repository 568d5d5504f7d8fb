"""The two kinds of DSfG bus: class A at the station, and class B to a remote one."""

import asyncio
import random
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, tzinfo

from converter import __version__
from converter.dsfg.bus.messages import LinkSettings
from converter.dsfg.bus.process import LinkProcess, RivalMasterError
from converter.dsfg.characters import ALL_STATIONS
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import Responder
from converter.dsfg.remote.client import RemoteLink
from converter.dsfg.remote.dial_in import DialInServer
from converter.dsfg.remote.reception import Account
from converter.dsfg.season import season_elements
from converter.dsfg.telegram import MAX_REFERENCE
from converter.dsfg.values import format_time, to_bus_text
from converter.lines.clock import Clock
from converter.sheet.settings import Bus, Device
from converter.sources.archive import ArchiveSource
from converter.sources.dsfg import DsfgSource
from converter.sources.dsfg_archive import DsfgArchive
from converter.sources.dsfg_observer import DeviceObserver
from converter.sources.source import BusError, BusHealth, OpenBus, Source

_FIXED_WHILE_OPEN = ("name", "protocol", "line", "address", "role", "timing", "password", "station_id")


class DsfgBus(OpenBus):
    """What both classes share. A subclass gives the exchange its transport."""

    exchange: Exchange

    def __init__(self, settings: Bus, exchange: Exchange, clock: Clock) -> None:
        super().__init__(settings)
        self.exchange = exchange
        self._clock = clock
        self._observer = DeviceObserver(exchange, clock)

    @property
    def problem(self) -> str:
        return "" if self.exchange.link.up else self.exchange.link.problem

    @property
    def health(self) -> BusHealth:
        exchange = self.exchange
        return replace(
            super().health, stray_answers=exchange.stray_answers, reference_gaps=exchange.reference_gaps
        )

    def source(self, device: Device) -> Source:
        return DsfgSource(self.exchange, self._observer, device, self.settings.retries)

    def archives(self, device: Device) -> ArchiveSource:
        return DsfgArchive(self.exchange, device, self._clock)

    def can_change(self, settings: Bus) -> bool:
        return all(getattr(settings, name) == getattr(self.settings, name) for name in _FIXED_WHILE_OPEN)

    def change(self, settings: Bus, stations: Sequence[str], zone: tzinfo) -> None:
        super().change(settings, stations, zone)
        self.exchange.set_answer_timeout(settings.answer_timeout)


class RemoteBus(DsfgBus):
    """Nobody is overheard through a DFÜ, so any address may be asked, also one that the sheet lacks."""

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus, _new_exchange(bus), asyncio.get_running_loop())
        password = bus.password.reveal() if bus.password else ""
        self._link = RemoteLink(
            bus.name,
            bus.line,
            password,
            ALL_STATIONS,
            bus.timing.telegram,
            self.exchange.handle,
            bus.station_id,
        )
        self.exchange.transport = self._link

    @property
    def station_id(self) -> str:
        """What the DFÜ called itself at the latest login."""
        return self._link.identity

    async def run(self) -> None:
        await self._link.run()


class StationBus(DsfgBus):
    def __init__(self, bus: Bus, stations: Sequence[str], zone: tzinfo) -> None:
        super().__init__(bus, _new_exchange(bus), asyncio.get_running_loop())
        assert bus.address is not None
        general_poll = bus.general_poll if bus.role == "master" else None
        link = LinkSettings(bus.line, bus.address, bus.timing, general_poll, tuple(stations))
        self._zone = zone
        self._dial_in: DialInServer | None = None
        self.exchange.transport = self._process = LinkProcess(bus.name, link, self.exchange.handle)
        self.exchange.observers.append(Responder(self.exchange, self._own_elements))

    def change(self, settings: Bus, stations: Sequence[str], zone: tzinfo) -> None:
        super().change(settings, stations, zone)
        self._zone = zone
        self._process.expect(stations, settings.general_poll)

    @property
    def health(self) -> BusHealth:
        monitor = self._process.monitor
        return replace(super().health, load=monitor.load, counters=monitor.counters)

    async def run(self) -> None:
        try:
            await self._process.run()
        except RivalMasterError as error:
            raise BusError(str(error)) from error

    async def start_listening(self) -> None:
        if (settings := self.settings.dial_in) is None:
            return
        self._dial_in = DialInServer(
            self.exchange,
            settings.listen,
            settings.allow,
            settings.id,
            [Account(one.name, one.password.reveal(), one.allow_writes) for one in settings.logins],
            settings.idle_timeout,
            own_elements=self._own_elements,
            telegram_timeout=self.settings.timing.telegram,
            ipt=settings.ipt,
        )
        try:
            await self._dial_in.start()
        except OSError as error:
            raise BusError(f"cannot listen for dial-in on {settings.listen}: {error.strerror}") from error

    async def stop_listening(self) -> None:
        if self._dial_in is not None:
            await self._dial_in.close()

    def _own_elements(self) -> dict[str, str]:
        return own_elements(self.settings, self._zone)


def _new_exchange(bus: Bus) -> Exchange:
    # A random first TID keeps a late answer from before a restart from matching a new request.
    first_reference = random.randint(1, MAX_REFERENCE)
    loop = asyncio.get_running_loop()
    return Exchange(
        bus.name, loop, bus.answer_timeout, bus.timing.telegram, first_reference, bus.protocol == "dsfg-b"
    )


def own_elements(bus: Bus, zone: tzinfo) -> dict[str, str]:
    """What other stations can read from us."""
    plate, now = bus.nameplate, datetime.now(zone)
    return {
        "aaa": plate.instance_type,
        "aac": __version__.rpartition(".")[0],
        "aba": to_bus_text(plate.maker),
        "abb": to_bus_text(plate.model),
        "abc": to_bus_text(plate.serial),
        "abd": "" if plate.year is None else str(plate.year),
        "abe": __version__,
        "abf": "" if plate.commissioned is None else format_time(plate.commissioned),
        "aca": format_time(now),
        **season_elements(zone, now.timestamp()),
    }
