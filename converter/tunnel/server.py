"""The file tunnel: an uploaded file is a telegram to a device, and its answer is a file again."""

from collections import deque
from collections.abc import Callable, Iterable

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


class Tunnel:
    """Serves those of the devices that have a `tunnel`. Make it before any link starts."""

    def __init__(
        self, outstation: Outstation, clock: Clock, devices: Iterable[tuple[Device, Exchange]]
    ) -> None:
        self._routes: dict[Address, _Route] = {}
        outboxes = []
        for device, exchange in devices:
            if (tunnel := device.tunnel) is None:
                continue
            route = _Route(exchange, device.address, tunnel.allow_writes, self._answer)
            self._routes[Address(device.common_address, tunnel.ioa)] = route
            if tunnel.attention_ioa is not None:
                outboxes.append(Address(device.common_address, tunnel.attention_ioa))
                exchange.observers.append(_Attention(device.address, outboxes[-1], self._publish))
        if self._routes:
            self._files = Files(outstation, clock, self, self._routes, outboxes)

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

    def _answer(self, upload: Upload, data: bytes) -> None:
        self._files.answer(upload, data)

    def _publish(self, address: Address, data: bytes) -> None:
        self._files.publish(address, data)


class _Route:
    """The requests to one device.

    Reads go to the exchange one by one, so that a cyclic read waits behind one long answer at most. Writes go
    at once, since the exchange keeps their deadline.
    """

    def __init__(
        self, exchange: Exchange, station: str, allow_writes: bool, answer: Callable[[Upload, bytes], None]
    ) -> None:
        self._exchange = exchange
        self._station = station
        self._allow_writes = allow_writes
        self._answer = answer
        self._reads: deque[Upload] = deque()  # the first is with the exchange
        self._writes: dict[Upload, Request] = {}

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
        if self._reads:
            self._relay(self._reads[0], self._next_read)

    def _relay(self, upload: Upload, then: Callable[[], object]) -> Request | None:
        def done(relayed: Relayed) -> None:
            if relayed.answer is not None:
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
    def __init__(self, station: str, address: Address, publish: Callable[[Address, bytes], None]) -> None:
        self._station = station
        self._address = address
        self._publish = publish

    def attention(self, telegram: Telegram, raw: bytes) -> None:
        if telegram.sender == self._station:
            self._publish(self._address, raw)
