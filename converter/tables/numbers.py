"""Numbers as German and English spreadsheets write them."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import Literal

from converter.tables.formats.grid import SPREADSHEET_DIGITS, Cell
from converter.tables.report import TableError, shown

DecimalMark = Literal[",", "."]

MARKS: dict[str, DecimalMark] = {"comma": ",", "point": "."}

_DIGITS = re.compile("[0-9]{1,60}")
_SPACE_LIKE = " '’"  # also group thousands
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:\d{{1,60}}|(?!.*e)[1-9]\d{{0,2}}([{other}{_SPACE_LIKE}])\d{{3}}(?:\1\d{{3}}){{0,9}}|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d{{0,60}})?(?:e[+-]?\d{{1,3}})?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (",.", ".,")
}
_DATE = re.compile(
    r"\d{1,4}([./-])\d\d?\1\d{2,4}|\d\d?[. -]+[A-Za-zä]{3}\b.*|[A-Za-zä]{3}[. -]+\d\d|\d+:\d\d.*"
)
DATE_REMEDY = "a spreadsheet program may have made a date of it: format the column as text and type it again"


def parse_number(cell: Cell, mark: DecimalMark | None) -> Decimal:
    """`mark` settles what could be either a fraction or thousands, such as 1.234."""
    if cell.numeric or _DIGITS.fullmatch(cell.text):
        return Decimal(cell.text)
    readings = _readings(cell.text)
    if not readings:
        raise TableError(f"{shown(cell.text)} is not a number; {_remedy(cell.text)}")
    if len(set(readings.values())) == 1:
        number = next(iter(readings.values()))
    elif mark:
        number = readings[mark]
    else:
        raise TableError(
            f"{shown(cell.text)} is {readings[',']} with a decimal comma and {readings['.']} with a decimal "
            "point, and the file does not show which it uses; add --decimal comma or --decimal point"
        )
    if cell.text.startswith("'") or number == number.to_integral_value():
        return number
    return Context(prec=SPREADSHEET_DIGITS).plus(number)  # 0.30000000000000004 was 0.3 on the screen


def evident_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """The decimal mark that these cells show beyond doubt, if they agree on one."""
    seen: set[DecimalMark] = set()
    for cell in cells:
        if not cell.numeric and ("," in cell.text or "." in cell.text):
            readings = _readings(re.sub(r"\s*[A-Za-z]+$", "", cell.text))  # also 0,5 s
            if len(readings) == 1:
                seen.update(mark for mark in readings if mark in cell.text)
    return seen.pop() if len(seen) == 1 else None


def unambiguous(number: Decimal, mark: DecimalMark) -> str:
    """Text that reads back as this number whatever else the file holds: 1.234 becomes 1.2340."""
    text = (f"{number:f}" if abs(number.adjusted()) < 2 * SPREADSHEET_DIGITS else f"{number:E}").replace(
        ".", mark
    )
    return text + "0" if len(set(_readings(text).values())) > 1 else text


def _readings(text: str) -> dict[DecimalMark, Decimal]:
    text = text.removeprefix("'").replace("−", "-")
    return {
        mark: Decimal(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark in MARKS.values()
        if _FORMS[mark].fullmatch(text)
    }


def _remedy(text: str) -> str:
    if text.endswith("%"):
        return "give the value in the element's own unit, not in percent"
    if text.startswith("="):
        return "replace the formula by its result"
    return DATE_REMEDY if _DATE.fullmatch(text) else "write digits only, such as 12 or 0.5"
