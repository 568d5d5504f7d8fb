"""A running gateway's state as plain data, for people to look at. All text is raw: escape it."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from converter.gateway.gateway import Gateway
from converter.iec.points import CounterQuality, Kind, Quality
from converter.mapping.device import DeviceMapping
from converter.mapping.events import EventOutput
from converter.mapping.outputs import Output
from converter.mapping.scaling import NORMALIZED_ONE
from converter.mapping.totals import TotalOutput
from converter.sources.source import BusHealth, OpenBus


class PointStatus(NamedTuple):
    device: str
    name: str
    element: str
    kind: str  # online, indication, normalized, scaled, float, event or total
    common_address: int
    ioa: int
    value: float  # as sent, but a normalized one as a fraction of 1 and a total as its running count
    unit: str
    quality: Quality
    age: float | None  # seconds since the value was read
    frozen: tuple[int, int, CounterQuality] | None = None  # a total's last freeze: value, sequence, flags


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    name: str
    bus: str
    address: str
    answering: bool | None  # None while we cannot know
    problem: str
    nameplate: dict[str, str]  # by the element's name in words
    overruns: int  # cyclic reads that came too late for their cycle


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    name: str
    read_only: bool
    served: bool  # a control centre takes its data
    peers: list[tuple[str, str]]  # name and state
    queue_depth: int
    lost: int


def points(gateway: Gateway) -> Iterator[PointStatus]:
    """Always the same points in the same order."""
    now = asyncio.get_running_loop().time()
    for device in gateway.mapping.devices:
        name, online = device.settings.name, device.points.online
        if online is not None:
            address = online.point.common_address, online.point.ioa
            yield PointStatus(name, "Online", "", "online", *address, online.value, "", online.quality, None)
        for output in device.points.outputs:
            yield _point(name, output, now)


def devices(gateway: Gateway) -> list[DeviceStatus]:
    return [_device(device, gateway.buses[device.settings.bus]) for device in gateway.mapping.devices]


def buses(gateway: Gateway) -> dict[str, BusHealth]:
    return {name: bus.health for name, bus in gateway.buses.items()}


def channels(gateway: Gateway) -> list[ChannelStatus]:
    peers: dict[str, list[tuple[str, str]]] = {}
    for connection in gateway.iec104.connections() if gateway.iec104 else ():
        peers.setdefault(connection.channel, []).append((connection.peer, connection.state))
    if gateway.iec101 is not None:
        state = gateway.iec101.state()
        peers[gateway.iec101.channel.name] = [(state.port, state.problem or "up")]
    return [
        ChannelStatus(
            c.name, c.read_only, c.session is not None, peers.get(c.name, []), c.queue.depth, c.queue.lost
        )
        for c in gateway.outstation.channels
    ]


def _point(device: str, output: Output, now: float) -> PointStatus:
    entry, point, frozen = output.entry, output.point, None
    kind = "event" if isinstance(output, EventOutput) else point.kind.value.replace("single", "indication")
    if isinstance(output, TotalOutput) and output.frozen.sequence:
        frozen = (output.frozen.value, output.frozen.sequence, CounterQuality(output.frozen.flags))
    return PointStatus(
        device,
        entry.name or entry.element,
        entry.element,
        kind,
        point.common_address,
        point.ioa,
        output.value / NORMALIZED_ONE if point.kind is Kind.NORMALIZED else output.value,
        entry.unit,
        output.quality,
        None if output.read_at is None else now - output.read_at,
        frozen,
    )


def _device(device: DeviceMapping, bus: OpenBus) -> DeviceStatus:
    settings = device.settings
    plate = {name: text for name, text in device.source.describe(device.nameplate).items() if text}
    problem = "" if device.is_answering else bus.problem or device.problem
    return DeviceStatus(
        settings.name, settings.bus, settings.address, device.is_answering, problem, plate, device.overruns
    )
