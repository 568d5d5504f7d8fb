"""hat-drivers' 101 masters: a peer that others wrote."""

import asyncio
import contextlib

from hat.drivers import iec101
from hat.drivers.iec60870 import link

from converter.iec.settings import Widths

ACTIVATION = iec101.CommandReqCause.ACTIVATION


class HatMaster:
    def __init__(self, connection):
        self._connection = connection

    async def read_until(self, is_last):
        """All messages up to and including the first that `is_last` likes."""
        found = []
        async with asyncio.timeout(60):
            while not any(map(is_last, found)):
                found += await self._connection.receive()
        return found

    async def command(self, message):
        """All messages up to the command's termination or refusal."""
        await self._connection.send([message])
        return await self.read_until(
            lambda answer: (
                type(answer) is type(message)
                and (answer.is_negative_confirm or answer.cause.name == "ACTIVATION_TERMINATION")
            )
        )

    async def select(self, message):
        await self._connection.send([message])
        return await self.read_until(lambda answer: type(answer) is type(message))

    async def interrogate(self, address):
        return await self.command(iec101.InterrogationMsg(False, 0, address, 20, False, ACTIVATION))

    async def counters(self, address, action):
        freeze = iec101.FreezeCode[action]
        return await self.command(
            iec101.CounterInterrogationMsg(False, 0, address, 5, freeze, False, ACTIVATION)
        )

    async def set_float(self, address, ioa, value):
        command = iec101.FloatingCommand(iec101.FloatingValue(value), False)
        return await self.command(iec101.CommandMsg(False, 0, address, ioa, command, False, ACTIVATION))


def values(messages, cause):
    """By object address, the values sent with the cause of this name."""
    return {
        message.io_address: message.data.value.value
        for message in messages
        if isinstance(message, iec101.DataMsg) and message.cause.name == cause
    }


def confirmations(messages):
    """The cause and the negative bit of each mirrored command."""
    return [(m.cause.value, m.is_negative_confirm) for m in messages if hasattr(m, "is_negative_confirm")]


@contextlib.asynccontextmanager
async def hat_master(port, mode, address=1, size=1, widths=Widths()):  # noqa: B008
    # It takes any late reply for that of its next request, so it must never time out on a loaded machine.
    timing = {"response_timeout": 10}
    if mode == "balanced":
        line = await link.create_balanced_link(port, link.AddressSize(size))
        opening = line.open_connection(link.Direction.A_TO_B, address, status_delay=0.2, **timing)
    else:
        line = await link.create_master_link(port, link.AddressSize(size))
        opening = line.open_connection(address, poll_class1_delay=0.05, poll_class2_delay=0.05, **timing)
    try:
        sizes = (
            iec101.CauseSize(widths.cause),
            iec101.AsduAddressSize(widths.common_address),
            iec101.IoAddressSize(widths.ioa),
        )
        yield HatMaster(iec101.Connection(await asyncio.wait_for(opening, 60), *sizes))
    finally:
        await line.async_close()
