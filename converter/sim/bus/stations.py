"""Simulated devices and a bus master on a class A bus. No I/O and no clock."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.master import Master
from converter.dsfg.bus.scanner import Scanner, Signal
from converter.dsfg.bus.sender import MAX_QUEUED_PER_STATION
from converter.dsfg.characters import ENQ, MASTER, poll_address
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Delivered, LinkState, Outgoing, Received
from converter.lines.clock import Backoff
from converter.sim.devices.device import Device, Outbound

RECALL = 0.25  # how often the master calls a gateway that is missing
# However long the sheet's timers are, a gateway that was killed must not hold up its successor. Moving on
# costs a slow one nothing but that turn.
_PATIENCE = 0.5
_PATIENCE_WITH_MISSING = 0.3
_STANDARD_REPLY = Timing.at(9600).reply
_OWN_POLL = poll_address(MASTER).encode() + ENQ
_RESTS = (0.002, 0.02)  # the first and the longest, after a round in which nothing happened


def unpaced(timing: Timing) -> Timing:
    return replace(timing, character=0.0, pause=0.0)


@dataclass(slots=True)
class _Member:
    device: Device
    instance: Instance
    polled: bool = False
    backlog: deque[Outbound] = field(default_factory=deque)  # taken from the device
    under_way: int = 0


class DeviceGroup:
    """All devices as one station. Only the one that was called listens, so thirty cost as much as one."""

    def __init__(self, devices: Iterable[Device], timing: Timing, listen_first: bool = False) -> None:
        self.may_speak: Callable[[], bool] = lambda: True
        self.worked = False  # set with each telegram and each turn
        self._timing = timing
        self._scanner = Scanner(timing.block)
        self._members: dict[str, _Member] = {}
        self._called: _Member | None = None
        for device in devices:
            member = _Member(device, Instance(device.address, timing, listen_first))
            self._members[device.address] = self._members[poll_address(device.address)] = member

    @property
    def deadline(self) -> float | None:
        return self._called.instance.deadline if self._called else None

    def receive(self, data: bytes, now: float) -> bytes:
        symbols = self._scanner.feed(data, now)
        if not symbols or symbols[-1].signal is not Signal.CALL:
            return self._pass_on(data, now)
        address = symbols[-1].address
        member = self._prepare(address, now)
        if member is self._called:
            return self._pass_on(data, now)
        self._pass_on(data, now)  # its turn is over
        self._called = member
        return self._pass_on(address.encode() + ENQ, now)

    def tick(self, now: float) -> bytes:
        if self._called is None:
            return b""
        data = self._called.instance.tick(now)
        self._take_news(self._called, now)
        if data:
            self._scanner.reset()
            self.worked = True
        return data

    def _prepare(self, address: str, now: float) -> _Member | None:
        member = self._members.get(address)
        if member is None or not self.may_speak():
            return None
        device, instance = member.device, member.instance
        if device.faults.dead:
            device.take(now)
            member.backlog.clear()
            instance.close()
            self._take_news(member, now)
            return None
        instance.busy = device.faults.busy
        if member.polled and address != device.address:
            member.backlog = member.backlog or deque(device.take(now))
            while member.backlog and member.under_way < MAX_QUEUED_PER_STATION:
                member.under_way += 1
                instance.send(Outgoing(0, *member.backlog.popleft()))
        return member

    def _pass_on(self, data: bytes, now: float) -> bytes:
        if self._called is None:
            return b""
        reply = self._called.instance.receive(data, now)
        self._take_news(self._called, now)
        return reply

    def _take_news(self, member: _Member, now: float) -> None:
        for news in member.instance.news:
            if isinstance(news, LinkState):
                member.polled = news.up
            elif isinstance(news, Delivered):
                member.under_way -= 1
            elif isinstance(news, Received) and news.destination == member.device.address:
                member.device.receive(news.telegram, now)
                self.worked = True
        member.instance.news.clear()


class StationMaster(Master):
    """A master that knows its own devices, and spends a long TA only on a gateway that is there."""

    def __init__(
        self,
        timing: Timing,
        now: float,
        group: DeviceGroup,
        devices: Sequence[Device],
        gateways: Sequence[str],
        general_poll: float,
        listen_first: bool,
    ) -> None:
        super().__init__(timing, now, general_poll, gateways, listen=2 * timing.block, recall=RECALL)
        self._group = group
        self._devices = devices
        self._callee = ""  # the station that was last called or polled
        self._is_foreign_turn = False
        self._rest = Backoff(*_RESTS)
        self._own = {device.address for device in devices}
        group.may_speak = lambda: self.has_led and not self.heard_rival
        if not listen_first:
            self.deadline = now

    def receive(self, data: bytes, now: float) -> bytes:
        reply = super().receive(data, now)
        if self._is_foreign_turn and not self.heard_rival:
            self.deadline = min(now + min(_PATIENCE, self._timing.block), self._turn_ends)
        return reply

    def _hear_reply(self, signal: Signal, now: float) -> bytes:
        if self._callee not in self._own:
            self._is_foreign_turn = True  # unless it ends at once
            if self._called == self._callee and self.active.get(self._callee) != 0:
                self._round.appendleft(poll_address(self._callee))
        return super()._hear_reply(signal, now)

    def _plan_round(self, now: float) -> None:
        for device in self._devices:
            if not device.faults.dead:
                self.active.setdefault(device.address, 0)
        super()._plan_round(now)

    def _call(self, now: float) -> bytes:
        call = super()._call(now)
        station = self._callee = chr(call[0] & ~0x20)
        if station in self._own or (station not in self.active and station not in self._expected):
            patience = _STANDARD_REPLY
        else:
            patience = _PATIENCE if self.active.get(station) == 0 else _PATIENCE_WITH_MISSING
        self.deadline = now + 5 * self._timing.character + min(patience, self._timing.reply)
        if call == _OWN_POLL:
            # The master's own device takes its turn without a poll on the wire.
            return self.receive(self._group.receive(call, now), now)
        return call

    def _pause(self, data: bytes, now: float) -> bytes:
        self._is_foreign_turn = False
        if (
            self._callee in self._expected
            and self._called != self._callee
            and self.active.get(self._callee) != 0
        ):
            self._round.appendleft(self._callee)  # a new gateway lets its first poll pass, but not a call
        data = super()._pause(data, now)
        if not self._timing.character and not self._round:
            # Without pace an idle bus would spin.
            if self._group.worked:
                self._rest.reset()
            else:
                self.deadline = now + self._rest.next()
            self._group.worked = False
        return data
