"""A bus that a running gateway has open, as `read` and `scan` use it."""

import asyncio
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from converter.control.client import GONE, PATIENCE, NoGatewayError, accept, connect
from converter.control.messages import MAX_ANSWER, ControlError, Message, encode
from converter.dsfg.conversation import Outcome, Request, Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.telegram import parse_telegram
from converter.dsfg.transport import LinkState, Presence
from converter.sheet.settings import Bus, Device
from converter.sources.source import BusError, OpenBus, Source

_Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


async def open_through_gateway(sheet: Path, settings: Bus) -> OpenBus | None:
    """None if no gateway runs with this sheet. Raises BusError."""
    opened = await _open(sheet, PATIENCE, "bus", bus=settings.name)
    return None if opened is None else _BorrowedBus(settings, *opened)


async def ask_through_gateway(sheet: Path, bus: str, request: dict[str, Any]) -> dict[str, Any] | None:
    """What the bus answers, or None if no gateway runs with this sheet. Raises BusError."""
    opened = await _open(sheet, None, "ask-bus", bus=bus, request=request)
    if opened is None:
        return None
    (_, writer), first = opened
    writer.close()
    return dict(first["answer"])


async def _open(
    sheet: Path, patience: float | None, command: str, **fields: Any
) -> tuple[_Streams, Message] | None:
    try:
        connection = connect(sheet, command, **fields)
        reader, writer = await asyncio.open_unix_connection(sock=connection, limit=MAX_ANSWER)
        try:
            return (reader, writer), await asyncio.wait_for(_receive(reader), patience)
        except BaseException:
            writer.close()
            raise
    except NoGatewayError:
        return None
    except ControlError as error:
        raise BusError(str(error)) from None
    except TimeoutError:
        raise BusError("the running gateway does not answer") from None


async def _receive(reader: asyncio.StreamReader) -> Message:
    try:
        return accept(await reader.readline())
    except OSError:
        raise ControlError(GONE) from None


class _BorrowedExchange(Exchange):
    """The gateway's exchange keeps the time and matches the answers. This one only passes them on."""

    def __init__(self, settings: Bus, writer: asyncio.StreamWriter) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(settings.name, loop, settings.answer_timeout, settings.timing.telegram)
        self._writer = writer
        self._numbers = itertools.count()
        self._asked: dict[int, Request] = {}

    def request(
        self,
        destination: str,
        raw: bytes,
        done: Callable[[Result], None],
        on_sent: Callable[[], None] | None = None,
    ) -> Request:
        number = next(self._numbers)
        request = self._asked[number] = Request(destination, raw, parse_telegram(raw), done, on_sent)
        self._writer.write(encode({"number": number, "to": destination, "telegram": raw.hex()}))
        return request

    def cancel(self, request: Request) -> None:
        """A read does no harm, so it takes its course."""

    def hear(self, message: Message) -> None:
        if "link" in message:
            self.handle(LinkState(*message["link"]))
        for station in message.get("present", ()):
            self.handle(Presence(station, True))
        if "presence" in message:
            self.handle(Presence(*message["presence"]))
        if "attention" in message:
            raw = bytes.fromhex(message["attention"])
            for observer in tuple(self.observers):
                observer.attention(parse_telegram(raw), raw)
        if "outcome" in message:
            raw = bytes.fromhex(message["answer"])
            result = Result(Outcome[message["outcome"]], parse_telegram(raw) if raw else None, raw)
            self._asked.pop(message["number"]).done(result)


class _BorrowedBus(OpenBus):
    exchange: _BorrowedExchange

    def __init__(self, settings: Bus, streams: _Streams, first: Message) -> None:
        super().__init__(settings)
        self._reader, self._writer = streams
        self._first = first
        self.exchange = _BorrowedExchange(settings, self._writer)

    @property
    def problem(self) -> str:
        return "" if self.exchange.link.up else self.exchange.link.problem

    def source(self, device: Device) -> Source:
        raise BusError("the running gateway reads this bus's devices itself")

    async def run(self) -> None:
        try:
            self.exchange.hear(self._first)
            while True:
                self.exchange.hear(await _receive(self._reader))
        except ControlError as error:
            raise BusError(str(error)) from None
        finally:
            self._writer.close()
