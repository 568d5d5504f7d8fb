"""The requests that have one answer, short or long."""

import asyncio
from dataclasses import asdict
from datetime import datetime
from itertools import islice
from pathlib import Path

from converter.control import status_data
from converter.control.caller import Caller
from converter.control.messages import ControlError, Message, address, field, texts
from converter.gateway import status
from converter.gateway.forced_values import ForcedValue, ForceError, forced_value
from converter.gateway.forces import MAX_DURATION, Address, record_change, spell
from converter.gateway.gateway import Gateway
from converter.gateway.reloading import Reloader, ReloadError
from converter.iec.points import Point
from converter.sheet.problems.problem import either
from converter.sheet.settings import Measurement, Scale

_SLICE = 200  # points between two turns of the loop


async def send_status(gateway: Gateway, caller: Caller, request: Message) -> None:
    await caller.send(status_data.station(gateway))
    for name, points in (
        ("points", map(status_data.point, status.points(gateway))),
        ("valueless_points", map(status_data.valueless_point, status.valueless_points(gateway.sheet))),
    ):
        while part := list(islice(points, _SLICE)):
            await caller.send({name: part})
            await asyncio.sleep(0)
    await caller.send({"end": True})


async def reload(reloader: Reloader, caller: Caller, request: Message) -> None:
    try:
        if field(request, "dry_run", bool, False):
            outcome = await reloader.preview(Path(field(request, "sheet", str)))
        else:
            outcome = await reloader.reload(caller.name, field(request, "may_drop", bool, False))
    except ReloadError as error:
        raise ControlError(f"the gateway goes on with its old sheet, because of this:\n{error}") from None
    await caller.send(asdict(outcome))


async def force(gateway: Gateway, caller: Caller, request: Message) -> None:
    place, duration = address(request, "address"), field(request, "duration", float)
    if not 0 < duration <= MAX_DURATION:
        raise ControlError(f"a force lasts {MAX_DURATION:g} s at most")
    point, scale = find_point(gateway, place)
    quality = None if request.get("quality") is None else field(request, "quality", str)
    value = parse_forced(point, scale, field(request, "value", str), quality)
    centres = gateway.forces.force(point, value, duration, caller.name)
    await caller.send({"point": spell(place), "value": str(value), "centres": centres})


async def release(gateway: Gateway, caller: Caller, request: Message) -> None:
    forces = gateway.forces
    is_for_all = request.get("address") is None
    places = list(forces.active) if is_for_all else [address(request, "address")]
    released = [spell(place) for place in places if forces.release(place, caller.name)]
    wait_is_over = is_for_all and gateway.command_guard.end_aftermath(caller.name)
    await caller.send({"released": released, "wait_is_over": wait_is_over})


async def resend(gateway: Gateway, caller: Caller, request: Message) -> None:
    zone, known = gateway.sheet.timezone, [channel.name for channel in gateway.outstation.channels]
    try:
        since = datetime.fromisoformat(field(request, "since", str))
        since = since.astimezone(zone) if since.tzinfo else since.replace(tzinfo=zone)
    except (ValueError, OverflowError):
        raise ControlError("the request lacks a proper `since`") from None
    centres, shown = texts(request, "centres") or known, since.isoformat(" ")
    if not set(centres) <= set(known):
        raise ControlError(f"--centre must be {either(known)}")
    if not gateway.points.archives.outputs:
        raise ControlError("the sheet has no point with `archive: true`, and only those can be sent again")
    count = gateway.points.archives.resend(since.timestamp(), centres)
    if not count:
        raise ControlError(f"no archive entry from {shown} on has been sent yet, so there is none to repeat")
    record_change(caller.name, f"resends {count} archive points since {shown} to {', '.join(centres)}")
    await caller.send({"points": count, "since": shown, "centres": centres})


def find_point(gateway: Gateway, place: Address) -> tuple[Point, Scale | None]:
    """Raises ControlError."""
    point = next((one for one in gateway.points.all if (one.common_address, one.ioa) == place), None)
    if point is None:
        is_command = any((one.common_address, one.ioa) == place for one in gateway.mapping.setpoints)
        raise ControlError(
            f"{spell(place)} is a set-point or a command, which only a control centre sends; see `point-test`"
            if is_command
            else f"the running gateway has no point with a value at {spell(place)}; `status` lists them"
        )
    entry = next((output.entry for _, output in gateway.points.outputs() if output.point is point), None)
    return point, entry.scale if isinstance(entry, Measurement) else None


def parse_forced(point: Point, scale: Scale | None, text: str, quality: str | None) -> ForcedValue:
    try:
        return forced_value(point.kind, scale, text, quality)
    except ForceError as error:
        raise ControlError(str(error)) from None
