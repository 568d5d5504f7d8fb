"""What a meter gives in a data readout."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from converter.meters.obis import Obis, parse_obis

_DATA_SET = re.compile(r"([^()]*)\(([^()]*)\)")


class DataSet(NamedTuple):
    code: str  # as the meter spells it; empty for a further value of the set before
    value: str
    unit: str = ""


class MeterFailure(NamedTuple):
    reason: str
    damaged: bool = False  # something came, but with a wrong checksum or parity


class Readout:
    def __init__(self, identification: str, data_sets: Iterable[DataSet]) -> None:
        self.identification = identification
        self.data_sets = tuple(data_sets)
        self._by_quantity: dict[tuple[int, ...], list[tuple[Obis, DataSet]]] = {}
        for data in self.data_sets:
            if (code := parse_obis(data.code)) is not None:
                self._by_quantity.setdefault(code.quantity, []).append((code, data))

    def find(self, obis: str) -> DataSet | None:
        """None also where the code could mean more than one register."""
        wanted = parse_obis(obis)
        if wanted is None:  # a maker's own name
            found = {data for data in self.data_sets if data.code and data.code.upper() == obis.upper()}
        else:
            near = self._by_quantity.get(wanted.quantity, [])
            found = {data for code, data in near if code == wanted}
            found = found or {data for code, data in near if code.may_be(wanted)}
        return found.pop() if len(found) == 1 else None


def parse_data_block(text: str) -> list[DataSet]:
    """The sets of all well-formed lines. One bad line spoils no other."""
    found: list[DataSet] = []
    for line in text.splitlines():
        line, at, sets = line.strip(), 0, []
        while match := _DATA_SET.match(line, at):
            value, _, unit = match[2].partition("*")
            sets.append(DataSet(match[1].strip(), value.strip(), unit.strip()))
            at = match.end()
        if at == len(line):
            found += sets
    return found
