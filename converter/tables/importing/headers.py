"""Knows a header when it sees one, and names its columns."""

from itertools import zip_longest

from converter.tables import columns as known
from converter.tables.columns import kind_of
from converter.tables.formats.grid import EMPTY, Cell, Row
from converter.tables.formats.worksheet import MERGED_ACROSS
from converter.tables.headings import COLUMNS, LEFT_OUT, Heading, Headings
from converter.tables.importing.table import Kind, Table
from converter.tables.report import shown
from converter.tables.values import is_time_unit

INDEXES = {"index", "scale_index", "setpoint_index", "threshold_index"}
_INDEXED = {*known.SCALE_COLUMNS, *known.THRESHOLD_COLUMNS}
COLUMNS_OF = {
    Kind.POINTS: set(COLUMNS) - {"index", "parameter", "range", LEFT_OUT},
    Kind.SETTINGS: set(known.SETTINGS_HEADER),
    Kind.INDEXED: INDEXES | _INDEXED | {"description"},
    Kind.PARAMETERS: {"parameter", "description", "value", "range"},
}
_DECIMAL = ("dez", "dec", "dezimal", "decimal")


def kind_of_header(row: Row, headings: Headings) -> Kind | None:
    if sum(cell.text.isdigit() for cell in row.cells) > 2:
        return None  # the quick way out for most rows
    names = headings.columns(cell.text for cell in row.cells)
    if not names.isdisjoint(known.IOA_COLUMNS) and (
        not names.isdisjoint(known.ELEMENT_COLUMNS)
        or (not names.isdisjoint(known.LABEL_COLUMNS) and _is_words(row))
    ):
        return Kind.POINTS
    if names.issuperset(known.SETTING_COLUMNS) and "list" not in names:
        return Kind.SETTINGS
    if names & INDEXES and names & _INDEXED:
        return Kind.INDEXED
    if "parameter" in names and names & {"value", "range"}:
        return Kind.PARAMETERS
    return None


def _is_words(row: Row) -> bool:
    return not any(cell.text.lstrip("'[")[:1].isdigit() for cell in row.cells)


def joined_header(upper: Row, lower: Row, headings: Headings) -> Row | None:
    """A header of two rows as one: IOA above high, mid and low, or DSfG above Instanz and Element."""
    if lower.number != upper.number + 1 or not _is_words(upper):
        return None
    cells, above = [], ""
    is_refined = False  # some heading is known only with both of its rows
    for top, bottom in zip_longest(upper.cells, lower.cells, fillvalue=EMPTY):
        above = top.text or above
        both = f"{above} {bottom.text}"
        if bottom.text in ("", top.text):
            cells.append(EMPTY if top is MERGED_ACROSS else top)
        elif above and headings.score([both]):
            cells.append(Cell(both))
            is_refined = True
        elif headings.read(bottom.text):
            cells.append(bottom)
        elif headings.score([top.text]):
            return None  # a value below its heading
        else:
            cells.append(Cell(both.strip()))
    joined, *apart = (headings.score(cell.text for cell in row) for row in (cells, upper.cells, lower.cells))
    return Row(upper.number, cells) if joined + is_refined > max(apart) else None


def name_columns(table: Table, headings: Headings) -> None:
    for index, cell in enumerate(table.header.cells):
        heading = headings.read(cell.text)
        if heading is None or heading.column not in COLUMNS_OF[table.kind]:
            continue
        here = table.place.at(table.header.number, index, cell.text)
        if heading.column in table.columns:
            first = shown(table.heading_place(heading.column).heading)
            if heading.column in known.LABEL_COLUMNS:
                table.report.add(here, "note", f"this column was left out, as {first} names the points")
            else:
                message = f"this column repeats {first}; remove one, or put # before its heading"
                table.report.add(here, "error", message)
            continue
        table.columns[heading.column] = index
        if not _take_unit(table, heading):
            table.report.add(
                here,
                "error",
                f"{shown(heading.unit)} in this heading is not understood; remove it if the cells hold "
                f'plain values, or add --column "{cell.text}={heading.column}"',
            )


def _take_unit(table: Table, heading: Heading) -> bool:
    """Whether the heading's addition is understood. A number's unit is judged in each row."""
    kind, unit = kind_of(heading.column), heading.unit
    is_telling = "%" in unit or is_time_unit(unit) or unit.lower() == "hex"
    if not unit or kind == "text" or unit.lower() in _DECIMAL or (heading.is_given and not is_telling):
        return True
    if kind == "boolean":
        return "/" in unit or unit.lower() == "x"  # ja/nein
    if (
        kind == "number"
        or (kind, is_time_unit(unit)) == ("duration", True)
        or (kind, unit.lower()) == ("address", "hex")
    ):
        table.units[heading.column] = unit
        return True
    return False
