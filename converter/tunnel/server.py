"""The file tunnel: an uploaded file is a telegram to a device, and its answer is a file again."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from converter.dsfg.conversation import Request
from converter.dsfg.exchange import Exchange, Observer
from converter.dsfg.relay import Relayed, check_relayable, relay
from converter.dsfg.telegram import Telegram, TelegramError, parse_telegram
from converter.iec.files.messages import Address
from converter.iec.files.service import Files, Upload
from converter.iec.station.channel import Session
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.sheet.settings import Device

MAX_OPEN_REQUESTS = 8  # per device, of one redundancy group or link

_Destination = tuple[Exchange, str]  # a bus, and a station on it


class Tunnel:
    """Serves those of the devices that have a `tunnel`."""

    def __init__(
        self, outstation: Outstation, clock: Clock, devices: Iterable[tuple[Device, Exchange]]
    ) -> None:
        self._routes: dict[Address, _Route] = {}
        self._attentions: dict[Address, _Attention] = {}
        self._files = Files(outstation, clock, self, (), ())
        self.change(devices)

    def change(self, devices: Iterable[tuple[Device, Exchange]]) -> None:
        """An address that leads to the same station as before keeps its requests and files."""
        inboxes: dict[Address, _Destination] = {}
        outboxes: dict[Address, _Destination] = {}
        writable = set()
        for device, exchange in devices:
            if (tunnel := device.tunnel) is None:
                continue
            address = Address(device.common_address, tunnel.ioa)
            inboxes[address] = exchange, device.address
            if tunnel.allow_writes:
                writable.add(address)
            if tunnel.attention_ioa is not None:
                outboxes[Address(device.common_address, tunnel.attention_ioa)] = exchange, device.address
        ended = _end_changed(self._routes, inboxes) + _end_changed(self._attentions, outboxes)
        for address, destination in inboxes.items():
            if address not in self._routes:
                self._routes[address] = _Route(destination, self._files.answer)
            self._routes[address].allow_writes(address in writable)
        for address in outboxes.keys() - self._attentions.keys():
            self._attentions[address] = _Attention(outboxes[address], partial(self._files.publish, address))
        self._files.change(inboxes, outboxes, ended)

    def objection(self, upload: Upload) -> str | None:
        try:
            check_relayable(upload.data)
        except TelegramError as error:
            return f"the file is no telegram: {error}"
        if self._routes[upload.address].count(upload.session) >= MAX_OPEN_REQUESTS:
            return f"{MAX_OPEN_REQUESTS} requests to this device are open already"
        return None

    def accept(self, upload: Upload) -> None:
        self._routes[upload.address].add(upload)

    def forget(self, session: Session) -> None:
        for route in self._routes.values():
            route.withdraw_writes(session)


def _end_changed(parts: "dict[Address, _Part]", wanted: dict[Address, _Destination]) -> list[Address]:
    ended = [address for address, part in parts.items() if part.destination != wanted.get(address)]
    for address in ended:
        parts.pop(address).end()
    return ended


class _Route:
    """The requests to one device.

    Reads go to the exchange one by one, so that a cyclic read waits behind one long answer at most. Writes go
    at once, since the exchange keeps their deadline.
    """

    def __init__(self, destination: _Destination, answer: Callable[[Upload, bytes], None]) -> None:
        self.destination = self._exchange, self._station = destination
        self._allow_writes = False
        self._has_ended = False
        self._answer = answer
        self._reads: deque[Upload] = deque()  # the first is with the exchange
        self._writes: dict[Upload, Request] = {}

    def allow_writes(self, allowed: bool) -> None:
        self._allow_writes = allowed
        if not allowed:
            for request in list(self._writes.values()):
                self._exchange.cancel(request)

    def end(self) -> None:
        """The address now means something else, so no answer may appear there any more."""
        self._has_ended = True
        self.allow_writes(False)

    def count(self, session: Session) -> int:
        return sum(upload.session.channel is session.channel for upload in (*self._reads, *self._writes))

    def add(self, upload: Upload) -> None:
        if parse_telegram(upload.data).may_write:
            if request := self._relay(upload, lambda: self._writes.pop(upload, None)):
                self._writes[upload] = request
            return
        self._reads.append(upload)
        if len(self._reads) == 1:
            self._relay(upload, self._next_read)

    def withdraw_writes(self, session: Session) -> None:
        """Reads go on: their answers wait for the group's next connection."""
        for upload, request in list(self._writes.items()):
            if upload.session is session:
                self._exchange.cancel(request)

    def _next_read(self) -> None:
        self._reads.popleft()
        if self._reads and not self._has_ended:
            self._relay(self._reads[0], self._next_read)

    def _relay(self, upload: Upload, then: Callable[[], object]) -> Request | None:
        def done(relayed: Relayed) -> None:
            if relayed.answer is not None and not self._has_ended:
                self._answer(upload, relayed.answer)
            then()

        peer = upload.session.peer
        return relay(
            self._exchange,
            self._station,
            upload.data,
            who=f"{peer.name} ({peer.channel})",
            allow_writes=self._allow_writes and not peer.read_only and not upload.test,
            done=done,
        )


class _Attention(Observer):
    def __init__(self, destination: _Destination, publish: Callable[[bytes], None]) -> None:
        self.destination = self._exchange, self._station = destination
        self._publish = publish
        self._exchange.observers.append(self)

    def end(self) -> None:
        self._exchange.observers.remove(self)

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        if telegram.sender == self._station:
            self._publish(raw)


_Part = TypeVar("_Part", _Route, _Attention)
