"""One reading of a device, as `read` and `tunnel` do it: elements, a range or an archive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import pairwise

from converter.dsfg import recorder
from converter.dsfg.archives import ByOrder, ByTime, newest_order, read_archive
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.entries import MAX_ORDER
from converter.dsfg.queries import Ask, Unread, read_elements, read_range, read_texts
from converter.dsfg.telegram import Element, is_secret
from converter.dsfg.values import from_bus_text
from converter.sheet.settings import MASK

_MAX_NAMED = 10  # in one message

Progress = Callable[[int, int | None], None]  # the order numbers read, and how many there will be


@dataclass(slots=True)
class Gathered:
    """What has been read so far. It stands also when the reading breaks off."""

    elements: list[Element] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)  # of a group's channels, as the recorder names them
    newest: int | None = None  # the archive's last order number, where the device tells it
    malformed: int = 0
    problems: list[str] = field(default_factory=list)  # each makes the command fail
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Query:
    """At most one of `elements`, `bounds` and `archive`."""

    elements: Sequence[str]
    bounds: tuple[str, str] | None
    archive: str | None
    span: ByOrder | ByTime
    zone: tzinfo | None  # None: times are given and shown as the device's clock has them
    crc_start: int

    async def run(self, ask: Ask, gathered: Gathered, progress: Progress | None = None) -> None:
        """Raises QueryError, and whatever `ask` does."""
        if self.archive:
            await self._read_archive(ask, self.archive, gathered, progress)
        elif self.bounds:
            async for element in read_range(ask, *self.bounds):
                gathered.elements.append(self._masked(element))
        else:
            async for result in read_elements(ask, self.elements):
                if isinstance(result, Unread):
                    gathered.problems.append(f"{result.address}: {result.reason}")
                else:
                    gathered.elements.append(self._masked(result))

    def has_columns(self, gathered: Gathered) -> bool:
        """A group or a standard query has several entries for each order number."""
        return bool(self.archive) and any(entry.address != self.archive for entry in gathered.elements)

    def conclude(self, gathered: Gathered) -> None:
        """Add what the elements as a whole show."""
        elements, problems = gathered.elements, gathered.problems
        broke_off = bool(problems)
        if self.archive and elements and broke_off:
            # The last row of a group may be only a part.
            resume = int(elements[-1].order) + (not self.has_columns(gathered))
            problems.append(f"the reading is incomplete; go on with --from {resume}")
        if wrong := [each.order or each.address for each in elements if has_wrong_crc(each, self.crc_start)]:
            hint = "; is the start value right?" if len(wrong) == len(elements) else ""
            problems.append(f"wrong CRC in {len(wrong)} of {len(elements)}: {some(wrong)}{hint}")
        if self.crc_start and (unsigned := sum(not each.crc for each in elements)):
            gathered.notes.append(f"{unsigned} of {len(elements)} carry no CRC and could not be checked.")
        if gathered.malformed:
            problems.append("some entries were malformed, also when asked for again, and are left out")
        if self.archive and elements:
            self._look_for_gaps([int(entry.order) for entry in elements], gathered, broke_off)
        elif (self.archive or self.bounds) and not (elements or problems):
            gathered.notes.append("The device has nothing there.")

    def _masked(self, element: Element) -> Element:
        """A secret is shown only to one who asks for it by name."""
        is_hidden = is_secret(element.address) and element.address not in self.elements
        return element._replace(value=MASK, crc="") if is_hidden else element

    def _look_for_gaps(self, orders: list[int], gathered: Gathered, broke_off: bool) -> None:
        gaps = [f"{a + 1}..{b - 1}" for a, b in pairwise(orders) if b > a + 1]
        if isinstance(self.span, ByTime):
            if gaps:
                gathered.notes.append(
                    f"Order numbers outside the time span, or left out by the device: {some(gaps)}."
                )
            return
        end = min(gathered.newest or 0, self.span.last)
        if orders[-1] < end and not broke_off:
            gaps.append(f"{orders[-1] + 1}..{end}")
        if gaps:
            gathered.problems.append(f"the device left out the order numbers {some(gaps)}")
        if orders[0] > max(self.span.first, 1):
            gathered.notes.append(f"The device holds nothing from {self.span.first} to {orders[0] - 1}.")

    async def _read_archive(
        self, ask: Ask, address: str, gathered: Gathered, progress: Progress | None
    ) -> None:
        newest = gathered.newest = await newest_order(ask, address)
        elements = gathered.elements
        async for entries, malformed in read_archive(ask, address, self.span, newest):
            elements += map(self._masked, entries)
            gathered.malformed += malformed
            if progress and entries:
                first = int(elements[0].order)
                progress(int(entries[-1].order) - first + 1, self._expected(first, newest))
            if address in recorder.GROUPS:
                await _read_titles(
                    ask, sorted({entry.address for entry in entries} - gathered.titles.keys()), gathered
                )

    def _expected(self, first: int, newest: int | None) -> int | None:
        span = self.span
        if isinstance(span, ByTime) and span.until:
            return None
        last = min(newest or MAX_ORDER, span.last if isinstance(span, ByOrder) else MAX_ORDER)
        return last - first + 1 if last < MAX_ORDER else None


async def _read_titles(ask: Ask, channels: list[str], gathered: Gathered) -> None:
    parts = {
        channel: [recorder.part_of(channel, part) for part in (recorder.CHANNEL_NAME, recorder.CHANNEL_UNIT)]
        for channel in channels
    }
    found = await read_texts(ask, [address for addresses in parts.values() for address in addresses])
    for channel, addresses in parts.items():
        name, unit = (from_bus_text(found.get(one, "")) for one in addresses)
        gathered.titles[channel] = f"{name} ({unit})" if unit else name


def some(items: Sequence[str]) -> str:
    return ", ".join(items[:_MAX_NAMED]) + (" and more" if len(items) > _MAX_NAMED else "")
