"""From a file to its grids. What it holds tells its format, not its name."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from converter.sheet.text.decoding import DecodeError, decode
from converter.tables.formats.csv_file import read_csv
from converter.tables.formats.grid import MAX_FILE_BYTES, Grid
from converter.tables.formats.ods_reading import CONTENT, read_ods
from converter.tables.formats.zipped_xml import ZippedXml
from converter.tables.report import Place, Report, TableError, shown

_ZIP = b"PK"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# A damaged workbook fails wherever it is first touched. XML parse errors are SyntaxErrors.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_grids(path: Path, header_score: Callable[[Iterable[str]], int], report: Report) -> list[Grid]:
    """`header_score` rates a line as a header, which tells a CSV file's separator. Raises TableError."""
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise TableError(f"cannot read the file: {error.strerror}; check its path and permissions") from None
    if len(data) > MAX_FILE_BYTES:
        raise TableError(
            f"the file is larger than {MAX_FILE_BYTES >> 20} MiB; copy only the table to a new one"
        )
    try:
        if data.startswith(_COMPOUND_FILE) or (data.startswith(_ZIP) and data[2:3] < b" "):
            return list(_read_workbook(data, place, report))
        return [read_csv(decode(data), place, header_score)]
    except (TableError, DecodeError) as error:
        raise TableError(str(error)) from None
    except _DAMAGE as error:
        raise TableError(
            f"this is no workbook, or it is damaged or has a password ({shown(str(error))}); "
            "save it again as .xlsx or CSV"
        ) from error


def _read_workbook(data: bytes, place: Place, report: Report) -> Iterator[Grid]:
    # Their libraries are slow to load, and most runs need one at most.
    if data.startswith(_COMPOUND_FILE):
        from converter.tables.formats.xls_reading import read_xls

        return read_xls(data, place, report)
    parts = ZippedXml(data)
    if CONTENT in parts:
        return read_ods(parts, place, report)
    from converter.tables.formats.xlsx_reading import read_xlsx

    return read_xlsx(parts, place, report)
