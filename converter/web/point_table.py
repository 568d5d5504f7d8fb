"""All points with their trends, gathered in slices so that the gateway's loop is never held up."""

import asyncio
import re
from array import array
from collections import Counter
from dataclasses import dataclass, field

from converter.gateway import status
from converter.gateway.gateway import Gateway
from converter.gateway.wording import octets, quality_words, severity
from converter.iec.points import Quality
from converter.sheet.settings import Sheet

TREND_LENGTH = 30  # readings
_SLICE = 250  # points between two turns of the loop
_SAME_READING = 0.05
# The more points, the rarer a sweep: its cost stays a small share of one core.
_FRESH_FOR = 0.5
_SAMPLE_INTERVAL = 1.0
_POINTS_PER_STEP = 2500
_TYPE = re.compile(r"\b(?:type?|tk)[ :=]*(\d+)\b")
_OCTETS = re.compile(r"\[?\b(\d{1,3})[,.-] ?(\d{1,3})[,.-] ?(\d{1,3})\b\]?")


@dataclass(slots=True)
class Row:
    point: status.PointStatus
    text: str  # what a filter looks in
    trend: "array[float]" = field(default_factory=lambda: array("d"))
    read_at: float = float("-inf")

    @property
    def is_good(self) -> bool:
        return not self.point.quality and self.point.forced is None and not self.point.reason

    def has(self, word: str) -> bool:
        return (
            word in self.text
            or word in quality_words(self.point)
            or (word == "forced" and bool(self.point.forced))
        )


@dataclass(slots=True)
class ValuelessRow:
    point: status.ValuelessPoint
    text: str
    is_good = True

    def has(self, word: str) -> bool:
        return word in self.text


class PointTable:
    """Make it within the event loop. Both kinds of row together are all that the sheet has."""

    def __init__(self, gateway: Gateway) -> None:
        self.rows: list[Row] = []
        self.valueless: list[ValuelessRow] = []
        self.tally: Counter[tuple[str, str]] = Counter()  # by device and severity
        self._gateway = gateway
        self._sheet: Sheet | None = None  # that the rows are of
        self._loop = asyncio.get_running_loop()
        self._sweeping = asyncio.Lock()
        self._swept = float("-inf")

    async def keep_trends(self) -> None:
        """Until cancelled."""
        while True:
            await self.refresh()
            await asyncio.sleep(_SAMPLE_INTERVAL * self._steps**2)

    async def refresh(self) -> None:
        async with self._sweeping:
            if self._loop.time() - self._swept >= _FRESH_FOR * self._steps:
                await self._sweep()
            while self._sheet is not self._gateway.sheet:
                await self._sweep()

    async def find(self, words: str, only_not_good: bool) -> list[Row | ValuelessRow]:
        """The rows that have each of the words in their names, addresses, types or quality."""
        wanted = set(_words(words))
        every_row: list[Row | ValuelessRow] = [*self.rows, *self.valueless]
        found: list[Row | ValuelessRow] = []
        for start in range(0, len(every_row), _SLICE):
            rows = [row for row in every_row[start : start + _SLICE] if not (only_not_good and row.is_good)]
            for word in wanted:
                rows = [row for row in rows if row.has(word)]
            found += rows
            await asyncio.sleep(0)
        return found

    @property
    def _steps(self) -> float:
        return max(len(self.rows) / _POINTS_PER_STEP, 1)

    async def _sweep(self) -> None:
        """A reload in between ends it early."""
        sheet, now = self._gateway.sheet, self._loop.time()
        is_new = sheet is not self._sheet
        rows = [] if is_new else self.rows
        former = {_identity(row.point): row for row in self.rows} if is_new else {}
        tally: Counter[tuple[str, Quality]] = Counter()
        for index, point in enumerate(status.points(self._gateway)):
            if is_new:
                rows.append(_new_row(point, former.get(_identity(point))))
            _update(rows[index], point, now)
            tally[point.device, point.quality] += 1
            if index % _SLICE == _SLICE - 1:
                await asyncio.sleep(0)
                if sheet is not self._gateway.sheet:
                    return
        if is_new:
            listed = await asyncio.to_thread(list, status.valueless_points(sheet))
            self.valueless = [ValuelessRow(point, _text(point, point.type_ids)) for point in listed]
        self.rows, self.tally, self._sheet, self._swept = rows, Counter(), sheet, now
        for (device, quality), count in tally.items():
            self.tally[device, severity(quality)] += count


def _identity(point: status.PointStatus) -> tuple[object, ...]:
    return point.common_address, point.ioa, point.element, point.kind


def _new_row(point: status.PointStatus, former: Row | None) -> Row:
    text = _text(point, (point.type_id,))
    return Row(point, text) if former is None else Row(point, text, former.trend, former.read_at)


def _text(point: status.PointStatus | status.ValuelessPoint, type_ids: tuple[int, ...]) -> str:
    types = " ".join(f"type:{number:d};" for number in type_ids)
    addresses = f"{point.common_address}/{point.ioa} octets:{octets(point.ioa)};"
    return f"{point.device} {point.name} {point.element} {point.kind} {addresses} {types}".casefold()


def _words(filter_text: str) -> list[str]:
    """`type 36` and three octets are looked for whole, so that 3 does not find 36."""
    text = _TYPE.sub(r"type:\1;", filter_text.casefold())
    return _OCTETS.sub(r" octets:\1,\2,\3; ", text).split()


def _update(row: Row, point: status.PointStatus, now: float) -> None:
    row.point = point
    if point.kind in ("event", "bitstring"):
        return  # their numbers name things; they have no trend
    if point.age is not None and now - point.age > row.read_at + _SAME_READING:
        row.read_at = now - point.age
        row.trend.append(point.value if point.unscaled is None else float(point.unscaled))
        del row.trend[:-TREND_LENGTH]
