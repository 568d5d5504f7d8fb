"""The DSfG elements that we know by name. Most are one vendor's practice; an unknown address is no error.

In `catalogue.tsv`, a `?` in an address stands for the letter of any group, channel or logbook.
"""

from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from converter.dsfg.values import DataType


class Role(StrEnum):
    COUNTER = "counter"
    MEASURED = "measured"
    ANALYSED = "analysed"  # a gas quality result: during a revision it is that of the test gas
    SETTING = "setting"
    STATUS = "status"
    EVENT = "event"
    FACT = "fact"  # nameplate, units and times, which can only be read
    STATION = "station"  # its value is a bus address
    QUERY = "query"  # a standard query: it stands for other elements
    ARCHIVE = "archive"
    SECRET = "secret"
    OTHER = "other"  # we know its name, but not its form or use


class Known(NamedTuple):
    name: str
    german: str = ""
    role: Role = Role.OTHER
    data_type: DataType | None = None  # None: some decimal form, as far as the role tells
    unit: str = ""  # the usual one
    unit_element: str = ""  # where a device states its own
    time_element: str | None = None  # set for an event number

    @property
    def is_counter(self) -> bool:
        return self.role is Role.COUNTER

    @property
    def is_writable(self) -> bool:
        return self.role is Role.SETTING

    @property
    def is_gas_quality(self) -> bool:
        return self.role is Role.ANALYSED


def _load() -> dict[str, Known]:
    roles, types = {role.value: role for role in Role}, {kind.value: kind for kind in DataType}
    rows = {}
    for line in Path(__file__).with_suffix(".tsv").read_text(encoding="utf-8").splitlines()[1:]:
        address, name, german, role, kind, unit, unit_element, time, *_ = line.split("\t") + [""] * 4
        rows[address] = Known(name, german, roles[role], types.get(kind), unit, unit_element, time or None)
    return rows


_ROWS = _load()
CATALOGUE = {address: known for address, known in _ROWS.items() if "?" not in address}


def look_up(address: str) -> Known | None:
    """Unlike `CATALOGUE`, it also knows the elements of a recorder's groups, channels and logbooks."""
    return CATALOGUE.get(address) or _ROWS.get(_pattern(address))


def search(words: str) -> dict[str, Known]:
    """The rows that have each word in one of their names, or at the start of their address."""
    wanted = _fold(words).split()

    def fits(address: str, known: Known) -> bool:
        names = _fold(f"{known.name} {known.german}")
        return all(word in names or address.startswith(word) or address == _pattern(word) for word in wanted)

    return {address: known for address, known in _ROWS.items() if fits(address, known)}


def _pattern(address: str) -> str:
    return address[:2] + "?" * (len(address) - 3) + address[-1:]


def _fold(text: str) -> str:
    """Not every keyboard has umlauts."""
    return text.casefold().replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
