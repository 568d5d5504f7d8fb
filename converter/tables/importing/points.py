"""A row as a point: which list it belongs to, and its keys."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from converter.dsfg.catalogue import look_up
from converter.sheet.problems.problem import KeyPath, either
from converter.tables import iec_types, values
from converter.tables.columns import KEY_COLUMNS, LABEL_COLUMNS, LIST_COLUMNS, SCALE_COLUMNS, Data
from converter.tables.headings import squeezed
from converter.tables.iec_types import IecType
from converter.tables.importing import dsfgs1
from converter.tables.importing.addresses import octet_columns, read_address
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.table import Record
from converter.tables.proposals.choices import read_choice
from converter.tables.report import Place, shown
from converter.tables.values import Given, Plain, is_unset

_LIST_WORDS = {
    "indications": "meldung meldungen einzelmeldung einzelmeldungen em",
    "measurements": "messwert messwerte mw",
    "totals": "zaehlwert zaehlwerte zw counter counters",
    "events": "ereignis ereignisse ereignismeldung ereignismeldungen",
    "setpoints": "sollwert sollwerte sw",
}
_LISTS = {
    word: name for name in LIST_COLUMNS for word in (name, name[:-1], *_LIST_WORDS.get(name, "").split())
}
_RAW_SIDE = ("threshold", "additive_threshold", "scale.x0", "scale.x100")
_TEST_GAS = {"element": "dei", "bit": 9}


@dataclass(slots=True, eq=False)
class Point:
    record: Record
    lists: tuple[str, ...]  # to which it may belong, the likeliest first
    is_told: bool  # the row leaves no real doubt that it is the first
    iec_type: IecType | None
    given: list[Given]
    # Once it is settled:
    list_name: str = ""
    data: Data = field(default_factory=dict)

    def value(self, key: str) -> Plain | None:
        """As the row gives it."""
        return next((value for column, value, _ in self.given if column == key and value is not None), None)

    def place(self, path: KeyPath) -> Place:
        start = ".".join(map(str, path[:2] if path[:1] == ("scale",) else path[:1]))
        sources = (source for key, _, source in self.given if start in (key, key.partition(".")[0]))
        return self.record.place(next(sources, start if self.record.table.has(start) else None))


def read_point(record: Record, indexes: Indexes) -> Point | None:
    """None for a row with an error."""
    # People head a column Typ whether it holds 36, Messwert or float.
    written = record.cell("type").text
    type_column = "type" if iec_types.type_name(written) else "ti"
    list_column = "type" if squeezed(written) in _LISTS and not record.cell("list") else "list"
    iec_type = None
    if not is_unset(record.cell(type_column)):
        iec_type = record.read(type_column, lambda cell: iec_types.parse_type(cell.text))
    is_dsfgs1 = dsfgs1.is_its_table(record.table)
    given = [*octet_columns(record, is_dsfgs1), *dsfgs1.translate(record, indexes)]
    own = [
        column
        for column in record.table.columns
        if column in KEY_COLUMNS and column not in (type_column, list_column) and _is_filled(record, column)
    ]
    lists, is_told = _lists_of(record, list_column, iec_type, [*own, *(key for key, _, _ in given)])
    if iec_type and lists and lists[0] not in iec_type.lists:
        message = f"this type is for {either(iec_type.lists)}, not for {lists[0]}; mend it or leave it out"
        record.error(type_column, message)
    point = Point(record, lists, is_told, iec_type, given)
    given += _texts(record)
    given += [(key, _read_key(point, key), key) for key in own if key not in ("name", "unit", "element")]
    if iec_type:
        given.append(("type", None, type_column))
    if lists and is_told:
        _check_keys(point, lists[0])
    return None if record.failed else point


def _is_filled(record: Record, column: str) -> bool:
    """A text may well be a dash."""
    cell = record.cell(column)
    return bool(cell) and (column in ("name", "unit") or not is_unset(cell))


def _texts(record: Record) -> Iterator[Given]:
    if source := next((column for column in LABEL_COLUMNS if record.cell(column)), None):
        yield "name", record.read(source, values.text), source
    if record.cell("unit"):
        yield "unit", record.read("unit", values.text), "unit"
    if _is_filled(record, "element"):
        yield "element", record.read("element", values.element), "element"
    if record.table.has("proposed_element"):
        yield from read_choice(record)


def _read_key(point: Point, key: str) -> Plain | None:
    record = point.record
    columns = (LIST_COLUMNS[name][key] for name in point.lists if key in LIST_COLUMNS[name])
    form = next(columns, KEY_COLUMNS[key]).form
    if form.kind == "address":
        return read_address(record, key)
    if form.kind == "number":
        return record.read(key, lambda cell: values.number(cell, record.table.mark, _unit_of(point, key)))
    if key.endswith("element"):
        return record.read(key, values.element)
    return record.read(key, partial(values.from_cell, form=form, mark=record.table.mark))


def _unit_of(point: Point, key: str) -> str:
    """The unit in which the sheet takes this number, as far as the row tells."""
    known = look_up(str(point.value("element")).lower())
    raw, sent = known.unit if known else "", str(point.value("unit") or "")
    if any(
        not is_unset(point.record.cell(column))
        for column in (*SCALE_COLUMNS, "scale_index", "setpoint_index")
    ):
        unit = raw if key in _RAW_SIDE else sent
    else:
        unit = sent or raw
    # 2 % of carbon dioxide, or 2 % of its value? Nobody can tell.
    return "" if key.endswith("threshold") and "%" in unit else unit


def _lists_of(
    record: Record, list_column: str, iec_type: IecType | None, keys: list[str]
) -> tuple[tuple[str, ...], bool]:
    """By the column `list`, else the DSFGS1 columns present, else the worksheet, the type or the keys."""
    table = record.table
    if record.cell(list_column):
        name = record.read(
            list_column, partial(values.keyword, meanings=_LISTS, expected=either(LIST_COLUMNS))
        )
        return (name,) if name else (), True
    marks = [column for column in dsfgs1.LIST_OF_COLUMN if table.has(column)]
    for columns in (marks, [column for column in marks if record.cell(column)]):
        names = tuple({dsfgs1.LIST_OF_COLUMN[column] for column in columns})
        if len(names) == 1 and (not iec_type or names[0] in iec_type.lists or dsfgs1.is_its_table(table)):
            return names, True
    titled = _LISTS.get(squeezed(table.place.worksheet))
    if titled and (not iec_type or titled in iec_type.lists):
        return (titled,), True
    names = iec_type.lists if iec_type else tuple(LIST_COLUMNS)
    fitting = tuple(name for name in names if all(key in LIST_COLUMNS[name] for key in keys))
    return fitting or names, bool(iec_type) or len(fitting) == 1


def _check_keys(point: Point, name: str) -> None:
    for key, value, source in point.given:
        if value is not None and value is not False and key not in LIST_COLUMNS[name]:
            point.record.error(source, f"{name} have no {key}; empty the cell, or put # before the heading")


def settle(point: Point, list_name: str | None, kept: Data) -> None:
    """Give the point its list and its data. `list_name` and `kept` come from its counterpart in the base."""
    record, table = point.record, point.record.table
    if list_name is None and not point.is_told:
        table.report.add(
            record.place("list") if table.has("list", "ti") else table.heading_place(),
            "error",
            f"nothing tells the kind of point; add a column TI, or list with {either(LIST_COLUMNS)}",
        )
        record.failed = True
        return
    point.list_name = name = list_name or point.lists[0]
    columns = LIST_COLUMNS[name]
    _check_keys(point, name)
    sources: dict[str, str] = {}
    for key, value, source in point.given:
        if key == "type" and value is None and point.iec_type:
            value = point.iec_type.type
        if value is None or (column := columns.get(key)) is None:
            continue
        if key not in sources:
            sources[key] = source
            column.put(point.data, value)
        elif values.meaning(column.get(point.data), column.form) != values.meaning(value, column.form):
            other = record.place(sources[key]).heading
            record.error(source, f"the column {shown(other)} gives another {key}; make them agree")
    for key, value in kept.items():
        if key not in sources:
            columns[key].put(point.data, value)
    if list_name is None:
        _name_assumptions(point)
    if point.iec_type and "type" in columns and point.data.get("type") == columns["type"].key.default:
        del point.data["type"]


def check_unit(point: Point, old: Data) -> None:
    """A unit is only a label, so a list in mbar would get values in bar. `old` is its point in the base."""
    known = look_up(str(point.data.get("element")).lower())
    before, wanted = (
        old.get("unit") or (known.unit if known else ""),
        str(point.value("unit") or "").strip("-"),
    )
    is_converted = any(point.value(key) is not None for key in (*SCALE_COLUMNS, "factor"))
    if before and wanted and not is_converted and not values.is_same_unit(before, wanted):
        message = (
            f"the value probably comes in {shown(before)}, and a unit does not convert it; "
            f"give the point a scale or a factor if it is wanted in {shown(wanted)}"
        )
        point.record.table.report.add(point.record.place("unit"), "warning", message)


def _name_assumptions(point: Point) -> None:
    """Of a point that the base does not have."""
    table, name, data = point.record.table, point.list_name, point.data
    if name in ("measurements", "setpoints") and table.has("ti") and "type" not in data:
        message = f"{name} without a TI get the type float; set it where another is expected"
        table.report.add(table.heading_place("ti"), "warning", message)
    # The DSFGS1 manual's own example gives this type to pressure and temperature.
    if name == "measurements" and data.get("data_type") == "integer" and point.record.cell("dsfg_type"):
        message = "with type 2 a value that has a fraction is invalid; take 3 where a device may send one"
        table.report.add(table.heading_place("dsfg_type"), "warning", message)
    if (
        name == "indications"
        and not (table.has("bit", "bit_number") or "bit" in data)
        and data.get("type") != "bitstring"
    ):
        message = "this table has no column bit, so its new indications send bit 0"
        table.report.add(table.heading_place(), "warning", message)
    if name == "indications" and _TEST_GAS.items() <= data.items() and not table.has("revision"):
        data["revision"] = True
        message = "this bit says that test gas flows, so it holds back gas quality results (column revision)"
        table.report.add(point.record.place(), "note", message)
