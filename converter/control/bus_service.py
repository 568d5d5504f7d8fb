"""Lets `read` and `scan` use a bus that the gateway has open. They may only read."""

import asyncio
from typing import Any, Protocol, runtime_checkable

from converter.control.caller import Caller
from converter.control.messages import ControlError, Message, field
from converter.dsfg.conversation import Result
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.relay import check_relayable
from converter.dsfg.telegram import Telegram, TelegramError
from converter.dsfg.transport import LinkState
from converter.gateway.gateway import Gateway
from converter.sources.source import OpenBus

MAX_OPEN_READS = 64  # of one caller
_LOOK = 1.0  # how often to see whether a reload has closed the bus


@runtime_checkable
class _Answering(Protocol):
    async def answer(self, request: dict[str, Any]) -> dict[str, Any]: ...


async def ask_bus(gateway: Gateway, caller: Caller, request: Message) -> None:
    """One question in the bus's own terms, such as a meter's readout."""
    name, bus = _find_bus(gateway, request)
    if not isinstance(bus, _Answering):
        raise ControlError(f"the running gateway has no meters on the bus {name!r}; reload the sheet")
    answer = asyncio.create_task(bus.answer(field(request, "request", dict)))
    staying = asyncio.create_task(caller.stay())  # an archive may hold the line for an hour
    try:
        while not answer.done():
            await asyncio.wait([answer, staying], timeout=_LOOK, return_when=asyncio.FIRST_COMPLETED)
            if staying.done():
                staying.result()
            if gateway.buses.get(name) is not bus:
                raise _closed(name)
    finally:
        answer.cancel()
        staying.cancel()
    await caller.send({"answer": answer.result()})


async def lend_bus(gateway: Gateway, caller: Caller, request: Message) -> None:
    """Passes reads on, and tells what is heard, until the caller hangs up."""
    name, bus = _find_bus(gateway, request)
    if (exchange := bus.exchange) is None:
        raise ControlError(f"the running gateway has no DSfG on the bus {name!r}; reload the sheet")
    loan = _Loan(exchange, caller)
    caller.tell({"link": list(exchange.link), "present": sorted(exchange.present)})
    exchange.observers.append(loan)
    try:
        while gateway.buses.get(name) is bus:
            try:
                async with asyncio.timeout(_LOOK):
                    loan.read(await caller.receive())
            except TimeoutError:
                continue
        raise _closed(name)
    finally:
        exchange.observers.remove(loan)
        loan.end()


def _find_bus(gateway: Gateway, request: Message) -> tuple[str, OpenBus]:
    name = field(request, "bus", str)
    if name not in gateway.buses:
        raise ControlError(f"the running gateway has no bus {name!r}; reload the sheet")
    return name, gateway.buses[name]


def _closed(name: str) -> ControlError:
    return ControlError(f"a reload has closed the bus {name!r}; try again")


class _Loan(Observer):
    """Each device gets the reads one by one, so that the gateway's own wait behind one of them at most."""

    def __init__(self, exchange: Exchange, caller: Caller) -> None:
        self._exchange = exchange
        self._caller = caller
        self._reads: dict[str, list[tuple[int, bytes]]] = {}  # by station; the first is under way

    def read(self, message: Message) -> None:
        station = field(message, "to", str)
        try:
            raw = bytes.fromhex(field(message, "telegram", str))
            telegram = check_relayable(raw)
        except (ValueError, TelegramError) as error:
            raise ControlError(f"that is no telegram: {error}") from None
        if telegram.may_write:
            raise ControlError("only reads go through the control socket")
        if sum(map(len, self._reads.values())) >= MAX_OPEN_READS:
            raise ControlError(f"{MAX_OPEN_READS} reads are open already")
        reads = self._reads.setdefault(station, [])
        reads.append((field(message, "number", int), raw))
        if len(reads) == 1:
            self._ask(station)

    def end(self) -> None:
        self._reads.clear()

    def link_changed(self, state: LinkState) -> None:
        self._caller.tell({"link": list(state)})

    def presence_changed(self, station: str, present: bool) -> None:
        self._caller.tell({"presence": [station, present]})

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        self._caller.tell({"attention": raw.hex()})

    def _ask(self, station: str) -> None:
        number, raw = self._reads[station][0]

        def done(result: Result) -> None:
            if station not in self._reads:
                return
            self._caller.tell({"number": number, "outcome": result.outcome.name, "answer": result.raw.hex()})
            del self._reads[station][0]
            if self._reads[station]:
                self._ask(station)
            else:
                del self._reads[station]

        self._exchange.request(station, raw, done)
