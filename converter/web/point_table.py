"""All points with their trends, gathered in slices so that the gateway's loop is never held up."""

import asyncio
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from converter.gateway import status
from converter.gateway.gateway import Gateway
from converter.iec.points import Kind, Quality
from converter.mapping.scaling import Line
from converter.sheet.settings import Measurement, SetpointEntry
from converter.web.wording import quality_words, severity

TREND_LENGTH = 30  # readings
_SLICE = 250  # points between two turns of the loop
_SAME_READING = 0.05
# The more points, the rarer a sweep: its cost stays a small share of one core.
_FRESH_FOR = 0.5
_SAMPLE_INTERVAL = 1.0
_POINTS_PER_STEP = 2500


@dataclass(slots=True)
class Row:
    point: status.PointStatus
    scale: Line | None  # of a normalized value
    text: str  # what a filter looks in
    trend: "array[float]" = field(default_factory=lambda: array("d"))
    read_at: float = float("-inf")


class PointTable:
    """Make it within the event loop."""

    def __init__(self, gateway: Gateway) -> None:
        self.rows: list[Row] = []
        self.tally: Counter[tuple[str, str]] = Counter()  # by device and severity
        self._gateway = gateway
        self._loop = asyncio.get_running_loop()
        self._sweeping = asyncio.Lock()
        self._swept = float("-inf")
        self._scales = dict(_normalized_scales(gateway))

    async def keep_trends(self) -> None:
        """Until cancelled."""
        while True:
            await self.refresh()
            await asyncio.sleep(_SAMPLE_INTERVAL * self._steps**2)

    async def refresh(self) -> None:
        async with self._sweeping:
            now = self._loop.time()
            if now - self._swept < _FRESH_FOR * self._steps:
                return
            tally: Counter[tuple[str, Quality]] = Counter()
            for index, point in enumerate(status.points(self._gateway)):
                if index == len(self.rows):
                    self.rows.append(self._new_row(point))
                _update(self.rows[index], point, now)
                tally[point.device, point.quality] += 1
                if index % _SLICE == _SLICE - 1:
                    await asyncio.sleep(0)
            self.tally, self._swept = Counter(), now
            for (device, quality), count in tally.items():
                self.tally[device, severity(quality)] += count

    async def find(self, words: str, only_not_good: bool) -> list[Row]:
        """The rows that have each of the words in their names, addresses or quality."""
        wanted = set(words.casefold().split())
        found: list[Row] = []
        for start in range(0, len(self.rows), _SLICE):
            rows = [
                row for row in self.rows[start : start + _SLICE] if row.point.quality or not only_not_good
            ]
            for word in wanted:
                rows = [row for row in rows if word in row.text or word in quality_words(row.point)]
            found += rows
            await asyncio.sleep(0)
        return found

    @property
    def _steps(self) -> float:
        return max(len(self.rows) / _POINTS_PER_STEP, 1)

    def _new_row(self, point: status.PointStatus) -> Row:
        text = f"{point.device} {point.name} {point.element} {point.kind} {point.common_address}/{point.ioa}"
        return Row(point, self._scales.get((point.common_address, point.ioa)), text.casefold())


def _update(row: Row, point: status.PointStatus, now: float) -> None:
    row.point = point
    if point.kind == "event":
        return  # its numbers name things; they have no trend
    if point.age is not None and now - point.age > row.read_at + _SAME_READING:
        row.read_at = now - point.age
        row.trend.append(point.value)
        del row.trend[:-TREND_LENGTH]


def _normalized_scales(gateway: Gateway) -> Iterator[tuple[tuple[int, int], Line]]:
    for device in gateway.sheet.devices:
        entries: list[tuple[Measurement | SetpointEntry, int | None]]
        entries = [(entry, entry.readback_ioa) for entry in device.setpoints]
        for entry, ioa in entries + [(entry, entry.ioa) for entry in device.measurements]:
            if entry.type is Kind.NORMALIZED and entry.scale is not None and ioa is not None:
                yield (entry.common_address, ioa), Line(entry.scale)
