"""Names every column that will not be read. One that may decide what a point means stops the import."""

import re
from difflib import get_close_matches

from converter.tables import iec_types
from converter.tables.formats.grid import EMPTY, Cell, Row
from converter.tables.headings import COLUMN_BY_HEADING, LEFT_OUT, Headings, split_unit, squeezed
from converter.tables.importing.headers import COLUMNS_OF
from converter.tables.importing.table import Kind, Table
from converter.tables.values import BOOLEANS, is_unset

_LIKE_A_TYPO = 0.82
_CELLS_JUDGED = 200
# A heading with one of these in it is probably about that column.
_TELLING_WORDS = {
    "invert": "inver|negier|negat|polarit|ruhestrom|oeffner",
    "threshold": "schwell|threshold|totband|deadband|hyster",
    "every": "zyklus|intervall?|cycle",
    "common_address": "asdu|commonad",
    "bit": "^bit",
    "factor": "fa[ck]tor|wertigkeit",
    "scale.x0": "offset|skalier|scal(e|ing)|normierung|messbereich|endwert|anfangswert|range",
}
_STAND_INS = {
    "every": ("query_time", "freeze"),
    "common_address": ("casdu1", "common_address_low"),
    "bit": ("bit_number",),
    "threshold": ("threshold_index",),
    "scale.x0": ("scale_index", "setpoint_index"),
}
_DURATION = re.compile(r"\d[\d.,]*\s*(ms|s|se[ck]|min|h)\.?", re.IGNORECASE)


def check_other_columns(table: Table, headings: Headings) -> None:
    used = {index + table.shift for index in table.columns.values()}
    filled: dict[int, list[Row]] = {}
    for row in table.rows:
        for index, cell in enumerate(row.cells):
            if cell is not EMPTY and index not in used:
                filled.setdefault(index, []).append(row)
        if not table.place.worksheet and any(row.cells[len(table.header.cells) + table.shift :]):
            table.report.add(
                table.place.at(row.number),
                "error",
                "this row has more cells than the header; put a cell in quotes if it holds the separator",
            )
    for index, rows in filled.items():
        heading = table.header.cell(index - table.shift) if index >= table.shift else EMPTY
        known = headings.read(heading.text)
        if known and (known.column == LEFT_OUT or known.column in table.columns):
            continue
        if heading.text:
            cells = [cell for row in rows[:_CELLS_JUDGED] if not is_unset(cell := row.cell(index))]
            _report_unknown(table, index - table.shift, cells)
        elif heading.fault:
            table.report.add(table.place.at(table.header.number, index), "error", heading.fault)
        elif index or not rows[0].cell(0).text.isdigit():  # row numbers say nothing
            table.report.add(
                table.place.at(rows[0].number, index),
                "warning",
                "this column has no heading and was left out",
            )


def _report_unknown(table: Table, index: int, cells: list[Cell]) -> None:
    heading = table.header.cell(index).text
    place = table.place.at(table.header.number, index, heading)
    meant = _misspelt(table, heading) or (
        _meant(table, heading, cells) if table.kind is Kind.POINTS else None
    )
    if meant is None:
        message = f'unknown column, left out; add --column "{heading}=KEY" to read it'
        table.report.add(place, "warning", f"{message}, or put # before its heading if that is right")
        return
    doubt = f"did you mean {meant}?" if meant else "its marks may change what the points mean."
    table.report.add(
        place,
        "error",
        f'unknown column; {doubt} Add --column "{heading}={meant or "KEY"}" to read it, '
        f'or --column "{heading}={LEFT_OUT}" to leave it out',
    )


def _misspelt(table: Table, heading: str) -> str | None:
    absent = COLUMNS_OF[table.kind] - table.columns.keys()
    candidates = [spelling for spelling, column in COLUMN_BY_HEADING.items() if column in absent]
    if table.has("ioa"):  # IOA alt is no octet
        candidates = [name for name in candidates if not COLUMN_BY_HEADING[name].startswith("ioa")]
    close = get_close_matches(squeezed(split_unit(heading)[0]), candidates, 1, _LIKE_A_TYPO)
    return COLUMN_BY_HEADING[close[0]] if close else None


def _meant(table: Table, heading: str, cells: list[Cell]) -> str | None:
    """The column that the heading's words or the cells suggest; "" for marks, which could be any."""
    if not cells:
        return None
    absent = [column for column in _TELLING_WORDS if not table.has(column, *_STAND_INS.get(column, ()))]
    for column in absent:
        if re.search(_TELLING_WORDS[column], squeezed(heading)):
            return column
    if table.has("ioa_low", "ioa_high") and not table.has("ioa_mid") and "ioa" in squeezed(heading):
        return "ioa_mid"
    texts = {cell.text for cell in cells}
    if "every" in absent and all(map(_DURATION.fullmatch, texts)):
        return "every"
    if not table.has("ti", "type") and all(map(iec_types.is_served, texts)) and texts != {"1"}:
        return "ti"
    return "" if all(squeezed(text) in BOOLEANS for text in texts) and texts != {"1"} else None
