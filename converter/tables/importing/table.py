"""A table that was found in a file, and its rows as they are read by column name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Literal, TypeVar

from converter.tables.columns import kind_of
from converter.tables.formats.grid import EMPTY, Cell, Row
from converter.tables.numbers import DecimalMark
from converter.tables.report import Place, Report, TableError, shown
from converter.tables.values import is_same_unit

T = TypeVar("T")

OctetOrder = Literal["low-first", "high-first"]
AddressForm = Literal["numbers", "octets"]


class Kind(Enum):
    POINTS = "points"  # and settings, where it has their columns
    SETTINGS = "settings"
    INDEXED = "indexed"  # one row for each scale or threshold
    PARAMETERS = "parameters"  # one row for each of their numbers


@dataclass(eq=False)
class Table:
    place: Place
    kind: Kind
    header: Row
    report: Report
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # that the header gives to a column
    rows: list[Row] = field(default_factory=list)
    shift: int = 0  # of the rows against the header
    mark: DecimalMark | None = None
    octets: OctetOrder | None = None
    address_form: AddressForm | None = None  # settles what 1.100.140 and 2.010 are
    is_ours: bool = False  # an export or proposals

    def records(self) -> Iterator["Record"]:
        return (Record(self, row) for row in self.rows)

    def has(self, *columns: str) -> bool:
        """Any of them."""
        return not self.columns.keys().isdisjoint(columns)

    def heading_place(self, column: str | None = None) -> Place:
        if column not in self.columns:
            return self.place.at(self.header.number)
        index = self.columns[column]
        return self.place.at(self.header.number, index, self.header.cell(index).text)


@dataclass(slots=True)
class Record:
    """A row, read by column name. It reports its cells' errors and remembers that it had one."""

    table: Table
    row: Row
    failed: bool = False

    def cell(self, column: str) -> Cell:
        index = self.table.columns.get(column)
        return EMPTY if index is None else self.row.cell(index + self.table.shift)

    def place(self, column: str | None = None) -> Place:
        table = self.table
        if column not in table.columns:
            return table.place.at(self.row.number)
        index = table.columns[column]
        return table.place.at(self.row.number, index + table.shift, table.header.cell(index).text)

    def read(self, column: str, parse: Callable[[Cell], T]) -> T | None:
        """None for an empty cell and for a bad one."""
        cell = self.cell(column)
        try:
            if cell.fault:
                raise TableError(cell.fault)
            if cell.struck:
                raise TableError(
                    "this cell is struck through but its row is not; empty it, or remove the line"
                )
            return parse(self._with_unit(column, cell)) if cell else None
        except TableError as error:
            self.error(column, str(error))
            return None

    def error(self, column: str | None, message: str) -> None:
        self.failed = True
        self.table.report.add(self.place(column), "error", message)

    def _with_unit(self, column: str, cell: Cell) -> Cell:
        if not (unit := self.table.units.get(column)):
            return cell
        if cell.unit and kind_of(column) != "address" and not is_same_unit(cell.unit, unit):
            raise TableError(
                f"the cell shows {shown(cell.unit)} but its heading {shown(unit)}; make them agree"
            )
        return replace(cell, unit=unit)
