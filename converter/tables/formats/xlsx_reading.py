"""Reads xlsx. openpyxl's streaming reader tells neither what is hidden or merged, nor can it be bounded."""

import posixpath
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import column_index_from_string, range_boundaries

from converter.tables.formats import worksheet as cells
from converter.tables.formats.grid import EMPTY, Budget, Cell, Grid, Hiding, text_cell
from converter.tables.formats.worksheet import NumberFormat, Worksheet, number_format
from converter.tables.formats.zipped_xml import ZippedXml, attributes
from converter.tables.report import Place, Report

_TRUE = ("1", "true")
_number_cell = lru_cache(maxsize=1024)(cells.number_cell)


class _Style(NamedTuple):
    number_format: NumberFormat = NumberFormat()
    is_struck: bool = False


def read_xlsx(parts: ZippedXml, place: Place, report: Report) -> Iterator[Grid]:
    main = next(target for kind, target in _relations(parts, "").values() if kind == "officeDocument")
    relations = _relations(parts, main)
    entries = [(entry.tag, attributes(entry)) for entry, _ in parts.elements(main, ("sheet", "calcPr"))]
    reader = _Reader(
        parts,
        dict(relations.values()),
        is_calculated=not any(entry.get("fullCalcOnLoad") in _TRUE for _, entry in entries),
    )
    budget = Budget()
    for entry in (entry for tag, entry in entries if tag == "sheet"):
        kind, target = relations.pop(entry["id"])
        here = Place(place.file, entry["name"])
        if entry.get("state", "visible") != "visible":
            cells.report_hidden(here, report)
        elif kind == "worksheet":
            yield reader.read(target, Worksheet(here, budget))


def _relations(parts: ZippedXml, owner: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that this one refers to."""
    folder, name = posixpath.split(owner)
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
        )
        for link, _ in parts.elements(posixpath.join(folder, "_rels", f"{name}.rels"), ("Relationship",))
    }


def _is_struck(font: Element | None) -> bool:
    line = None if font is None else font.find("strike")
    return line is not None and line.get("val", "1") in _TRUE


def _styles(parts: ZippedXml, name: str) -> list[_Style]:
    codes: dict[int, str] = dict(BUILTIN_FORMATS)
    fonts: list[bool] = []
    styles = []
    for element, around in parts.elements(name, ("numFmt", "font", "xf")):
        match around[-1].tag:
            case "numFmts":
                codes[int(element.attrib["numFmtId"])] = element.get("formatCode", "")
            case "fonts":
                fonts.append(_is_struck(element))
            case "cellXfs":
                code, font = codes.get(int(element.get("numFmtId", 0)), ""), int(element.get("fontId", 0))
                styles.append(_Style(number_format(code), font < len(fonts) and fonts[font]))
    return styles


def _text(string: Element) -> Cell:
    runs = [run for run in string.findall("r") if run.findtext("t", "").strip()]
    cell = text_cell(string.findtext("t", "") + "".join(run.findtext("t", "") for run in string.findall("r")))
    lines = [_is_struck(run.find("rPr")) for run in runs]
    if not any(lines):
        return cell
    return cells.struck(cell) if all(lines) else cells.PARTLY_STRUCK


class _Reader:
    def __init__(self, parts: ZippedXml, names: dict[str, str], is_calculated: bool) -> None:
        self._parts = parts
        self._is_calculated = is_calculated
        self._styles = _styles(parts, names["styles"]) if "styles" in names else []
        strings = parts.elements(names["sharedStrings"], ("si",)) if "sharedStrings" in names else ()
        self._strings = [_text(string) for string, _ in strings]

    def read(self, name: str, worksheet: Worksheet) -> Grid:
        number = 0
        filtered = range(0)
        for element, _ in self._parts.elements(name, ("row", "mergeCell", "autoFilter")):
            if element.tag == "row":
                number = int(float(element.get("r", number + 1)))
                self._read_row(element, number, worksheet)
            elif element.tag == "mergeCell":
                worksheet.merge(*_area(element.attrib["ref"]))
            elif element.find("filterColumn") is not None:
                filtered = _area(element.attrib["ref"])[0]
        if worksheet.hidings and (filtered or self._has_filtered_table(name)):
            # Rows that were added below a filter's range are filtered with it.
            worksheet.hidings |= {n: Hiding.FOLDED for n in worksheet.hidings if n >= filtered.start}
        return worksheet.grid()

    def _has_filtered_table(self, name: str) -> bool:
        """A range that was formatted as a table keeps its filter in a part of its own."""
        try:
            tables = {target for kind, target in _relations(self._parts, name).values() if kind == "table"}
        except KeyError:
            return False
        return any(True for table in tables for _ in self._parts.elements(table, ("filterColumn",)))

    def _read_row(self, row: Element, number: int, worksheet: Worksheet) -> None:
        if row.get("hidden") in _TRUE and len(row):
            worksheet.hidings[number] = (
                Hiding.HIDDEN if row.get("outlineLevel", "0") == "0" else Hiding.FOLDED
            )
        column = -1
        for element in row.findall("c"):
            letters = element.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) - 1 if letters else column + 1
            if len(element):
                index = int(element.get("s", 0))
                style = self._styles[index] if index < len(self._styles) else _Style()
                cell = self._cell(element, style)
                worksheet.put(number, column, cells.struck(cell) if style.is_struck else cell)

    def _cell(self, element: Element, style: _Style) -> Cell:
        kind, value = element.get("t", "n"), element.findtext("v", "")
        # Libraries that cannot calculate store nothing or a 0, and ask for a calculation on opening.
        is_missing = (not value and kind != "str") or (
            value == "0" and kind == "n" and not self._is_calculated
        )
        if (string := element.find("is")) is not None:
            return _text(string)
        if is_missing and element.find("f") is not None:
            return cells.NO_RESULT
        if not value:
            return EMPTY
        match kind:
            case "n":
                return _number_cell(float(value), style.number_format)
            case "s":
                return self._strings[int(value)]
            case "b":
                return Cell("true" if value in _TRUE else "false")
            case "e":
                return cells.error_cell(value)
            case "d":
                return cells.DATE
        return text_cell(value)


def _area(reference: str) -> tuple[range, range]:
    left, top, right, bottom = (edge or 1 for edge in range_boundaries(reference))
    return range(top, bottom + 1), range(left - 1, right)
