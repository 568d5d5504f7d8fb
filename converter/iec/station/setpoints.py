"""Set-point commands (types 48..50 and 61..63), with select before execute."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from converter.iec.asdu import Cause
from converter.iec.backend import Backend, Peer
from converter.iec.elements import SELECT, SETPOINT_KINDS, decode_element, format_value
from converter.iec.points import Setpoint
from converter.iec.settings import OutstationSettings
from converter.iec.station.command import Command
from converter.iec.station.station_time import StationTime
from converter.iec.timetag import decode_time, describe_time
from converter.lines.clock import Clock

MAX_OPEN_WRITES = 256  # per peer, awaiting their device's answer


@dataclass(frozen=True, slots=True)
class _Selection:
    peer: Peer
    value: float
    expires: float


class Setpoints:
    """Shared by all sessions: while one peer has a set-point selected, no other can select or write it."""

    def __init__(
        self,
        settings: OutstationSettings,
        setpoints: Iterable[Setpoint],
        backend: Backend,
        time: StationTime,
        clock: Clock,
    ) -> None:
        self.by_address = {(setpoint.common_address, setpoint.ioa): setpoint for setpoint in setpoints}
        self._settings = settings
        self._backend = backend
        self._time = time
        self._clock = clock
        self._selections: dict[Setpoint, _Selection] = {}
        self._open_writes: Counter[Peer] = Counter()

    def execute(self, command: Command) -> None:
        setpoint = self.by_address.get((command.asdu.common_address, command.ioa))
        if setpoint is None or setpoint.kind is not SETPOINT_KINDS[command.asdu.type_id]:
            # The value stays out of the log: it may be an access code sent to the wrong address.
            reason = f"this set-point is {setpoint.kind.value}" if setpoint else "no such set-point"
            command.refuse(reason, Cause.UNKNOWN_OBJECT_ADDRESS)
            return
        value, qualifier, tag = decode_element(setpoint.kind, command.element)
        verb = "select" if qualifier & SELECT else "execute"
        shown = "(secret)" if setpoint.secret else format_value(value)
        command.detail = f"{setpoint.name} {verb} {shown}".lstrip()
        if tag and (fault := self._judge_tag(tag)):
            command.audit(f"dropped: {fault}")
        elif barred := command.barred():
            command.refuse(barred)
        elif command.cancels:
            self._cancel(command, setpoint)
        elif qualifier & SELECT:
            self._select(command, setpoint, value)
        else:
            self._write(command, setpoint, value)

    def forget(self, peer: Peer) -> None:
        self._selections = {point: held for point, held in self._selections.items() if held.peer is not peer}
        self._open_writes.pop(peer, None)

    def _judge_tag(self, tag: bytes) -> str | None:
        time = decode_time(tag, self._time.zone)
        if time is None:
            return f"its time tag {describe_time(tag)} is invalid"
        age, limit = self._time.now() - time, self._settings.command_max_age
        if abs(age) <= limit:
            return None
        return (
            f"its time tag {describe_time(tag)} is {abs(age):.1f} s {'old' if age > 0 else 'ahead'}, "
            f"and command_max_age is {limit:g} s; check the clocks, the zone and the summer-time bit"
        )

    def _cancel(self, command: Command, setpoint: Setpoint) -> None:
        selection = self._release(setpoint, command.session.peer)
        if selection is None or self._has_expired(selection):
            command.refuse("it is not selected by this connection")
        else:
            command.confirm("selection cancelled")

    def _select(self, command: Command, setpoint: Setpoint, value: float) -> None:
        peer = command.session.peer
        self._release(setpoint, peer)
        if reason := self._objection(setpoint, value, peer):
            command.refuse(reason)
            return
        self._selections[setpoint] = _Selection(
            peer, value, self._clock.time() + self._settings.select_timeout
        )
        command.confirm("selected")

    def _write(self, command: Command, setpoint: Setpoint, value: float) -> None:
        session, peer = command.session, command.session.peer
        reason = self._use_selection(setpoint, value, peer) or self._objection(setpoint, value, peer)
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
            if confirmed and setpoint.has_readback:
                session.follow(command.termination)
            elif confirmed:
                session.reply(command.termination())

        self._open_writes[peer] += 1
        command.is_write = not setpoint.secret
        command.audit("accepted")  # leaves a trace even if the gateway dies before the outcome
        self._backend.write(setpoint, value, peer, outcome, done)

    def _use_selection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        """An execute ends the peer's selection, whatever comes of it. Gives the reason to refuse, if any."""
        selection = self._release(setpoint, peer)
        if selection is None:
            return "it must be selected first, by the same connection" if setpoint.select else None
        if self._has_expired(selection):
            return f"the selection ran out after {self._settings.select_timeout:g} s"
        return None if selection.value == value else "another value was selected"

    def _objection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        other = self._selections.get(setpoint)
        if other is not None and not self._has_expired(other):
            return f"it is selected by {other.peer.name}"
        if not math.isfinite(value):
            return "the value is not a finite number"
        return self._backend.objection(setpoint, value, peer)

    def _release(self, setpoint: Setpoint, peer: Peer) -> _Selection | None:
        selection = self._selections.get(setpoint)
        return self._selections.pop(setpoint) if selection and selection.peer is peer else None

    def _has_expired(self, selection: _Selection) -> bool:
        return self._clock.time() >= selection.expires
