"""What the page shows, as data for its script. The script treats every string as plain text."""

import asyncio
import contextlib
from collections.abc import Iterable
from datetime import UTC, datetime

from converter import __version__
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.values import BadValueError, parse_time
from converter.gateway import status
from converter.gateway.gateway import Gateway
from converter.gateway.logs import printable
from converter.web import health, wording
from converter.web.board import Board, Row
from converter.web.journal import Journal, Line

PAGE_SIZE = 200  # points
_NAMEPLATE_COLUMNS = ("aaa", "aba", "abb", "abc", "abd", "abe", "aac", "abf")

Data = dict[str, object]


def snapshot(gateway: Gateway, board: Board, journal: Journal, found: list[Row], page: int) -> Data:
    pages = max(-(-len(found) // PAGE_SIZE), 1)
    page = min(page, pages - 1)
    return {
        "name": printable(gateway.sheet.name),
        "version": __version__,
        "time": f"{datetime.now(gateway.sheet.timezone):%Y-%m-%d %H:%M:%S %Z}",
        "uptime": wording.age_text(asyncio.get_running_loop().time() - gateway.started),
        "problems": health.problems(gateway),
        "timeIsValid": gateway.outstation.time_is_valid,
        "buses": [_bus(bus) for bus in status.buses(gateway)],
        "channels": [_channel(channel) for channel in status.channels(gateway)],
        "devices": [_device(device) for device in status.devices(gateway)],
        "points": [_point(row) for row in found[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]],
        "total": len(board.rows),
        "good": sum(count for (_, quality), count in board.tally.items() if quality == "good"),
        "found": len(found),
        "page": page,
        "pages": pages,
        "traffic": _lines(journal.traffic, gateway),
        "commands": _lines(journal.commands, gateway),
        "warnings": _lines(journal.warnings, gateway),
    }


def _bus(bus: status.BusStatus) -> Data:
    counters = bus.counters
    return {
        "name": printable(bus.name),
        "line": printable(f"{bus.protocol} on {bus.port}"),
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
    plate = {
        NAMEPLATE["abb"]: device.nameplate.get("identification", "")
    } | device.nameplate  # a meter's model
    *texts, commissioned = (plate.get(NAMEPLATE[address], "") for address in _NAMEPLATE_COLUMNS)
    with contextlib.suppress(BadValueError):
        commissioned = f"{parse_time(commissioned, UTC):%Y-%m-%d}"
    return [*texts, commissioned]


def _point(row: Row) -> Data:
    point = row.point
    return {
        "device": printable(point.device),
        "name": printable(point.name),
        "element": printable(point.element),
        "kind": point.kind,
        "address": f"{point.common_address}/{point.ioa}",
        "value": wording.value_text(point, row.scale),
        "note": wording.value_note(point, row.scale),
        "unit": printable(point.unit),
        "quality": wording.quality_words(point),
        "severity": wording.severity(point.quality),
        "age": wording.age_text(point.age),
        "trend": wording.trend_levels(row.trend, 100),
    }


def _lines(lines: Iterable[Line], gateway: Gateway) -> list[tuple[str, str, str]]:
    """Newest first."""
    zone = gateway.sheet.timezone
    return [
        (f"{datetime.fromtimestamp(moment, zone):%d %b %H:%M:%S}", label, text)
        for moment, label, text in reversed(list(lines))
    ]
