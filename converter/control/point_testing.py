"""The gateway's part in a point test. Its forces end with the connection."""

import asyncio
import json
import math
import os
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path

from converter.control.caller import Caller
from converter.control.messages import ControlError, Message, address, encode, field
from converter.control.requests import find_point, parse_forced
from converter.gateway.forces import MAX_DURATION, Address, record_change
from converter.gateway.gateway import Gateway
from converter.gateway.wording import DOUBLE_STATES, sent_text
from converter.iec.commands import COMMAND_KINDS
from converter.iec.points import Kind
from converter.mapping.scaling import NORMALIZED_ONE, Line
from converter.sheet.settings import SetpointEntry

LOG_NAME = "point-test.jsonl"
LOG_VERSION = 1
MAX_LOG = 32 * 1024 * 1024
IDLE_LIMIT = 1800.0  # a test that was forgotten must not refuse commands for ever
_SLICE = 200  # results to a message


async def send_results(gateway: Gateway, caller: Caller, request: Message) -> None:
    results = iter(await asyncio.to_thread(_read_log, gateway.sheet.state_dir / LOG_NAME))
    while part := list(islice(results, _SLICE)):
        await caller.send({"results": part})
    await caller.send({"end": True})


async def point_test(gateway: Gateway, caller: Caller, request: Message) -> None:
    if (tester := gateway.command_guard.tester) is not None:
        raise ControlError(f"a point test is running already, by {tester}")
    test = _Test(gateway, caller)
    try:
        if field(request, "restart", bool, False):
            await test.set_results_aside()
        await caller.send({"user": caller.user})
        await send_results(gateway, caller, request)
        test.is_heard = True
        while True:
            async with asyncio.timeout(IDLE_LIMIT):
                message = await caller.receive()
            caller.tell({"number": field(message, "number", int)} | await test.obey(message))
    except TimeoutError:
        raise ControlError(f"the test has ended after {IDLE_LIMIT / 60:g} min without an answer") from None
    finally:
        test.end()


class _Test:
    def __init__(self, gateway: Gateway, caller: Caller) -> None:
        self._gateway = gateway
        self._caller = caller
        self._log = gateway.sheet.state_dir / LOG_NAME
        self._forced: Address | None = None
        self._awaits_command = False
        self.is_heard = False  # the caller has had the stored results, and takes news
        gateway.command_guard.begin(f"user {caller.user}", self._witness)
        record_change(caller.name, "began a point test; every set-point and command is refused")

    def end(self) -> None:
        self._release()
        self._gateway.command_guard.end(self._caller.name, self._awaits_command)

    async def obey(self, message: Message) -> Message:
        if "force" in message:
            return self._force(message)
        if "record" in message:
            await asyncio.to_thread(_append, self._log, field(message, "record", dict))
        elif "awaits_command" in message:
            self._awaits_command = field(message, "awaits_command", bool)
        else:
            self._release()
        return {}

    async def set_results_aside(self) -> None:
        try:
            await asyncio.to_thread(self._log.replace, self._log.with_suffix(".1.jsonl"))
        except FileNotFoundError:
            return
        except OSError as error:
            raise ControlError(f"cannot set {self._log} aside: {error.strerror}") from None
        record_change(self._caller.name, "set the results of the earlier point test aside")

    def _force(self, message: Message) -> Message:
        place, number = address(message, "force"), field(message, "number", int)
        point, scale = find_point(self._gateway, place)
        is_good = field(message, "good", bool) and point.kind is not Kind.TOTAL
        value = parse_forced(point, scale, field(message, "value", str), "good" if is_good else None)
        if self._forced != place:
            self._release()
        self._forced = place

        def acknowledged(centre: str) -> None:
            self._caller.tell({"acknowledged": number, "centre": centre})

        centres = self._gateway.forces.force(point, value, MAX_DURATION, self._caller.name, acknowledged)
        return {"centres": centres, "value": value.text, "sent_as": value.sent_as, "flags": value.flag_names}

    def _release(self) -> None:
        if self._forced is not None:
            self._gateway.forces.release(self._forced, self._caller.name)
        self._forced = None

    def _witness(
        self, setpoint: SetpointEntry, peer: str, type_id: int, verb: str, wire: float | None, fault: str
    ) -> None:
        command = {"peer": peer, "type_id": type_id, "verb": verb, "fault": fault}
        value = "(secret)" if wire is None else _command_text(setpoint, type_id, wire)
        place = [setpoint.common_address, setpoint.ioa]
        if self.is_heard:
            self._caller.offer({"received": place, "command": command | {"value": value}})


def _command_text(setpoint: SetpointEntry, type_id: int, wire: float) -> str:
    kind = setpoint.type
    if COMMAND_KINDS[type_id] is not kind:
        return "(wrong type)"  # it was meant for another address, and may be an access code
    if kind in (Kind.SINGLE, Kind.DOUBLE):
        return DOUBLE_STATES[int(wire) + (kind is Kind.SINGLE)]
    value = wire / NORMALIZED_ONE if kind is Kind.NORMALIZED else wire
    text = sent_text(kind.value, value)
    if setpoint.scale is not None and math.isfinite(value):
        text += f" = {float(Line(setpoint.scale).x_at(Decimal(value))):.6g} {setpoint.unit}".rstrip()
    return text


def _append(path: Path, result: Message) -> None:
    try:
        with path.open("ab") as file:
            if file.tell() > MAX_LOG:
                raise ControlError(f"{path} is full; write the record, and then use --restart")
            # The line break in front closes a line that a power cut has torn.
            file.write(b"\n" + encode({"version": LOG_VERSION, "result": result}))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise ControlError(f"cannot store the result in {path}: {error.strerror}") from None


def _read_log(path: Path) -> list[Message]:
    """The last result of each point."""
    try:
        with path.open("rb") as file:
            return list({str(result.get("point")): result for result in _results(file)}.values())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise ControlError(f"cannot read {path}: {error.strerror}") from None


def _results(lines: Iterator[bytes]) -> Iterator[Message]:
    for line in lines:
        try:
            entry = json.loads(line)
        except ValueError:
            continue
        match entry:
            case {"version": version, "result": dict() as result} if version == LOG_VERSION:
                yield result
