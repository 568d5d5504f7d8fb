"""Finds out which groups, channels and logbooks a recorder has, and how full they are."""

from typing import NamedTuple

from converter.dsfg import recorder
from converter.dsfg.queries import Ask, read_texts
from converter.dsfg.values import from_bus_text, parse_whole

_UNUSED = ("", "0")
_CHANNEL_PARTS = (recorder.CHANNEL_NAME, recorder.SOURCE_ELEMENT, recorder.CHANNEL_UNIT)


class FoundArchive(NamedTuple):
    """A channel or a logbook."""

    address: str  # of its entries
    station: str  # of its source
    first: int | None  # order numbers
    last: int | None  # 0: empty
    element: str = ""  # of its source
    group: str = ""  # this and the next as the recorder names them
    name: str = ""
    unit: str = ""

    @property
    def entries(self) -> int | None:
        if self.last == 0:
            return 0
        return None if self.first is None or self.last is None else max(self.last - max(self.first, 1) + 1, 0)


async def walk_recorder(ask: Ask) -> dict[str, str]:
    """What describes a recorder, address by address, for one that answers no range."""
    ends = {
        address: recorder.order_addresses(address) or () for address in (*recorder.GROUPS, *recorder.LOGBOOKS)
    }
    texts = await read_texts(ask, (last for pair in ends.values() for last in pair[1:]))
    there = [address for address, pair in ends.items() if texts.keys() & pair]
    groups = [address for address in there if address in recorder.GROUPS]
    texts |= await read_texts(ask, (first for address in there for first in ends[address][:1]))
    texts |= await read_texts(ask, (group + recorder.GROUP_NAME for group in groups))
    channels = [channel for group in groups for channel in recorder.channels_of(group)]
    texts |= await read_texts(
        ask, (recorder.part_of(channel, recorder.SOURCE_STATION) for channel in channels)
    )
    used = [channel for channel in channels if _source(channel, texts) not in _UNUSED]
    return texts | await read_texts(
        ask, (recorder.part_of(channel, part) for channel in used for part in _CHANNEL_PARTS)
    )


def archives_in(texts: dict[str, str]) -> list[FoundArchive]:
    """Channels have gaps, and their stated number may be wrong, so each is judged by its source."""
    found = []
    for group in recorder.GROUPS:
        title = from_bus_text(texts.get(group + recorder.GROUP_NAME, ""))
        for channel in recorder.channels_of(group):
            if (station := _source(channel, texts)) not in _UNUSED:
                name, element, unit = (
                    from_bus_text(texts.get(recorder.part_of(channel, part), "")) for part in _CHANNEL_PARTS
                )
                found.append(
                    FoundArchive(
                        channel, station, *_fill_level(group, texts), element.lower(), title, name, unit
                    )
                )
    for logbook, station in recorder.LOGBOOKS.items():
        first, last = _fill_level(logbook, texts)
        if last is not None:
            found.append(FoundArchive(logbook, station, first, last))
    return found


def _source(channel: str, texts: dict[str, str]) -> str:
    return texts.get(recorder.part_of(channel, recorder.SOURCE_STATION), "")


def _fill_level(address: str, texts: dict[str, str]) -> tuple[int | None, int | None]:
    first, last = recorder.order_addresses(address) or ("", "")
    return parse_whole(texts.get(first, "")), parse_whole(texts.get(last, ""))
