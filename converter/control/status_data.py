"""What `status --format json` prints. Within one FORMAT_VERSION, fields are only ever added."""

import asyncio
from dataclasses import asdict

from converter import __version__
from converter.control.messages import Message
from converter.gateway import health, status, wording
from converter.gateway.gateway import Gateway

FORMAT_VERSION = 1


def station(gateway: Gateway) -> Message:
    """All but the points."""
    problems = health.problems(gateway)
    return {
        "version": FORMAT_VERSION,
        "name": gateway.sheet.name,
        "release": __version__,
        "uptime": round(asyncio.get_running_loop().time() - gateway.started, 1),
        "healthy": not problems,
        "problems": problems,
        "notes": health.remarks(gateway),
        "buses": [
            {"name": name, "line": bus.line, "up": not bus.problem, "problem": bus.problem, "load": bus.load}
            for name, bus in status.buses(gateway).items()
        ],
        "devices": [asdict(device) for device in status.devices(gateway)],
        "channels": [_channel(channel) for channel in status.channels(gateway)],
    }


def point(point: status.PointStatus) -> Message:
    """The value is text, since 17 digits do not survive a reader's floats."""
    return {
        "common_address": point.common_address,
        "ioa": point.ioa,
        "type": point.type_id,
        "kind": point.kind,
        "device": point.device,
        "name": point.name,
        "element": point.element,
        "value": wording.value_text(point) if point.has_value else None,
        "unit": point.unit,
        "note": wording.value_note(point),
        "quality": wording.quality_words(point),
        "reason": point.reason,
        "raw": point.raw,
        "age": None if point.age is None else round(point.age, 1),
        "forced": point.forced is not None,
        "behind": point.behind,
    }


def valueless_point(point: status.ValuelessPoint) -> Message:
    return {
        "common_address": point.common_address,
        "ioa": point.ioa,
        "types": point.type_ids,
        "kind": point.kind,
        "device": point.device,
        "name": point.name or point.element or point.kind.capitalize(),
        "element": point.element,
        "unit": point.unit,
    }


def _channel(channel: status.ChannelStatus) -> Message:
    return asdict(channel) | {"peers": [{"name": name, "state": state} for name, state in channel.peers]}
