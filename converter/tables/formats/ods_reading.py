"""Reads OpenDocument spreadsheets, as LibreOffice saves them."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby
from xml.etree.ElementTree import Element

from converter.tables.formats import worksheet as cells
from converter.tables.formats.grid import Budget, Cell, Grid, Hiding, text_cell
from converter.tables.formats.worksheet import NumberFormat, Worksheet
from converter.tables.formats.zipped_xml import ZippedXml, attributes
from converter.tables.report import Place, Report

CONTENT = "content.xml"

_LINE_THROUGH = ("text-line-through-style", "text-line-through-type")  # either may stand alone
_SHOWN_NUMBER = re.compile(r"(\D*)(.*\d|)(\D*)")
_WHOLE_IN_PARTS = re.compile(r"\d+(?:[-./]\d+){2,}|\d+[-/]\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")


def read_ods(parts: ZippedXml, place: Place, report: Report) -> Iterator[Grid]:
    styles = _Styles()
    for style, _ in parts.elements("styles.xml", ("style",)) if "styles.xml" in parts else ():
        styles.add(style)
    budget = Budget()
    found = parts.elements(CONTENT, ("style", "table-column", "table-row"))
    for table, members in groupby(
        found, lambda item: next((up for up in item[1] if up.tag == "table"), None)
    ):
        if table is None:
            for style, _ in members:
                styles.add(style)
            continue
        about = attributes(table)
        here = Place(place.file, about["name"])
        if about.get("style-name") in styles.hidden:
            cells.report_hidden(here, report)
        else:
            yield _Table(Worksheet(here, budget), budget, styles).read(members)


class _Styles:
    def __init__(self) -> None:
        self.hidden: set[str] = set()  # of worksheets
        self.struck: set[str] = set()

    def add(self, style: Element) -> None:
        about = attributes(style)
        properties = {name: value for child in style for name, value in attributes(child).items()}
        if properties.get("display") == "false":
            self.hidden.add(about.get("name", "?"))
        inherited = "solid" if about.get("parent-style-name") in self.struck else "none"
        lines = [properties[name] for name in _LINE_THROUGH if name in properties] or [inherited]
        if "none" not in lines:
            self.struck.add(about.get("name", "?"))


class _Table:
    def __init__(self, worksheet: Worksheet, budget: Budget, styles: _Styles) -> None:
        self._worksheet = worksheet
        self._budget = budget
        self._struck = styles.struck
        # Where each run of columns starts, and the style of its cells.
        self._starts = [0]
        self._column_styles: list[str] = []

    def read(self, members: Iterator[tuple[Element, list[Element]]]) -> Grid:
        number = 1
        for element, around in members:
            about = attributes(element)
            if element.tag == "table-column":
                self._starts.append(self._starts[-1] + int(about.get("number-columns-repeated", 1)))
                self._column_styles.append(about.get("default-cell-style-name", ""))
            elif element.tag == "table-row":
                numbers = range(number, number + int(about.get("number-rows-repeated", 1)))
                is_filled = self._read_row(element, numbers, about.get("default-cell-style-name"))
                if is_filled and (visibility := about.get("visibility", "visible")) != "visible":
                    is_folded = visibility == "filter" or around[-1].tag == "table-row-group"
                    self._worksheet.hidings |= dict.fromkeys(
                        numbers, Hiding.FOLDED if is_folded else Hiding.HIDDEN
                    )
                number = numbers.stop
        return self._worksheet.grid()

    def _read_row(self, row: Element, numbers: range, row_style: str | None) -> bool:
        columns = range(0)
        is_filled = False
        for element in row:
            about = attributes(element)
            columns = range(columns.stop, columns.stop + int(about.get("number-columns-repeated", 1)))
            if element.tag != "table-cell" or not (cell := self._cell(element, about)):
                continue
            is_filled = True
            # A few octets can repeat a cell without end, so it is paid for in advance.
            self._budget.check(rows=len(numbers), cells=len(numbers) * len(columns))
            for column in columns:
                is_struck = about.get("style-name", row_style or self._column_style(column)) in self._struck
                for number in numbers:
                    self._worksheet.put(number, column, cells.struck(cell) if is_struck else cell)
            down, across = (int(about.get(f"number-{name}-spanned", 1)) for name in ("rows", "columns"))
            if down * across > 1:
                top, left = numbers.start, columns.start
                self._worksheet.merge(range(top, top + down), range(left, left + across))
        return is_filled

    def _column_style(self, column: int) -> str:
        index = bisect_right(self._starts, column) - 1
        return self._column_styles[index] if index < len(self._column_styles) else ""

    def _cell(self, element: Element, about: dict[str, str]) -> Cell:
        paragraphs = element.findall("p")  # not those of a comment
        text = "\n".join(map(_text, paragraphs))
        match about.get("value-type"):
            case "float" | "currency" | "percentage" as kind:
                return cells.number_cell(float(about["value"]), _format_of(text, kind == "percentage"))
            case "date" | "time":
                return cells.DATE
            case "boolean":
                return Cell(about["boolean-value"])
            case "error":
                return cells.error_cell(text)
            case None if "formula" in about and not paragraphs:
                return cells.NO_RESULT
        spans = (span for paragraph in paragraphs for span in paragraph.iter("span"))
        crossed = "".join(_text(span) for span in spans if attributes(span).get("style-name") in self._struck)
        if not crossed.strip():
            return text_cell(text)
        return cells.struck(text_cell(text)) if crossed.strip() == text.strip() else cells.PARTLY_STRUCK


def _text(element: Element) -> str:
    if element.tag in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)


def _format_of(shown: str, is_percent: bool) -> NumberFormat:
    """The file holds each number as it is shown, which tells all that we need of its format."""
    found = _SHOWN_NUMBER.fullmatch(text_cell(shown[:100]).text)
    before, digits, after = found.groups() if found and found[2] else ("", "", "")
    return NumberFormat(
        is_percent=is_percent,
        is_split=bool(_WHOLE_IN_PARTS.fullmatch(digits)) and not _THOUSANDS.fullmatch(digits),
        width=len(digits) if digits.isdigit() and digits.startswith("0") else 0,
        unit=after.strip(" ().,") or before.strip(" ()+-−±.,"),
    )
