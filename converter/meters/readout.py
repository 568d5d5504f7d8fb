"""What a meter gives: data sets, and the registers that they form."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from converter.meters.obis import Obis, parse_obis

_DATA_SET = re.compile(r"([^()]*)\(([^()]*)\)")
_LINE_END = re.compile(r"[\r\n]+")
_MOST_NAMED = 4  # registers in one message


class DataSet(NamedTuple):
    code: str  # as the meter spells it; empty for a further value of the set before
    value: str
    unit: str = ""


Register = tuple[DataSet, ...]  # a set with a code and the sets without one that follow it: its fields


class MeterFailure(NamedTuple):
    reason: str
    damaged: bool = False  # something came, but with a wrong checksum or parity
    lasting: bool = False  # asking again at once is of no use


class NoValue(NamedTuple):
    """Why a meter that answers gives no value for a code."""

    reason: str
    is_refused: bool = False


class Readout:
    """In programming mode, `refusals` has the codes without an answer, and `unasked` those never reached."""

    def __init__(
        self,
        identification: str,
        data_sets: Iterable[DataSet],
        refusals: Mapping[str, NoValue] | None = None,
        unasked: Iterable[str] = (),
    ) -> None:
        self.identification = identification
        self.data_sets = tuple(data_sets)
        self.refusals = refusals or {}
        self.unasked = tuple(unasked)
        self._by_spelling: dict[str, list[Register]] = {}
        self._by_quantity: dict[tuple[int, ...], list[tuple[Obis, Register]]] = {}
        for register in _registers(self.data_sets):
            self._by_spelling.setdefault(register[0].code.upper(), []).append(register)
            if (code := parse_obis(register[0].code)) is not None:
                self._by_quantity.setdefault(code.quantity[:2], []).append((code, register))

    def find(self, code: str) -> DataSet | None:
        """The first field. None also where the code could mean more than one register."""
        register = self.register(code)
        return None if isinstance(register, NoValue) else register[0]

    def register(self, code: str) -> Register | NoValue:
        """The closest spelling wins, if it fits only one register."""
        if code in self.refusals:
            return self.refusals[code]
        wanted = parse_obis(code)
        near = self._by_quantity.get(wanted.quantity[:2], []) if wanted else []
        spelt_alike = self._by_spelling.get(code.upper(), [])
        found = (
            [register for register in spelt_alike if register[0].code == code]
            or spelt_alike
            or [register for own, register in near if own == wanted]
            or [register for own, register in near if wanted and own.may_be(wanted)]
        )
        if len(set(found)) == 1:
            return found[0]
        if len({register[0].code for register in found}) == 1:
            return NoValue(f"it is ambiguous: the readout has {found[0][0].code} with different values")
        if found:
            return NoValue(f"it is ambiguous: the readout has {_names(found)}; write the one that you mean")
        similar = f"; it has {_names(register for _, register in near)}" if near else ""
        return NoValue(f"the readout has no such register{similar}")


def _names(registers: Iterable[Register]) -> str:
    names = list(dict.fromkeys(register[0].code for register in registers))
    return ", ".join(names[:_MOST_NAMED]) + (" and more" if names[_MOST_NAMED:] else "")


def _registers(data_sets: Iterable[DataSet]) -> list[Register]:
    registers: list[list[DataSet]] = []
    for data in data_sets:
        if data.code:
            registers.append([data])
        elif registers:
            registers[-1].append(data)
    return [tuple(register) for register in registers]


def parse_lines(text: str) -> list[list[DataSet] | None]:
    """The sets of each line that is not empty; None for one that is not well-formed."""
    lines: list[list[DataSet] | None] = []
    for line in filter(None, map(str.strip, _LINE_END.split(text))):
        at, sets = 0, []
        while match := _DATA_SET.match(line, at):
            value, _, unit = match[2].partition("*")
            sets.append(DataSet(match[1].strip(), value.strip(), unit.strip()))
            at = match.end()
        lines.append(sets if at == len(line) else None)
    return lines


def parse_data_block(text: str) -> list[DataSet]:
    """One bad line spoils no other, but for those that continue it: they must not join another register."""
    found: list[DataSet] = []
    is_orphan = False
    for sets in parse_lines(text):
        is_orphan |= sets is None
        for data in sets or ():
            is_orphan &= not data.code
            if not is_orphan:
                found.append(data)
    return found
