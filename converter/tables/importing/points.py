"""A row as a point: which list it belongs to, and its keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from converter.sheet.problems.problem import KeyPath, either
from converter.tables import values
from converter.tables.columns import LIST_COLUMNS, PointColumn, squeezed
from converter.tables.formats.grid import Cell
from converter.tables.importing import dsfgs1
from converter.tables.importing.dsfgs1 import Given
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.layout import Record
from converter.tables.report import Place, TableError, shown

_COLUMNS: dict[str, PointColumn] = {
    heading: column for columns in LIST_COLUMNS.values() for heading, column in columns.items()
}
_GERMAN_LISTS = {
    "indications": ("meldung", "meldungen"),
    "measurements": ("messwert", "messwerte"),
    "totals": ("zaehlwert", "zaehlwerte"),
    "events": ("ereignis", "ereignisse", "ereignismeldung", "ereignismeldungen"),
    "setpoints": ("sollwert", "sollwerte"),
}
_LISTS = {word: name for name in LIST_COLUMNS for word in (name, name[:-1], *_GERMAN_LISTS.get(name, ()))}

# The lists that have an IEC type, the `type` that it stands for, and its numbers and names.
_IEC_TYPES = (
    (("indications",), None, "1 30 M_SP_NA M_SP_TB"),
    (("measurements",), "normalized", "9 34 M_ME_NA M_ME_TD"),
    (("measurements", "events"), "scaled", "11 35 M_ME_NB M_ME_TE"),
    (("measurements",), "float", "13 36 M_ME_NC M_ME_TF"),
    (("totals",), None, "15 37 M_IT_NA M_IT_TB"),
    (("setpoints",), "normalized", "48 61 C_SE_NA C_SE_TA"),
    (("setpoints",), "scaled", "49 62 C_SE_NB C_SE_TB"),
    (("setpoints",), "float", "50 63 C_SE_NC C_SE_TC"),
)
_IEC_TYPE_BY_NAME = {name: (lists, kind) for lists, kind, names in _IEC_TYPES for name in names.split()}
_IEC_TYPE = re.compile(
    r"(?:T[IK]\s*|<)?0*(\d+)(?:[.,]0+)?(?![.,]?\d)|([MC]_\w\w_\w\w)(?:_1)?\b", re.IGNORECASE
)

IecType = tuple[tuple[str, ...], str | None]


@dataclass(slots=True)
class Point:
    record: Record
    list_name: str = ""
    data: dict[str, Any] = field(default_factory=dict)
    sources: dict[KeyPath, str] = field(default_factory=dict)  # the column of each key

    def place(self, path: KeyPath) -> Place:
        columns = (
            column for key, column in self.sources.items() if path and key[: len(path)] == path[: len(key)]
        )
        return self.record.place(next(columns, None))


def read_point(record: Record, indexes: Indexes) -> Point | None:
    """None for a row with an error."""
    type_column = "type" if _IEC_TYPE.match(record.cell("type").text) else "ti"
    iec_type = None if values.is_unset(record.cell(type_column)) else record.read(type_column, _iec_type)
    given = [*_own_columns(record, type_column), *dsfgs1.translate(record, indexes)]
    name = _list_of(record, iec_type, [column for column, _, _ in given])
    if name is None:
        return None
    if iec_type and name not in iec_type[0]:
        record.error(
            type_column, f"this type is for {either(iec_type[0])}, not for {name}; mend it or leave it out"
        )
    elif iec_type and "type" in LIST_COLUMNS[name]:
        given.append(("type", iec_type[1], type_column))
    point = Point(record, name)
    for column, value, source in given:
        if value is not None:
            _put(point, column, value, source)
    if record.failed:
        return None
    _warn_of_types(point)
    return point


def _warn_of_types(point: Point) -> None:
    table, name = point.record.table, point.list_name
    if "ti" in table.columns and "type" in LIST_COLUMNS[name] and "type" not in point.data:
        message = f"{name} without a TI get the type float; set it where another is expected"
        table.report.add(table.heading_place("ti"), "warning", message)
    # The DSFGS1 manual's own example gives this type to pressure and temperature.
    if name == "measurements" and point.data.get("data_type") == "integer" and point.record.cell("dsfg_type"):
        message = "with type 2 a value that has a fraction is invalid; take 3 where a device may send one"
        table.report.add(table.heading_place("dsfg_type"), "warning", message)


def _own_columns(record: Record, type_column: str) -> Iterator[Given]:
    for heading in record.table.columns:
        column, cell = _COLUMNS.get(heading), record.cell(heading)
        if column is None or not cell or heading == type_column:
            continue
        if heading in ("name", "unit"):
            yield heading, record.read(heading, values.text), heading
        elif not values.is_unset(cell):
            parse = partial(values.from_cell, form=column.form, mark=record.table.mark)
            yield (
                heading,
                record.read(heading, values.element if heading.endswith("element") else parse),
                heading,
            )
    if not record.cell("name"):
        source = "description" if record.cell("description") else "tag"
        yield "name", record.read(source, values.text), source


def _iec_type(cell: Cell) -> IecType:
    found = _IEC_TYPE.match(cell.text)
    if not found or (name := (found[1] or found[2]).upper()) not in _IEC_TYPE_BY_NAME:
        raise TableError(f"the type {shown(cell.text)} is not served; write 30, 34, 35, 36, 37, 48, 49 or 50")
    return _IEC_TYPE_BY_NAME[name]


def _list_of(record: Record, iec_type: IecType | None, keys: list[str]) -> str | None:
    """By the column `list`, else the DSFGS1 columns present, else the worksheet, the type or the keys."""
    table = record.table
    if record.cell("list"):
        return record.read("list", partial(values.keyword, meanings=_LISTS, expected=either(LIST_COLUMNS)))
    marks = [column for column in dsfgs1.LIST_OF_COLUMN if column in table.columns]
    filled = [column for column in marks if record.cell(column)]
    for columns in (marks, filled):
        if len(names := {dsfgs1.LIST_OF_COLUMN[column] for column in columns}) == 1:
            return names.pop()
    titled = _LISTS.get(squeezed(table.place.worksheet))
    if titled and (not iec_type or titled in iec_type[0]):
        return titled
    fitting = [name for name, columns in LIST_COLUMNS.items() if all(key in columns for key in keys)]
    if iec_type:
        return "events" if "events" in iec_type[0] and "time_element" in keys else iec_type[0][0]
    if len(fitting) == 1:
        return fitting[0]
    if not record.failed:
        has_column = {"list", "ti"} & table.columns.keys()
        table.report.add(
            record.place("list") if has_column else table.heading_place(),
            "error",
            f"nothing tells the kind of point; add a column TI, or list with {either(LIST_COLUMNS)}",
        )
    return None


def _put(point: Point, heading: str, value: values.Plain, source: str) -> None:
    column = LIST_COLUMNS[point.list_name].get(heading)
    if column is None:
        if value is not False:
            point.record.error(
                source, f"{point.list_name} have no {heading}; empty the cell, or put # before the heading"
            )
        return
    holder = point.data
    for step in column.path[:-1]:
        holder = holder.setdefault(step, {})
    earlier = holder.setdefault(column.path[-1], value)
    if values.meaning(earlier, column.form) != values.meaning(value, column.form):
        other = point.record.place(point.sources[column.path]).heading
        point.record.error(source, f"the column {shown(other)} gives another {heading}; make them agree")
    point.sources.setdefault(column.path, source)
