"""The two cells of a proposal that an engineer decides: the element, and the confirmation."""

import re
from collections.abc import Iterator

from converter.tables import values
from converter.tables.formats.grid import Cell
from converter.tables.headings import squeezed
from converter.tables.importing.table import Record
from converter.tables.report import TableError, shown
from converter.tables.values import BOOLEANS, Given

YES, LEAVE_OUT = "yes", "leave out"

_CHOICE = re.compile(r"(\S+)(?: (bit|field) (\d{1,2}))?(?: = .*)?", re.IGNORECASE)
_COLUMN = "proposed_element"


def spell_choice(element: str, part: tuple[str, str] | None, name: str) -> str:
    """Such as `dei bit 9 = Revision`."""
    return " ".join((element, *(part or ()), *(("=", name) if name else ())))


def read_choice(record: Record) -> Iterator[Given]:
    if not record.cell(_COLUMN):
        record.error(_COLUMN, f"the element is missing; choose one, or choose {LEAVE_OUT} under Confirmed")
    yield from record.read(_COLUMN, _parse) or ()


def _parse(cell: Cell) -> list[Given]:
    if not (found := _CHOICE.fullmatch(values.text(cell))):
        raise TableError(f"{shown(cell.text)} is no element; choose one, or write it like bdde or dei bit 9")
    element: Given = ("element", values.element(Cell(found[1], cell.numeric)), _COLUMN)
    return [element, (found[2].lower(), int(found[3]), _COLUMN)] if found[2] else [element]


def is_confirmed(record: Record) -> bool:
    """A row that is no proposal needs no confirmation."""
    table, word = record.table, squeezed(record.cell("confirmed").text)
    if not table.has(_COLUMN) or BOOLEANS.get(word):
        return True
    if not table.has("confirmed"):
        table.report.add(table.heading_place(), "error", "proposals need their column Confirmed; put it back")
    elif word == squeezed(LEAVE_OUT):
        table.report.add(record.place("confirmed"), "note", "this row was left out, as chosen")
    else:
        record.error(
            "confirmed", f"this proposal is not confirmed; check it, and choose {YES} or {LEAVE_OUT}"
        )
    return False
