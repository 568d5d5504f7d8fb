"""The DSFGS1 firmware's general parameters, as keys of the bus and the devices."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from converter.sheet.keys.definitions import METER
from converter.tables import values
from converter.tables.formats.grid import Cell
from converter.tables.headings import squeezed
from converter.tables.importing.defaults import buses_of
from converter.tables.importing.draft import Draft
from converter.tables.importing.table import Record
from converter.tables.keypaths import spell
from converter.tables.report import Place, Report, TableError, shown
from converter.tables.values import Plain

_CHOSEN = re.compile(r"\[(\d+)\][^\[]*(?:\[\D*\])?")  # [9600] 9600 [Bd]
_DATE = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(.*)")
_TIME_TAGS = {"0": "converter", "axzeit": "converter", "1": "device", "dsfgzeit": "device"}


def _number(cell: Cell) -> int:
    chosen = _CHOSEN.fullmatch(cell.text)
    if chosen:
        return int(chosen[1])
    return values.whole_number(Cell(re.sub(r"(?i)\s*\[?(bd|baud|s)\]?$", "", cell.text), cell.numeric), None)


def _time_tags(cell: Cell) -> str:
    chosen = _CHOSEN.fullmatch(cell.text)
    return values.keyword(Cell(chosen[1]) if chosen else cell, _TIME_TAGS, "Ax-Zeit or DSFG-Zeit")


def _timeout(cell: Cell) -> str:
    if not (seconds := _number(cell)):
        raise TableError(
            "the manual does not say what 0 means here; give the seconds that a code should hold"
        )
    return f"{seconds}s"


def _date(cell: Cell) -> str:
    found = _DATE.fullmatch(values.text(cell))
    return f"{found[3]}-{found[2]:0>2}-{found[1]:0>2}{found[4]}" if found else values.text(cell)


class _Target(NamedTuple):
    owner: str  # bus or device
    path: tuple[str, ...]
    parse: Callable[[Cell], Plain]


_bus = partial(_Target, "bus")
# By the start of the parameter's name.
_TARGETS = {
    "baudrate": _bus(("baud",), _number),
    "eigenestationsnummer": _bus(("address",), values.bus_address),
    "applikationsretry": _bus(("retries",), _number),
    "timeoutfuerzugriffscode": _Target("device", ("access_code_timeout",), _timeout),
    "zeitstempel": _Target("device", ("time_tags",), _time_tags),
    "hersteller": _bus(("nameplate", "maker"), values.text),
    "geraetetyp": _bus(("nameplate", "model"), values.text),
    "fabriknr": _bus(("nameplate", "serial"), values.text),
    "baujahr": _bus(("nameplate", "year"), lambda cell: _number(cell) or ""),
    "inbetriebnahme": _bus(("nameplate", "commissioned"), _date),
    "instanztyp": _bus(("nameplate", "instance_type"), values.text),
}
_WITHOUT_A_UNIT = {
    "applikationscounter": "the bus's answer_timeout",
    "ausfallscounter": "the bus's timers.ts",
}


class GeneralParameters:
    def __init__(self) -> None:
        self._given: dict[_Target, tuple[Plain, Place]] = {}

    def __bool__(self) -> bool:
        return bool(self._given)

    def read(self, record: Record, name: str, column: str) -> None:
        """`column` holds the value."""
        report, word = record.table.report, squeezed(name)
        target = next((target for start, target in _TARGETS.items() if word.startswith(start)), None)
        if target is None:
            nearest = next((key for start, key in _WITHOUT_A_UNIT.items() if word.startswith(start)), None)
            why = f", as the manual gives no unit for it; the nearest key is {nearest}" if nearest else ""
            report.add(record.place("parameter"), "warning", f"{shown(name)} was left out{why}")
        elif not values.is_unset(record.cell(column)) and (
            value := record.read(column, target.parse)
        ) not in (None, ""):
            earlier, where = self._given.setdefault(target, (value, record.place(column)))
            if earlier != value:
                record.error(column, f"{where} gives another {spell(target.path)}; make them agree")

    def apply(self, draft: Draft, report: Report) -> None:
        """To the bus of the devices that have rows."""
        if not self._given:
            return
        buses = buses_of(draft)
        indexes = {int(path[1]) for path in draft.points}
        names = {draft.devices[index].get("bus", next(iter(buses))).casefold() for index in indexes}
        found = [
            name for name, bus in buses.items() if name.casefold() in names and bus.get("protocol") != METER
        ]
        for target, (value, place) in self._given.items():
            if target.owner == "device":
                for index in indexes:
                    draft.put(("devices", index, *target.path), value, place)
            elif len(found) == 1:
                draft.put(("buses", found[0], *target.path), value, place)
            else:
                report.add(place, "error", "the points are on several buses; set this for each in a sheet")
