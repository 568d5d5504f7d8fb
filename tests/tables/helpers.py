"""Builds tables, imports them and loads the result."""

import io
from dataclasses import dataclass
from pathlib import Path

from openpyxl import Workbook

from converter.sheet.loader import check_text
from converter.sheet.settings import Sheet
from converter.tables.headings import parse_naming
from converter.tables.importing.files import Notation
from converter.tables.importing.importer import import_tables
from tests.support.peers import ROOT

LISTS = Path(__file__).with_name("lists")
RELEASED = Path(__file__).with_name("released")
STATION = ROOT / "mappings/station.yaml"


@dataclass
class Result:
    sheet: Sheet | None
    text: str | None
    errors: list[str]
    warnings: list[str]
    notes: list[str]
    changes: list[str]
    proposals: bytes | None

    @property
    def points(self):
        assert self.sheet, self.errors
        return [point for device in self.sheet.devices for point in device.entries()]

    @property
    def error(self):
        assert self.sheet is None
        assert len(self.errors) == 1, self.errors
        return self.errors[0]


def run_import(folder, *tables, **arguments):
    """A table is text, bytes, or a pair of its name and either. Messages come without the folder."""
    paths = []
    for number, table in enumerate(tables, 1):
        name, content = table if isinstance(table, tuple) else (f"t{number}", table)
        paths.append(folder / name)
        paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
    output = arguments.pop("output", folder / "out.yaml")
    headings = dict(map(parse_naming, arguments.pop("columns", ())))
    notation = Notation(arguments.pop("mark", None), arguments.pop("octets", None), headings)
    imported = import_tables(paths, output, notation=notation, **arguments)
    said = (
        [str(found).replace(f"{folder}/", "") for found in imported.findings if found.severity == severity]
        for severity in ("error", "warning", "note")
    )
    sheet = imported.text and check_text(imported.text, output).require()
    return Result(sheet, imported.text, *said, imported.changes, imported.proposals)


def listed(name):
    return name, (LISTS / name).read_bytes()


def workbook(change=None, **worksheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in worksheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    if change:
        change(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def rows_of(text):
    """The rows of a table with semicolons, with whole numbers as numbers."""
    return [
        [int(cell) if cell.isdigit() else cell or None for cell in line.split(";")]
        for line in text.splitlines()
    ]
