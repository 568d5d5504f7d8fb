"""Opens a bus of any protocol. Call this within the event loop."""

import asyncio
import random
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

from converter import __version__
from converter.dsfg.bus.messages import LinkSettings
from converter.dsfg.bus.monitor import Monitor
from converter.dsfg.bus.process import LinkProcess
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import Responder
from converter.dsfg.remote.client import RemoteLink
from converter.dsfg.telegram import MAX_REFERENCE
from converter.dsfg.values import format_time
from converter.meters.line import MeterLine
from converter.sheet.settings import Bus

_ZONE_NAMES = {"CET": "MEZ", "CEST": "MESZ"}


@dataclass(frozen=True, slots=True)
class OpenBus:
    settings: Bus
    carrier: Exchange | MeterLine
    run: Callable[[], Coroutine[Any, Any, None]]  # until cancelled; may raise RivalMasterError
    monitor: Monitor | None = None  # class A only

    @property
    def problem(self) -> str:
        """Empty while the bus works."""
        if isinstance(self.carrier, MeterLine):
            return self.carrier.problem or ""
        return "" if self.carrier.link.up else self.carrier.link.problem


def open_bus(bus: Bus, stations: Sequence[str], zone: tzinfo = UTC) -> OpenBus:
    """`stations` are the DSfG devices that we expect there; `zone` is that of our own clock."""
    if bus.protocol == "iec62056-21":
        line = MeterLine(bus.name, bus.line, bus.answer_timeout)
        return OpenBus(bus, line, line.run)
    # A random first TID keeps a late answer from before a restart from matching a new request.
    first_reference = random.randint(1, MAX_REFERENCE)
    exchange = Exchange(
        bus.name, asyncio.get_running_loop(), bus.answer_timeout, bus.timing.telegram, first_reference
    )
    if bus.protocol == "dsfg-b":
        password = bus.password.reveal() if bus.password else ""
        remote = RemoteLink(bus.name, bus.line, password, stations, bus.timing.telegram, exchange.handle)
        exchange.transport = remote
        return OpenBus(bus, exchange, remote.run)
    assert bus.address is not None
    general_poll = bus.general_poll if bus.role == "master" else None
    settings = LinkSettings(bus.line, bus.address, bus.timing, general_poll, tuple(stations))
    exchange.transport = process = LinkProcess(bus.name, settings, exchange.handle)
    exchange.observers.append(Responder(exchange, lambda: own_elements(bus, zone)))
    return OpenBus(bus, exchange, process.run, process.monitor)


def own_elements(bus: Bus, zone: tzinfo) -> dict[str, str]:
    """What other stations can read from us."""
    plate, now = bus.nameplate, datetime.now(zone)
    zone_name = now.tzname() or ""
    return {
        "aaa": plate.instance_type,
        "aac": __version__.rpartition(".")[0],
        "aba": plate.maker,
        "abb": plate.model,
        "abc": plate.serial,
        "abd": "" if plate.year is None else str(plate.year),
        "abe": __version__,
        "abf": "" if plate.commissioned is None else format_time(plate.commissioned),
        "aca": format_time(now),
        "acb": _ZONE_NAMES.get(zone_name, zone_name),
    }
