"""One connection to the control socket, as the gateway sees it."""

import asyncio
import pwd
import socket
from struct import Struct

from converter.control.messages import MAX_REQUEST, ControlError, Message, decode, encode

MAX_UNSENT = 1024 * 1024  # octets that wait for a caller who reads too slowly
SEND_TIMEOUT = 30.0

_CREDENTIALS = Struct("iII")  # process, user and group


class HungUpError(Exception):
    """The caller has gone."""


class Caller:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        connection = writer.get_extra_info("socket")
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        self.user = _user_name(_CREDENTIALS.unpack(credentials)[1])

    @property
    def name(self) -> str:
        """For the audit log."""
        return f"user {self.user} (control socket)"

    async def receive(self) -> Message:
        """Raises HungUpError and ControlError."""
        try:
            return decode(await self._reader.readuntil())
        except asyncio.LimitOverrunError:
            raise ControlError(f"a request has at most {MAX_REQUEST} octets") from None
        except (asyncio.IncompleteReadError, OSError):
            raise HungUpError from None

    async def send(self, message: Message) -> None:
        """Waits for a slow reader, within limits. Raises HungUpError."""
        if self._writer.is_closing():
            raise HungUpError
        self._writer.write(encode(message))
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await self._writer.drain()
        except OSError:
            self._writer.transport.abort()
            raise HungUpError from None

    def offer(self, message: Message) -> bool:
        """Never waits. False if the caller has gone, or is too far behind."""
        if self._writer.is_closing() or self._writer.transport.get_write_buffer_size() > MAX_UNSENT:
            return False
        self._writer.write(encode(message))
        return True

    def tell(self, message: Message) -> None:
        """Like `offer`, for what must not be missed: a caller who is too far behind is cut off."""
        if not self.offer(message):
            self._writer.transport.abort()

    async def stay(self) -> None:
        """Until the caller hangs up. Raises HungUpError."""
        while True:
            await self.receive()


def _user_name(number: int) -> str:
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:
        return str(number)
