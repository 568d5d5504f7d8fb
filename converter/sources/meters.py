"""IEC 62056-21 meters as sources."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from converter.meters import lis200
from converter.meters.inspection import Inspection, inspect_archive, inspect_registers
from converter.meters.line import MeterLine
from converter.meters.lis200_archives import Limit
from converter.meters.meter import Meter
from converter.meters.obis import parse_obis
from converter.meters.readout import MeterFailure, NoValue, Readout
from converter.meters.settings import MeterSettings, Wire, split_field
from converter.polling.poller import Profile
from converter.polling.reading import Answer, Fault, Reading, Reply
from converter.sheet.settings import Bus, Device
from converter.sources.archive import ArchiveSource
from converter.sources.meter_archives import MeterArchives
from converter.sources.source import Listener, OpenBus, Source

MAX_HANDED_OVER = 12 * 1024 * 1024  # octets of rows, to fit into one answer of the control socket

_METER_PAUSE = 60.0  # asking a dead meter blocks the line for the others, and may cost money
_SERIAL = "serial number"  # no code has a blank
_SERIAL_QUANTITIES = {(0, 0), (0, 0, 0), (96, 1), (96, 1, 0), (96, 1, 1)}


def meter_settings(device: Device) -> MeterSettings:
    return MeterSettings(
        address=device.address,
        dialogue=device.dialogue,
        wake_up=device.wake_up,
        password=device.password.reveal() if device.password else "",
        lock=device.lock,
        read_command=device.read_command,
    )


class MeterBus(OpenBus):
    def __init__(self, settings: Bus) -> None:
        super().__init__(settings)
        wire = Wire(
            baud=settings.line.baud,
            max_baud=settings.max_baud,
            framing=settings.framing,
            answer_timeout=settings.answer_timeout,
        )
        self.line = MeterLine(settings.name, settings.line, wire)
        self._meters: dict[str, Meter] = {}

    @property
    def problem(self) -> str:
        return self.line.problem or ""

    def meter(self, settings: MeterSettings) -> Meter:
        """With changed settings it takes over what is known of the meter at that address."""
        meter = self._meters.get(settings.address)
        if meter is None or meter.settings != settings:
            meter = self._meters[settings.address] = Meter(self.line, settings, meter)
        return meter

    def source(self, device: Device) -> Source:
        return MeterSource(self.meter(meter_settings(device)), device, self.settings.retries)

    def archives(self, device: Device) -> ArchiveSource | None:
        return MeterArchives(self.meter(meter_settings(device))) if device.dialogue == "lis200" else None

    async def run(self) -> None:
        try:
            await self.line.run()
        finally:
            for meter in self._meters.values():
                meter.warn_of_lock("close it at the device")

    async def inspect(self, question: dict[str, Any], seen: Inspection) -> None:
        """It names a known meter's `address`, and `elements` or an `archive` with `first` and `last`."""
        meter, retries = self._meters.get(str(question.get("address"))), self.settings.retries
        try:
            elements = [str(element) for element in question.get("elements", ())]
            archive = int(question["archive"]) if "archive" in question else None
            first, last = _limit(question.get("first")), _limit(question.get("last"))
        except (TypeError, ValueError):
            seen.problems.append("the question is not understood; is the gateway of another version?")
            return
        if meter is None or (archive is not None and meter.settings.dialogue != "lis200"):
            seen.problems.append("the running gateway has no such meter; reload the sheet")
            return
        if archive is None:
            await inspect_registers(meter, elements, retries, seen)
        else:
            await inspect_archive(meter, archive, first, last, retries, seen)
        seen.problems += filter(None, [meter.lock_problem])

    async def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """For `read` beside a running gateway."""
        await self.inspect(request, seen := Inspection())
        if "archive" in request:
            seen.shorten_archive(MAX_HANDED_OVER)
        return {"identification": seen.identification, "rows": seen.rows, "problems": seen.problems}


class MeterSource(Source):
    def __init__(self, meter: Meter, device: Device, retries: int) -> None:
        serial = "" if device.dialogue == "programming" else _SERIAL
        self.profile = Profile(float("inf"), retries, longest_pause=_METER_PAUSE, serial=serial, patient=True)
        self._meter = meter
        self._zone = device.timezone
        entries = (*device.indications, *device.measurements, *device.totals)
        self._elements = (*dict.fromkeys(entry.element for entry in entries), *filter(None, [serial]))

    def listen(self, listener: Listener) -> None:
        listener.appear()  # only asking can tell whether a meter is there

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        codes = list(dict.fromkeys(map(_code_of, addresses)))
        self._meter.read(codes, lambda result: done(self._answer(codes, result)))

    def _answer(self, codes: Sequence[str], result: Readout | MeterFailure) -> Answer:
        """It has every element that the meter's answer covers, asked for or not."""
        if isinstance(result, MeterFailure):
            return Answer(Reply.DAMAGED if result.damaged else Reply.NONE, detail=result.reason)
        read = set(codes) - set(result.unasked)
        covered = [name for name in self._elements if self._meter.gives_all or _code_of(name) in read]
        readings = {element: self._reading(result, element) for element in covered}
        if _SERIAL in readings and not readings[_SERIAL].value:
            del readings[_SERIAL]
        reply = Reply.INCOMPLETE if result.unasked else Reply.COMPLETE
        return Answer(reply, readings, identity=result.identification)

    def _reading(self, readout: Readout, element: str) -> Reading:
        if element == _SERIAL and self._meter.gives_all:
            return Reading(_serial_numbers(readout))
        value = self._meter.value(readout, lis200.SERIAL_NUMBER if element == _SERIAL else element)
        if isinstance(value, NoValue):
            return Reading(fault=Fault.REFUSED if value.is_refused else Fault.MISSING, detail=value.reason)
        return Reading(
            value.text, moment=value.stamp.moment(self._zone, time.time()) if value.stamp else None
        )


def _code_of(element: str) -> str:
    return lis200.SERIAL_NUMBER if element == _SERIAL else split_field(element)[0]


def _serial_numbers(readout: Readout) -> str:
    """All of them, since one readout may carry the counts of further meters."""
    codes = ((parse_obis(data.code), data.value) for data in readout.data_sets)
    return " ".join(value for code, value in codes if code and code.quantity in _SERIAL_QUANTITIES and value)


def _limit(given: object) -> Limit:
    if given is None or isinstance(given, int):
        return given
    return datetime.fromisoformat(str(given)).replace(tzinfo=None)
