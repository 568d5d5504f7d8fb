"""The requests that have one answer, short or long."""

import asyncio
from itertools import islice

from converter.control import status_data
from converter.control.caller import Caller
from converter.control.messages import Message
from converter.gateway import status
from converter.gateway.gateway import Gateway

_SLICE = 200  # points between two turns of the loop


async def send_status(gateway: Gateway, caller: Caller, request: Message) -> None:
    await caller.send(status_data.station(gateway))
    points = status.points(gateway)
    while part := [status_data.point(point) for point in islice(points, _SLICE)]:
        await caller.send({"points": part})
        await asyncio.sleep(0)
    await caller.send({"end": True})
