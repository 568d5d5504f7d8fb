"""What the page shows, as data for its script. The script treats every string as plain text."""

import asyncio
from collections.abc import Iterable
from datetime import datetime

from converter import __version__
from converter.gateway import health, status, wording
from converter.gateway.gateway import Gateway
from converter.gateway.logs import printable
from converter.iec.timetag import local_time
from converter.sources.source import BusHealth
from converter.web.journal import Journal, Line
from converter.web.point_table import PointTable, Row, ValuelessRow

PAGE_SIZE = 200  # points
_NAMEPLATE_COLUMNS = (
    "instance type",
    "maker",
    "model",
    "serial number",
    "year",
    "software version",
    "DSfG software version",
    "commissioned",
)

Data = dict[str, object]


def snapshot(
    gateway: Gateway, table: PointTable, journal: Journal, found: list[Row | ValuelessRow], page: int
) -> Data:
    pages = max(-(-len(found) // PAGE_SIZE), 1)
    page = min(page, pages - 1)
    return {
        "name": printable(gateway.sheet.name),
        "version": __version__,
        "time": f"{datetime.now(gateway.sheet.timezone):%Y-%m-%d %H:%M:%S %Z}",
        "uptime": wording.age_text(asyncio.get_running_loop().time() - gateway.started),
        "problems": health.problems(gateway),
        "notes": health.cautions(gateway),
        "forced": len(gateway.forces.active),
        "timeIsValid": gateway.outstation.time_is_valid,
        "buses": [_bus(name, bus) for name, bus in status.buses(gateway).items()],
        "channels": [_channel(channel) for channel in status.channels(gateway)],
        "devices": [_device(device) for device in status.devices(gateway)],
        "points": [_point(row) for row in found[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]],
        "total": len(table.rows) + len(table.valueless),
        "values": len(table.rows),
        "good": sum(count for (_, quality), count in table.tally.items() if quality == "good"),
        "found": len(found),
        "page": page,
        "pages": pages,
        "traffic": _lines(journal.traffic, gateway),
        "commands": _lines(journal.commands, gateway),
        "warnings": _lines(journal.warnings, gateway),
    }


def _bus(name: str, bus: BusHealth) -> Data:
    counters = bus.counters
    return {
        "name": printable(name),
        "line": printable(bus.line),
        "problem": printable(bus.problem),
        "load": bus.load,
        "late": counters.late_replies if counters else None,
        "damaged": counters.damaged_blocks if counters else None,
    }


def _channel(channel: status.ChannelStatus) -> Data:
    return {
        "name": printable(channel.name),
        "readOnly": channel.read_only,
        "served": channel.served,
        "peers": [printable(f"{name} ({state})") for name, state in channel.peers],
        "depth": channel.queue_depth,
        "lost": channel.lost,
    }


def _device(device: status.DeviceStatus) -> Data:
    return {
        "name": printable(device.name),
        "place": printable(f"{device.bus}/{device.address}"),
        "answering": device.answering,
        "problem": printable(device.problem),
        "nameplate": [printable(text) for text in _nameplate(device)],
        "overruns": device.overruns,
    }


def _nameplate(device: status.DeviceStatus) -> list[str]:
    return [device.nameplate.get(name, "") for name in _NAMEPLATE_COLUMNS]


def _point(row: Row | ValuelessRow) -> Data:
    point = row.point
    return {
        "device": printable(point.device),
        "name": printable(point.name or point.element or point.kind.capitalize()),
        "element": printable(point.element),
        "kind": point.kind,
        "address": f"{point.common_address}/{point.ioa}",
        "octets": wording.octets(point.ioa),
        "unit": printable(point.unit),
    } | (_state(row) if isinstance(row, Row) else {"type": wording.type_numbers(row.point.type_ids)})


def _state(row: Row) -> Data:
    point = row.point
    return {
        "type": f"{point.type_id:d}",
        "value": wording.value_text(point),
        "note": wording.value_note(point),
        "forced": point.forced is not None,
        "quality": wording.quality_words(point),
        "severity": wording.severity(point.quality),
        "reason": printable(wording.explanation(point.reason, point.raw)),
        "age": wording.age_text(point.age),
        "trend": wording.trend_levels(row.trend, 100),
    }


def _lines(lines: Iterable[Line], gateway: Gateway) -> list[tuple[str, str, str]]:
    """Newest first."""
    zone = gateway.sheet.timezone
    return [
        (f"{local_time(moment, zone):%d %b %H:%M:%S}", label, text)
        for moment, label, text in reversed(list(lines))
    ]
