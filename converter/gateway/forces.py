"""Points that an engineer has overridden. Each force ends by itself."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from converter.gateway.forced_values import ForcedValue
from converter.gateway.logs import AUDIT
from converter.iec.points import Point
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock, Timer

MAX_DURATION = 3600.0

Address = tuple[int, int]  # common address and object address

audit = logging.getLogger(AUDIT)


def record_change(who: str, what: str) -> None:
    """In the audit log, among the writes, where the centres' polling does not rotate it away."""
    audit.info("%s: %s", who, what, extra={"is_write": True})


def spell(address: Address) -> str:
    return f"{address[0]}/{address[1]}"


@dataclass(frozen=True, slots=True)
class Force:
    point: Point
    value: ForcedValue
    who: str
    ends: float
    timer: Timer


class Forces:
    def __init__(self, outstation: Outstation, clock: Clock) -> None:
        self.active: dict[Address, Force] = {}
        self._outstation = outstation
        self._clock = clock

    def force(
        self,
        point: Point,
        value: ForcedValue,
        duration: float,
        who: str,
        acknowledged: Callable[[str], None] = lambda channel: None,
    ) -> list[str]:
        """Gives the channels that it goes to now."""
        address = point.common_address, point.ioa
        if address in self.active:
            self.active[address].timer.cancel()
        timer = self._clock.call_later(duration, lambda: self.release(address, who, "its time is over"))
        self.active[address] = Force(point, value, who, self._clock.time() + duration, timer)
        record_change(who, f"forced {spell(address)} to {value} for {duration:g} s")
        return self._outstation.force(point, value.wire, value.flags, acknowledged)

    def release(self, address: Address, who: str, why: str = "") -> bool:
        """Whether it was forced."""
        force = self.active.pop(address, None)
        if force is None:
            return False
        force.timer.cancel()
        self._outstation.release(force.point)
        record_change(who, f"released {spell(address)}{f', as {why}' * bool(why)}; its true value is sent")
        return True

    def close(self) -> None:
        for address, force in tuple(self.active.items()):
            self.release(address, force.who, "the gateway stops")

    def describe(self, address: Address) -> str | None:
        force = self.active.get(address)
        if force is None:
            return None
        return f"forced to {force.value} for another {math.ceil(max(force.ends - self._clock.time(), 0))} s"
