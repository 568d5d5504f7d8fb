"""A running gateway's state as plain data, for people to look at. All text is raw: escape it."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from converter.gateway.diagnostics import DiagnosticOutput
from converter.gateway.gateway import Gateway
from converter.iec.asdu import FILE_TYPES, TypeId
from converter.iec.commands import command_types
from converter.iec.elements import EVENT_TYPES
from converter.iec.points import CounterQuality, Kind, Quality
from converter.mapping.archives.output import ArchiveOutput
from converter.mapping.device import DeviceMapping
from converter.mapping.judging import judge
from converter.mapping.outputs import OnlineOutput, Output
from converter.mapping.scaling import NORMALIZED_ONE
from converter.mapping.totals import TotalOutput
from converter.polling.reading import Reading
from converter.sheet.settings import Event, Measurement, Sheet
from converter.sources.source import BusHealth, OpenBus

OWN_DEVICE = "Gateway"  # stands as the device of the diagnostic points
_FILE_TYPES = tuple(sorted(map(int, FILE_TYPES)))


class PointStatus(NamedTuple):
    device: str
    name: str
    element: str
    kind: str  # online, diagnostic, indication, double, bitstring, normalized, scaled, float, event or total
    common_address: int
    ioa: int
    value: float  # as sent, but a normalized one as a fraction of 1 and a total as its running count
    unit: str
    quality: Quality
    age: float | None  # seconds since the value was read
    type_id: int  # of its events
    frozen: tuple[int, int, CounterQuality] | None = None  # a total's last freeze: value, sequence, flags
    unscaled: Decimal | None = None  # in the device's unit, where the point has a `scale`
    reason: str = ""  # why it, or its last freeze, is not good
    raw: str = ""  # the device's last text
    forced: str | None = None  # what the control centres get instead, in words
    behind: int | None = None  # an archive's entries that the slowest queue still lacks

    @property
    def has_value(self) -> bool:
        return self.age is not None or not self.quality & (Quality.INVALID | Quality.NOT_TOPICAL)


class ValuelessPoint(NamedTuple):
    """A set-point, a command or a file."""

    device: str
    name: str
    element: str
    kind: str  # setpoint, tunnel or attention
    common_address: int
    ioa: int
    unit: str
    type_ids: tuple[int, ...]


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
    """Those with a value. Always the same points in the same order, until the sheet is reloaded."""
    forces = gateway.forces
    for point in _true_points(gateway):
        forced = forces.describe((point.common_address, point.ioa)) if forces.active else None
        yield point if forced is None else point._replace(forced=forced)


def _true_points(gateway: Gateway) -> Iterator[PointStatus]:
    now = asyncio.get_running_loop().time()
    for device in gateway.mapping.devices:
        if (online := device.points.online) is not None:
            yield _own_point(device.settings.name, "Online", "online", online)
        for output in device.points.outputs:
            yield _point(gateway, device.settings.name, output, now)
    for archived in gateway.points.archives.outputs:
        behind = max(archived.behind.values(), default=None)
        yield _point(gateway, archived.device.name, archived, now)._replace(behind=behind)
    for own in gateway.points.diagnostics.outputs:
        yield _own_point(OWN_DEVICE, own.condition.replace("_", " ").capitalize(), "diagnostic", own)


def valueless_points(sheet: Sheet) -> Iterator[ValuelessPoint]:
    """Together with `points`, all that the sheet has."""
    for device in sheet.devices:
        for entry in device.setpoints:
            types = tuple(map(int, command_types(entry.type, sheet.outstation)))
            address = entry.common_address, entry.ioa
            yield ValuelessPoint(
                device.name, entry.name, entry.element, "setpoint", *address, entry.unit, types
            )
        if (tunnel := device.tunnel) is not None:
            for kind, ioa in (("tunnel", tunnel.ioa), ("attention", tunnel.attention_ioa)):
                if ioa:
                    yield ValuelessPoint(
                        device.name, "", "", kind, device.common_address, ioa, "", _FILE_TYPES
                    )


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


def _own_point(device: str, name: str, kind: str, output: OnlineOutput | DiagnosticOutput) -> PointStatus:
    point, quality = output.point, output.quality
    address = point.common_address, point.ioa
    reason = "it is not known yet" if quality else ""
    return PointStatus(
        device, name, "", kind, *address, output.value, "", quality, None, TypeId.SINGLE_TIMED, reason=reason
    )


def _point(gateway: Gateway, device: str, output: Output | ArchiveOutput, now: float) -> PointStatus:
    entry, point, frozen, reason = output.entry, output.point, None, output.reason if output.quality else ""
    if isinstance(output, TotalOutput) and output.frozen.sequence:
        frozen = (output.frozen.value, output.frozen.sequence, CounterQuality(output.frozen.flags))
        if not reason and output.freeze_reason:
            reason = f"the last freeze is not good: {output.freeze_reason}"
    is_untagged = point.kind is Kind.TOTAL and not gateway.sheet.outstation.total_time_tags
    return PointStatus(
        device,
        entry.name or entry.element,
        entry.element,
        "event" if isinstance(entry, Event) else point.kind.value.replace("single", "indication"),
        point.common_address,
        point.ioa,
        output.value / NORMALIZED_ONE if point.kind is Kind.NORMALIZED else output.value,
        entry.unit,
        output.quality,
        None if output.read_at is None else now - output.read_at,
        TypeId.TOTAL if is_untagged else EVENT_TYPES[point.kind],
        frozen,
        _unscaled(output) if isinstance(entry, Measurement) and entry.scale else None,
        reason,
        output.raw,
    )


def _unscaled(output: Output | ArchiveOutput) -> Decimal | None:
    if isinstance(output, Output):
        return output.number
    return judge(Reading(output.raw), output.entry.data_type)[0]


def _device(device: DeviceMapping, bus: OpenBus) -> DeviceStatus:
    settings = device.settings
    plate = {name: text for name, text in device.source.describe(device.nameplate).items() if text}
    problem = "" if device.is_answering else bus.problem or device.problem
    return DeviceStatus(
        settings.name, settings.bus, settings.address, device.is_answering, problem, plate, device.overruns
    )
