"""IEC 62056-21 meters as sources."""

from collections.abc import Callable, Sequence

from converter.meters.line import MeterFailure, MeterLine
from converter.meters.readout import Readout
from converter.polling.poller import Profile
from converter.polling.reading import Answer, Reading, Reply
from converter.sheet.settings import Bus, Device
from converter.sources.source import Listener, OpenBus, Source

_METER_PAUSE = 60.0  # asking a dead meter blocks the line for the others, and may cost money


class MeterBus(OpenBus):
    def __init__(self, settings: Bus) -> None:
        super().__init__(settings)
        self.line = MeterLine(settings.name, settings.line, settings.answer_timeout)

    @property
    def problem(self) -> str:
        return self.line.problem or ""

    def source(self, device: Device) -> Source:
        return MeterSource(self.line, device, self.settings.retries)

    async def run(self) -> None:
        await self.line.run()


class MeterSource(Source):
    """A readout brings every register, so each one refreshes all of the meter's points."""

    def __init__(self, line: MeterLine, device: Device, retries: int) -> None:
        self.profile = Profile(float("inf"), retries, longest_pause=_METER_PAUSE)
        self._line = line
        self._address = device.address
        entries = (*device.indications, *device.measurements, *device.totals)
        self._codes = tuple(dict.fromkeys(entry.element for entry in entries))

    def listen(self, listener: Listener) -> None:
        listener.appear()  # only asking can tell whether a meter is there

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        self._line.read(self._address, lambda result: done(self._answer(result)))

    def _answer(self, result: Readout | MeterFailure) -> Answer:
        if isinstance(result, MeterFailure):
            return Answer(Reply.DAMAGED if result.damaged else Reply.NONE, detail=result.reason)
        found = ((code, result.find(code)) for code in self._codes)
        readings = {code: Reading(data.value) for code, data in found if data is not None}
        return Answer(Reply.COMPLETE, readings, identity=result.identification)
