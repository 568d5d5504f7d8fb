"""Set-points, single commands and double commands, with select before execute."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from converter.iec.asdu import Cause
from converter.iec.backend import Backend, Peer
from converter.iec.commands import COMMAND_KINDS, STATES, Order, command_types, decode_order
from converter.iec.elements import format_value
from converter.iec.points import Setpoint
from converter.iec.settings import OutstationSettings
from converter.iec.station.command import Command
from converter.iec.station.station_time import StationTime
from converter.iec.timetag import describe_time
from converter.lines.clock import Clock

MAX_OPEN_WRITES = 256  # per peer, awaiting their device's answer
_LASTING = (0, 3)  # QU: no additional definition, and persistent output
_NOT_SELECTED = "it must be selected first, by the same connection"

# Hears a command to a set-point under test: the peer's name, the type, "select", "execute" or "cancel", the
# wire value (None for a secret), and why it would have failed even without the test ("" if it would not).
Witness = Callable[[str, int, str, float | None, str], None]


@dataclass(frozen=True, slots=True)
class _Selection:
    peer: Peer
    order: Order
    expires: float


class Setpoints:
    """Shared by all sessions: while one peer has a set-point selected, no other can select or write it.

    A command to an address in `under_test` is shown to its witness, and refused.
    """

    def __init__(
        self,
        settings: OutstationSettings,
        setpoints: Iterable[Setpoint],
        backend: Backend,
        time: StationTime,
        clock: Clock,
    ) -> None:
        self.under_test: dict[tuple[int, int], Witness] = {}
        self._backend = backend
        self._time = time
        self._clock = clock
        self._selections: dict[Setpoint, _Selection] = {}
        self._open_writes: Counter[Peer] = Counter()
        self.change(settings, setpoints)

    def change(self, settings: OutstationSettings, setpoints: Iterable[Setpoint]) -> None:
        """Writes under way go on. A selection lasts only where its set-point is the very same object."""
        self._settings = settings
        self.by_address = {(setpoint.common_address, setpoint.ioa): setpoint for setpoint in setpoints}
        kept = set(self.by_address.values())
        self._selections = {point: held for point, held in self._selections.items() if point in kept}

    def execute(self, command: Command) -> None:
        address, kind = (command.asdu.common_address, command.ioa), COMMAND_KINDS[command.asdu.type_id]
        setpoint, order = self.by_address.get(address), decode_order(kind, command.element)
        if setpoint is not None and address in self.under_test:
            self._show(command, setpoint, order, self.under_test[address])
        elif command.asdu.type_id not in command_types(kind, self._settings):
            command.refuse(self._wrong_set(), Cause.UNKNOWN_TYPE)
        elif setpoint is None or setpoint.kind is not kind:
            # The value stays out of the log: it may be an access code sent to the wrong address.
            command.refuse(_wrong_kind(setpoint), Cause.UNKNOWN_OBJECT_ADDRESS)
        else:
            self._obey(command, setpoint, order)

    def forget(self, peer: Peer) -> None:
        self._selections = {point: held for point, held in self._selections.items() if held.peer is not peer}
        self._open_writes.pop(peer, None)

    def _obey(self, command: Command, setpoint: Setpoint, order: Order) -> None:
        command.detail = _detail(setpoint, order)
        if fault := self._judge_tag(order.tag):
            command.audit(f"dropped: {fault}")
        elif barred := command.barred():
            command.refuse(barred)
        elif command.cancels:
            self._cancel(command, setpoint)
        elif order.select:
            self._select(command, setpoint, order)
        else:
            self._write(command, setpoint, order)

    def _show(self, command: Command, setpoint: Setpoint, order: Order, witness: Witness) -> None:
        type_id, peer = command.asdu.type_id, command.session.peer
        self._selections.pop(setpoint, None)
        if COMMAND_KINDS[type_id] is not setpoint.kind:
            fault: str | None = _wrong_kind(setpoint)
        elif type_id not in command_types(setpoint.kind, self._settings):
            fault = self._wrong_set()
        else:
            command.detail = _detail(setpoint, order)
            fault = self._judge_tag(order.tag) or command.barred() or _judge(setpoint, order)
            if setpoint.select and not (order.select or command.cancels):
                fault = fault or _NOT_SELECTED
        command.refuse("it is under test")
        verb = "cancel" if command.cancels else "select" if order.select else "execute"
        witness(peer.name, type_id, verb, None if setpoint.secret else order.value, fault or "")

    def _wrong_set(self) -> str:
        return f"the sheet takes only {self._settings.commands} commands"

    def _judge_tag(self, tag: bytes) -> str | None:
        if not tag:
            return None
        time = self._time.read(tag)
        if time is None:
            return f"its time tag {describe_time(tag)} is invalid"
        age, limit = self._time.now() - time, self._settings.command_max_age
        if abs(age) <= limit:
            return None
        return (
            f"its time tag {describe_time(tag)} is {abs(age):.1f} s {'old' if age > 0 else 'ahead'}, "
            f"and command_max_age is {limit:g} s; check the clocks, the zone and `summer_time_bit`"
        )

    def _cancel(self, command: Command, setpoint: Setpoint) -> None:
        selection = self._release(setpoint, command.session.peer)
        if selection is None or self._has_expired(selection):
            command.refuse("it is not selected by this connection")
        else:
            command.confirm("selection cancelled")

    def _select(self, command: Command, setpoint: Setpoint, order: Order) -> None:
        peer = command.session.peer
        self._release(setpoint, peer)
        if reason := self._objection(setpoint, order, peer):
            command.refuse(reason)
            return
        self._selections[setpoint] = _Selection(
            peer, order, self._clock.time() + self._settings.select_timeout
        )
        command.confirm("selected")

    def _write(self, command: Command, setpoint: Setpoint, order: Order) -> None:
        session, peer = command.session, command.session.peer
        reason = self._use_selection(setpoint, order, peer) or self._objection(setpoint, order, peer)
        if reason is None and self._open_writes[peer] >= MAX_OPEN_WRITES:
            reason = f"{MAX_OPEN_WRITES} writes are already under way"
        if reason:
            command.refuse(reason)
            return
        confirmed = False

        def outcome(failure: str | None) -> None:
            nonlocal confirmed
            if not session.closed:
                self._open_writes[peer] -= 1
            if failure is None:
                confirmed = True
                command.confirm("confirmed, but the peer has gone" if session.closed else "confirmed")
            else:
                command.refuse(failure)

        def done() -> None:
            if confirmed and (ioa := setpoint.readback_ioa) is not None:
                channel, address = session.channel, setpoint.common_address
                session.follow(
                    partial(channel.scan.overtake, address, ioa, channel.queue.newest, channel.widths)
                )
                session.follow(command.termination)
            elif confirmed:
                session.reply(command.termination())

        self._open_writes[peer] += 1
        command.is_write = not setpoint.secret
        command.audit("accepted")  # leaves a trace even if the gateway dies before the outcome
        self._backend.write(setpoint, order.value, peer, outcome, done)

    def _use_selection(self, setpoint: Setpoint, order: Order, peer: Peer) -> str | None:
        """An execute ends the peer's selection, whatever comes of it. Gives the reason to refuse, if any."""
        selection = self._release(setpoint, peer)
        if selection is None:
            return _NOT_SELECTED if setpoint.select else None
        if self._has_expired(selection):
            return f"the selection ran out after {self._settings.select_timeout:g} s"
        if selection.order.value != order.value:
            return "another value was selected"
        return None if selection.order.qualifier == order.qualifier else "another qualifier was selected"

    def _objection(self, setpoint: Setpoint, order: Order, peer: Peer) -> str | None:
        other = self._selections.get(setpoint)
        if other is not None and not self._has_expired(other):
            return f"it is selected by {other.peer.name}"
        return _judge(setpoint, order) or self._backend.objection(setpoint, order.value, peer)

    def _release(self, setpoint: Setpoint, peer: Peer) -> _Selection | None:
        selection = self._selections.get(setpoint)
        return self._selections.pop(setpoint) if selection and selection.peer is peer else None

    def _has_expired(self, selection: _Selection) -> bool:
        return self._clock.time() >= selection.expires


def _wrong_kind(setpoint: Setpoint | None) -> str:
    return f"this set-point is {setpoint.kind.value}" if setpoint else "no such set-point"


def _judge(setpoint: Setpoint, order: Order) -> str | None:
    if setpoint.kind not in STATES:
        return None if math.isfinite(order.value) else "the value is not a finite number"
    if order.qualifier not in _LASTING:
        return f"a written value stays, so the qualifier must be 0 or 3 (persistent), not {order.qualifier}"
    return None if order.value in STATES[setpoint.kind] else "the state is neither on nor off"


def _detail(setpoint: Setpoint, order: Order) -> str:
    state = STATES.get(setpoint.kind, {}).get(order.value)
    shown = "(secret)" if setpoint.secret else state or format_value(order.value)
    return f"{setpoint.name} {'select' if order.select else 'execute'} {shown}".lstrip()
