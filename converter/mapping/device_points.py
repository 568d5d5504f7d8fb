"""A device's points, built from its part of the sheet."""

from converter.iec.points import Point, Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.events import EventOutput
from converter.mapping.measurements import MeasurementOutput, Revision
from converter.mapping.outputs import IndicationOutput, OnlineOutput, Output
from converter.mapping.totals import TotalOutput
from converter.polling.plan import Plan, Trigger
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Measurement, SetpointEntry


class DevicePoints:
    def __init__(self, device: Device) -> None:
        self.plan = Plan()
        self.online = None if device.online is None else OnlineOutput(device, device.online.ioa)
        indications = [IndicationOutput(device, entry) for entry in device.indications]
        self._revision = Revision([output for output in indications if output.entry.revision])
        self._measurements = [
            MeasurementOutput(device, entry, self._revision if self._is_held(entry) else None)
            for entry in device.measurements
        ]
        self.readbacks = {entry: self._readback(device, entry) for entry in device.setpoints}
        self.events = [EventOutput(device, entry) for entry in device.events]
        self.totals = [TotalOutput(device, entry) for entry in device.totals]
        self.outputs: list[Output] = [*indications, *self._measurements, *self.events, *self.totals]
        self._held = [output for output in self._measurements if output.revision]
        self.held_elements = [output.entry.element for output in self._held]
        self._by_element: dict[str, list[Output]] = {}
        for output in self.outputs:
            self._by_element.setdefault(output.entry.element, []).append(output)
        self._make_plan(device)

    @property
    def points(self) -> list[Point]:
        return ([self.online.point] if self.online else []) + [output.point for output in self.outputs]

    @property
    def note_keys(self) -> list[str]:
        return [event.note_key for event in self.events] + [total.note_key for total in self.totals]

    @property
    def hold(self) -> Quality:
        return self._revision.hold

    def attach(self, outstation: Outstation) -> None:
        for output in self.outputs:
            output.attach(outstation)
        if self.online is not None:
            self.online.attach(outstation)

    def take(self, readings: Readings, now: float) -> None:
        revision = [element for element in self._revision.elements if element in readings]
        first = [o for e in revision for o in self._by_element[e] if isinstance(o, IndicationOutput)]
        for indication in first:
            indication.take(readings, now)
        for element in readings:
            for output in self._by_element.get(element, ()):
                if output not in first:
                    output.take(readings, now)
        if revision and (hold := self.hold):
            for held in self._held:
                if held.entry.element not in readings:
                    held.mark(hold)

    def _is_held(self, entry: Measurement) -> bool:
        return entry.attention is not None and bool(self._revision.elements)

    def _readback(self, device: Device, entry: SetpointEntry) -> MeasurementOutput | None:
        """The measurement at `readback_ioa`, or else a new point that mirrors the set-point."""
        if entry.readback_ioa is None:
            return None
        for output in self._measurements:
            if (output.point.common_address, output.point.ioa) == (entry.common_address, entry.readback_ioa):
                return output
        mirror = Measurement(
            name=f"{entry.name or entry.element} (read-back)",
            unit=entry.unit,
            element=entry.element,
            data_type=entry.data_type,
            common_address=entry.common_address,
            ioa=entry.readback_ioa,
            type=entry.type,
            scale=entry.scale,
        )
        self._measurements.append(MeasurementOutput(device, mirror))
        return self._measurements[-1]

    def _make_plan(self, device: Device) -> None:
        for indication in device.indications:
            self.plan.add(indication.element, indication.every, Trigger.ALARM, indication.attention)
        for output in self._measurements:
            entry, companions = output.entry, output.revision.elements if output.revision else ()
            self.plan.add(entry.element, entry.every, Trigger.NEW_VALUES, entry.attention, companions)
        for event in device.events:
            companions = (event.time_element,) if event.time_element else ()
            self.plan.add(event.element, event.every, Trigger.ALARM, event.attention, companions)
        for total in device.totals:
            self.plan.add(total.element)
