"""Where a recorder keeps its groups, channels and logbooks. All of it is field practice, not standard.

A group is named by its three letters (`caa`), a channel or logbook by the address of its entries (`caafd`).
"""

import re
from string import ascii_lowercase

from converter.dsfg.characters import ALL_STATIONS

GROUPS = tuple(f"ca{letter}" for letter in ascii_lowercase)
_CHANNEL_LETTERS = ascii_lowercase[5:]
MAX_CHANNELS = len(_CHANNEL_LETTERS)

# The last letter of a channel's address chooses what is read of it.
CHANNEL_NAME, SOURCE_STATION, SOURCE_ELEMENT, ENTRIES, CRC_START, CHANNEL_UNIT = "abcdef"
GROUP_NAME, CHANNEL_COUNT = "ab"

_CHANNEL = re.compile(r"ca[a-z][f-z]d")


def logbook_of(station: str) -> str:
    """The logbook that holds this station's events."""
    tens, ones = divmod(ALL_STATIONS.index(station), 10)
    return f"cb{ascii_lowercase[tens]}{ascii_lowercase[ones]}{ENTRIES}"


LOGBOOKS = {logbook_of(station): station for station in ALL_STATIONS}


def is_channel(address: str) -> bool:
    return _CHANNEL.fullmatch(address) is not None


def is_archive(address: str) -> bool:
    """A channel or a logbook: one entry for each order number."""
    return is_channel(address) or address in LOGBOOKS


def group_of(channel: str) -> str:
    return channel[:3]


def channels_of(group: str) -> list[str]:
    """All that it can have. Those in use need not follow each other."""
    return [f"{group}{letter}{ENTRIES}" for letter in _CHANNEL_LETTERS]


def part_of(archive: str, letter: str) -> str:
    return archive[:-1] + letter


def order_addresses(address: str) -> tuple[str, str] | None:
    """The elements with the first and the last order number of a group, a channel or a logbook."""
    if address in LOGBOOKS:
        return part_of(address, "a"), part_of(address, "b")
    if address in GROUPS or is_channel(address):
        return group_of(address) + "c", group_of(address) + "d"
    return None
