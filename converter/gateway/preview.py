"""What a changed sheet would change, and what that would cost. Nothing here changes anything."""

import asyncio
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from converter.gateway import difference
from converter.gateway.changeover import stays_open
from converter.gateway.forces import spell
from converter.gateway.gateway import Gateway
from converter.gateway.points import points_of
from converter.iec.link101.driver import CHANNEL
from converter.iec.link104.server import channel_names
from converter.iec.points import Point
from converter.iec.store.preview import would_drop
from converter.sheet.settings import Bus, Sheet
from converter.sources.source import OpenBus

_LISTENING = 2.5  # a link reports its counters once a second
_LOOK = 0.1


@dataclass(slots=True)
class Preview:
    changes: list[str] | None  # None where there is no earlier sheet to compare with
    costs: list[str] = field(default_factory=list)
    dropped: int = 0  # stored events
    obstacles: list[str] = field(default_factory=list)  # each rules the reload out
    warnings: list[str] = field(default_factory=list)  # about the sheet itself


def changes(old: Sheet, new: Sheet) -> list[str]:
    """Touches nothing of the gateway, so it may run in a thread."""
    return difference.differences(dict(difference.outline(old)), dict(difference.outline(new)))


def preview(gateway: Gateway, sheet: Sheet, points: list[Point], found: list[str]) -> Preview:
    """`points` are the sheet's, and `found` its `changes`. Raises ListenError for unusable TLS files."""
    dropped = gateway.outstation.would_drop(points, _channels(sheet), sheet.outstation.queue_size)
    costs = [*_interruptions(gateway, sheet), *_losses(dropped)]
    return Preview(found, costs, dropped.total(), list(_obstacles(gateway, sheet, points)))


async def rival_masters(gateway: Gateway, sheet: Sheet) -> list[str]:
    """An obstacle for each line that the sheet would lead while we can hear its master. Takes a moment."""
    led = {_device(bus): name for name, bus in sheet.buses.items() if bus.role == "master"}
    obstacles = []
    for bus in list(gateway.buses.values()):
        name = led.get(_device(bus.settings))
        if name is not None and bus.settings.role != "master" and await _hears_polls(bus):
            obstacles.append(f"bus {name} already has a master; remove `role: master`")
    return obstacles


def _device(bus: Bus) -> str:
    """A port may have several names."""
    return os.path.realpath(bus.line.port)


async def _hears_polls(bus: OpenBus) -> bool:
    def polls() -> int:
        return counters.polls if (counters := bus.health.counters) else 0

    before = polls()
    for _ in range(round(_LISTENING / _LOOK)):
        await asyncio.sleep(_LOOK)
        if polls() > before:
            return True
    return False


def preview_start(sheet: Sheet) -> Preview:
    """Against the sheet that ran last, while no gateway runs. Raises StoreError."""
    dropped = would_drop(sheet.state_dir, points_of(sheet), _channels(sheet), sheet.outstation.queue_size)
    last = difference.recall(sheet.state_dir)
    new = {part: difference.without_secrets(keys) for part, keys in difference.outline(sheet)}
    found = None if last is None else difference.differences(last, new)
    return Preview(found, list(_losses(dropped)), dropped.total())


def events(count: int) -> str:
    return "1 stored event" if count == 1 else f"{count} stored events"


def _channels(sheet: Sheet) -> list[str]:
    return (channel_names(sheet.iec104) if sheet.iec104 else []) + [CHANNEL] * bool(sheet.iec101)


def _losses(dropped: Counter[str]) -> Iterator[str]:
    for channel, count in sorted((+dropped).items()):
        yield f"{events(count)} for {channel} dropped"


def _interruptions(gateway: Gateway, sheet: Sheet) -> Iterator[str]:
    for name, bus in gateway.sheet.buses.items():
        new = sheet.buses.get(name)
        if new is None:
            yield f"bus {name} closed"
        elif not stays_open(gateway, new):
            may_be_dropped = new.address is not None and new.role == "instance"
            wait = "; its master may not poll the gateway again until its next general polling"
            yield f"bus {name} reopened{wait * may_be_dropped}"
        elif bus.dial_in is not None and new.dial_in != bus.dial_in:
            yield f"dial-in calls on bus {name} ended"
    if (server := gateway.iec104) is not None:
        everyone = [connection.peer for connection in server.connections()]
        for peer in server.would_close(sheet.iec104) if sheet.iec104 else everyone:
            yield f"the 104 connection of {peer} closed"
    if gateway.sheet.iec101 not in (None, sheet.iec101):
        yield f"the 101 link {'reopened' if sheet.iec101 else 'closed'}"


def _obstacles(gateway: Gateway, sheet: Sheet, points: list[Point]) -> Iterator[str]:
    if sheet.state_dir.resolve() != gateway.sheet.state_dir.resolve():
        yield "`state_dir` cannot change while the gateway runs; stop it, move the folder, and start it again"
    kept = {(point.common_address, point.ioa, point.kind, point.meaning) for point in points}
    for address, force in gateway.forces.active.items():
        if (*address, force.point.kind, force.point.meaning) not in kept:
            yield f"the point {spell(address)} is forced, and would change; release it first"
