"""A device's points, built from its part of the sheet."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

from converter.iec.points import Point
from converter.iec.station.outstation import Outstation
from converter.mapping.events import EventOutput
from converter.mapping.indications import ON, CommandState, IndicationOutput
from converter.mapping.measurements import MeasurementOutput
from converter.mapping.outputs import OnlineOutput, Output, identity
from converter.mapping.revision import NO_HOLD, Revision
from converter.mapping.totals import TotalOutput
from converter.polling.plan import PARAMETER_DELAY, Plan, Trigger
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Measurement, SetpointEntry


class DevicePoints:
    """Building them has no effect. They come to life with `attach`."""

    def __init__(
        self,
        device: Device,
        query_time: float = 0.0,
        clock_freezes: bool = True,
        is_gas_quality: Callable[[str], bool] = lambda element: False,
    ) -> None:
        self.online = None if device.online is None else OnlineOutput(device, device.online.ioa)
        self.outputs: list[Output] = [IndicationOutput(device, entry) for entry in device.indications]
        for entry in device.measurements:
            is_held = entry.hold is None and (entry.attention is not None or is_gas_quality(entry.element))
            self.outputs.append(MeasurementOutput(device, replace(entry, hold=True) if is_held else entry))
        self._add_readbacks(device)
        self.outputs += (EventOutput(device, entry) for entry in device.events)
        for total in device.totals:
            self.outputs.append(TotalOutput(device, total if clock_freezes else replace(total, every=None)))
        self._query_time = query_time
        self._link()
        if self._revision is not None:
            for held in self._revision.held:
                held.companions = self._revision.elements
        self.plan = Plan()
        for output in self.outputs:
            output.allow_for(query_time)
            self.plan.add(output.entry.element, output.cycle, output.delays, output.companions)

    @property
    def points(self) -> list[Point]:
        return ([self.online.point] if self.online else []) + [output.point for output in self.outputs]

    @property
    def totals(self) -> list[TotalOutput]:
        return [output for output in self.outputs if isinstance(output, TotalOutput)]

    @property
    def note_keys(self) -> list[str]:
        keys = [output.note_key for output in self.outputs if isinstance(output, EventOutput | TotalOutput)]
        return keys + ([self._revision.note_key] if self._revision else [])

    def attach(self, outstation: Outstation, now: float, older: "DevicePoints | None" = None) -> list[str]:
        """Points that `older` has too live on. Returns the elements of the others."""
        known = {identity(output.point): output for output in older.outputs} if older else {}
        added = []
        for index, output in enumerate(self.outputs):
            if (same := known.get(identity(output.point))) is not None:
                same.adopt(output, now)
                self.outputs[index] = same
            else:
                output.attach(outstation, now)
                added.append(output.entry.element)
        self._link()
        if self._revision is not None:
            self._revision.attach(outstation, older._revision if older else None)
        if self.online is not None:
            if older and older.online and identity(older.online.point) == identity(self.online.point):
                self.online.value, self.online.quality = older.online.value, older.online.quality
            self.online.attach(outstation)
        return added

    def readback(self, entry: SetpointEntry) -> Output | None:
        address = entry.common_address, entry.readback_ioa
        return next((o for o in self.following(entry.element) if identity(o.point)[:2] == address), None)

    def following(self, element: str) -> Collection[Output]:
        return self._by_element.get(element, ())

    def take(self, readings: Readings, begun: float, now: float) -> tuple[float, list[str]]:
        """Returns when the first of these points expires, and what must be read because of them."""
        revision, expires, wanted = self._revision, math.inf, []
        first = [o for o in revision.indications if o.entry.element in readings] if revision else []
        if revision is not None and first:
            wanted = self._take_revision(revision, first, readings, now)
        for element in readings:
            for output in self.following(element):
                if revision and isinstance(output, MeasurementOutput) and output in revision.held:
                    if (hold := revision.judge(output.entry, readings, begun)) is NO_HOLD:
                        output.take(readings, now)
                    else:
                        output.hold(readings, *hold)
                elif output not in first:
                    output.take(readings, now)
                output.renew(begun, now)
                expires = min(expires, output.expires)
        return expires, wanted

    def announce(self, trigger: Trigger, now: float) -> float:
        """The read may have to wait for one other query. Returns when the first point would expire."""
        expires = math.inf
        for output in self.outputs:
            if trigger in output.delays:
                output.announce(now, now + output.delays[trigger] + 2 * self._query_time)
                expires = min(expires, output.expires)
        return expires

    def new_values(self, now: float) -> None:
        if self._revision is not None:
            self._revision.new_values(now)

    def expire(self, now: float) -> float:
        """Returns when the next point expires."""
        for output in self.outputs:
            if output.expires <= now:
                output.expire()
        return min((output.expires for output in self.outputs), default=math.inf)

    @staticmethod
    def _take_revision(
        revision: Revision, indications: list[IndicationOutput], readings: Readings, now: float
    ) -> list[str]:
        before = revision.hold
        for indication in indications:
            indication.take(readings, now)
        revision.update(now)
        unread = [held for held in revision.held if held.entry.element not in readings]
        if (hold := revision.hold) is NO_HOLD:
            return [] if before is NO_HOLD else [held.entry.element for held in unread]
        for held in unread:
            held.mark(*hold)
        return []

    def _link(self) -> None:
        self._by_element: dict[str, list[Output]] = {}
        for output in self.outputs:
            self._by_element.setdefault(output.entry.element, []).append(output)
        indications = [o for o in self.outputs if isinstance(o, IndicationOutput) and o.entry.revision]
        held = [o for o in self.outputs if isinstance(o, MeasurementOutput) and o.entry.hold]
        self._revision = Revision(indications, held) if indications else None

    def _add_readbacks(self, device: Device) -> None:
        """A read-back is the measurement at `readback_ioa`, or else a new point like the set-point."""
        taken = {(output.point.common_address, output.point.ioa) for output in self.outputs}
        for entry in device.setpoints:
            ioa = entry.readback_ioa
            if ioa is not None and (entry.common_address, ioa) not in taken:
                is_command = entry.type in ON
                self.outputs.append((CommandState if is_command else _mirror)(device, entry, ioa))
        written = {entry.element for entry in device.setpoints}
        for output in self.outputs:
            if output.entry.element in written:
                output.delays[Trigger.PARAMETERS] = PARAMETER_DELAY


def _mirror(device: Device, entry: SetpointEntry, ioa: int) -> MeasurementOutput:
    mirror = Measurement(
        name=f"{entry.name or entry.element} (read-back)",
        unit=entry.unit,
        element=entry.element,
        data_type=entry.data_type,
        common_address=entry.common_address,
        ioa=ioa,
        type=entry.type,
        scale=entry.scale,
    )
    return MeasurementOutput(device, mirror)
