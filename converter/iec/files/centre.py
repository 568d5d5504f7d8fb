"""The control centre's end of file transfer, at one address."""

import asyncio
from typing import Protocol

from converter.iec.asdu import Asdu, AsduError, Cause
from converter.iec.files.messages import (
    Address,
    Call,
    Calling,
    Entry,
    FileReady,
    Message,
    decode_message,
    make_asdu,
    segment_size,
)
from converter.iec.files.transfer import Receiver, Sender
from converter.iec.settings import Widths

_REFUSALS: dict[int, str] = {
    Cause.UNKNOWN_TYPE: "the station has no file transfer; no device in its sheet has a `tunnel`",
    Cause.UNKNOWN_COMMON_ADDRESS: "the station does not know the common address {0.common_address}",
    Cause.UNKNOWN_OBJECT_ADDRESS: "the station has no such tunnel at {0}",
}


class TransferError(Exception):
    """A file did not get through. The link may still be good."""


class _MirroredError(TransferError):
    """The station found a step out of place. To a select it means that nothing waits."""


class AsduLink(Protocol):
    widths: Widths
    max_asdu: int

    def send(self, asdu: Asdu) -> None: ...

    async def receive(self) -> Asdu:
        """The next file ASDU."""


class FileCentre:
    """`timeout` is for each step of the station. One call at a time."""

    def __init__(self, link: AsduLink, address: Address, timeout: float) -> None:
        self._link = link
        self._address = address
        self._timeout = timeout
        self._announced = False

    async def upload(self, data: bytes) -> None:
        sender = Sender(data, segment_size(self._link.widths, self._link.max_asdu))
        await self._run(sender, sender.start())

    async def fetch(self) -> bytes | None:
        """Take the oldest waiting file off the station, if there is one."""
        # Announcements may be dropped or repeated, so only a refused select proves that nothing waits.
        self._announced = True
        self._send([Call(0, Calling.SELECT_FILE)])
        try:
            message = await self._step()
        except _MirroredError:
            self._announced = False
            return None
        if not isinstance(message, FileReady):
            raise TransferError("the station did not answer a select with file ready")
        receiver = Receiver()
        await self._run(receiver, receiver.start(message))
        return receiver.data

    async def announcement(self) -> None:
        """Return when a file may be waiting. It has no timeout of its own."""
        while not self._announced:
            await self._receive()

    async def _run(self, side: Sender | Receiver, messages: list[Message]) -> None:
        self._send(messages)
        while not (side.done or side.failure):
            replies = side.handle(await self._step())
            self._send(side.give_up("the station sent a step out of order") if replies is None else replies)
        if side.failure:
            what = "upload" if isinstance(side, Sender) else "download"
            raise TransferError(f"the {what} failed: {side.failure}")

    def _send(self, messages: list[Message]) -> None:
        for message in messages:
            self._link.send(make_asdu(self._address, message, self._link.widths))

    async def _step(self) -> Message:
        try:
            async with asyncio.timeout(self._timeout):
                while (message := await self._receive()) is None:
                    pass
        except TimeoutError:
            raise TransferError(f"the station left a file transfer stalled for {self._timeout:g} s") from None
        return message

    async def _receive(self) -> Message | None:
        """None for an announcement, and for what concerns another address."""
        asdu = await self._link.receive()
        try:
            objects = asdu.objects(self._link.widths)
        except AsduError as error:
            raise TransferError(f"the station sent a malformed ASDU: {error}") from None
        ours = [element for ioa, element in objects if (asdu.common_address, ioa) == self._address]
        if not ours:
            return None
        if asdu.cause in _REFUSALS:
            raise TransferError(_REFUSALS[asdu.cause].format(self._address))
        if asdu.negative:
            raise _MirroredError(f"the station refused type {asdu.type_id} with cause {asdu.cause}")
        _, message = decode_message(asdu.type_id, ours[0])
        if isinstance(message, Entry):
            self._announced = True
            return None
        return message
