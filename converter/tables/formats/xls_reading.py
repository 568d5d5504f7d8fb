"""Reads the binary workbooks of Excel 97 to 2003."""

import io
import struct
from collections.abc import Iterator

import xlrd
from xlrd.biffh import XLRDError
from xlrd.compdoc import CompDoc, CompDocError

from converter.tables.formats import worksheet as cells
from converter.tables.formats.grid import EMPTY, Budget, Cell, Grid, Hiding, text_cell
from converter.tables.formats.worksheet import Worksheet, number_format
from converter.tables.report import Place, Report, TableError, shown

MAX_XLS_BYTES = 4 * 2**20  # xlrd reads a worksheet whole before we can count its cells


def read_xls(data: bytes, place: Place, report: Report) -> Iterator[Grid]:
    if len(data) > MAX_XLS_BYTES:
        raise TableError(f"this .xls workbook is larger than {MAX_XLS_BYTES >> 20} MiB; save it as .xlsx")
    try:
        _refuse_circles(data)
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
        budget = Budget()
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            here = Place(place.file, sheet.name)
            if not sheet.visibility:
                yield _read(book, index, Worksheet(here, budget), budget)
            else:
                cells.report_hidden(here, report)
            book.unload_sheet(index)
    except (XLRDError, CompDocError, AssertionError, struct.error) as error:
        raise TableError(
            f"this workbook has a password, or it is damaged ({shown(str(error))}); "
            "save it as .xlsx without a password"
        ) from error


def _refuse_circles(data: bytes) -> None:
    """xlrd would follow a damaged chain of small sectors until the memory is full."""
    following = CompDoc(data, logfile=io.StringIO()).SSAT
    sound: set[int] = set()
    for sector in range(len(following)):
        chain: set[int] = set()
        while 0 <= sector < len(following) and sector not in sound:
            if sector in chain:
                raise CompDocError("its sectors run in a circle")
            chain.add(sector)
            sector = following[sector]
        sound |= chain


def _read(book: xlrd.Book, index: int, worksheet: Worksheet, budget: Budget) -> Grid:
    sheet = book.sheet_by_index(index)
    budget.check(area=sum(map(sheet.row_len, range(sheet.nrows))))
    for row in range(sheet.nrows):
        for column, source in enumerate(sheet.row(row)):
            if source.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                continue
            style = book.xf_list[sheet.cell_xf_index(row, column)]
            cell = _cell(source, book.format_map[style.format_key].format_str or "")
            is_struck = book.font_list[style.font_index].struck_out
            runs = sheet.rich_text_runlist_map.get((row, column), ())
            lines = {book.font_list[font].struck_out for _, font in runs}
            if len(lines | ({is_struck} if runs and runs[0][0] else set())) > 1:
                cell = cells.PARTLY_STRUCK
            worksheet.put(row + 1, column, cells.struck(cell) if is_struck or lines == {1} else cell)
    # xlrd tells that a worksheet has a filter, but not whether it is in use.
    has_filter = any(name.scope == index for name in book.name_map.get("_filterdatabase", ()))
    for row, about in sheet.rowinfo_map.items():
        if about.hidden:
            worksheet.hidings[row + 1] = Hiding.FOLDED if has_filter or about.outline_level else Hiding.HIDDEN
    for top, bottom, left, right in sheet.merged_cells:
        worksheet.merge(range(top + 1, bottom + 1), range(left, right))
    return worksheet.grid()


def _cell(source: xlrd.sheet.Cell, code: str) -> Cell:
    match source.ctype:
        case xlrd.XL_CELL_TEXT:
            return text_cell(str(source.value))
        case xlrd.XL_CELL_NUMBER | xlrd.XL_CELL_DATE:
            return cells.number_cell(float(source.value), number_format(code))
        case xlrd.XL_CELL_BOOLEAN:
            return Cell("true" if source.value else "false")
        case xlrd.XL_CELL_ERROR:
            return cells.error_cell(xlrd.error_text_from_code.get(int(source.value), "#N/A"))
    return EMPTY
