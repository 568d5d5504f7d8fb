"""A document as plain tables, and its two file formats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from pathlib import Path

from converter.commissioning.documents.language import Language
from converter.gateway.logs import printable

SUFFIXES = (".html", ".htm", ".xlsx")

Cell = str | int

_FIGURES = re.compile(r"[-0-9.,…→/ ]{4,50}")

_STYLE = """
@page { size: A4 landscape; margin: 14mm; }
body { margin: 1.5rem; font: 8pt/1.3 system-ui, sans-serif; color: #000; background: #fff; }
h1 { font-size: 16pt; margin: 0; }
h2 { font-size: 11pt; margin: 1.2em 0 .4em; break-after: avoid; }
table { border-collapse: collapse; }
th, td { padding: .2em .5em; border: 1px solid #999; text-align: left; vertical-align: top;
         white-space: pre-line; overflow-wrap: break-word; max-width: 22em; }
th { background: #eee; }
.figures { white-space: nowrap; }
tr, .signatures { break-inside: avoid; }
.signatures { width: 100%; table-layout: fixed; }
.signatures td { height: 3.5em; }
@media print { body { margin: 0; } }
"""


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    is_for_signatures: bool = False


@dataclass(frozen=True, slots=True)
class Document:
    kind: str  # marks the file as ours
    title: str
    language: Language
    tables: Sequence[Table]

    def render(self, path: Path) -> bytes:
        """In the format that the file's name says."""
        return _workbook(self) if path.suffix.lower() == ".xlsx" else _html(self).encode()


def signatures(say: Language) -> Table:
    roles = ("Commissioning engineer", "Control centre", "Station operator")
    headings = say.each("Role", "Name", "Place and date", "Signature")
    return Table(say("Signatures"), headings, [(say(role), "", "", "") for role in roles], True)


def is_earlier_html(path: Path, kind: str) -> bool:
    """Whether the file is such a document already, and so may be replaced unasked."""
    try:
        with path.open("rb") as file:
            return _mark(kind).encode() in file.read(512)
    except OSError:
        return False


def _mark(kind: str) -> str:
    return f'<meta name="generator" content="dsfg-converter {kind}">'


def _text(cell: Cell) -> str:
    return "\n".join(map(printable, str(cell).split("\n")))


def _html(document: Document) -> str:
    title = escape(_text(document.title))
    lines = [
        f'<!doctype html>\n<html lang="{document.language.code}">\n<head>\n<meta charset="utf-8">',
        _mark(document.kind),
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
    ]
    for table in document.tables:
        lines += [
            f"<h2>{escape(table.title)}</h2>",
            '<table class="signatures">' if table.is_for_signatures else "<table>",
            f"<thead>{_html_row('th', table.headings)}</thead>",
            *(_html_row("td", row) for row in table.rows),
            "</table>",
        ]
    return "\n".join([*lines, "</body>\n</html>\n"])


def _html_row(tag: str, cells: Sequence[Cell]) -> str:
    return f"<tr>{''.join(_html_cell(tag, _text(cell)) for cell in cells)}</tr>"


def _html_cell(tag: str, text: str) -> str:
    """Octets or a scale are misread when they are broken over two lines."""
    style = ' class="figures"' if _FIGURES.fullmatch(text) else ""
    return f"<{tag}{style}>{escape(text)}</{tag}>"


def _workbook(document: Document) -> bytes:
    from converter.tables.formats.xlsx_file import write_workbook  # openpyxl is slow to load

    def value(cell: Cell) -> str | Decimal | None:
        return Decimal(cell) if isinstance(cell, int) else _text(cell).replace("\n", "; ").strip() or None

    return write_workbook(
        {
            table.title: [[value(cell) for cell in row] for row in (table.headings, *table.rows)]
            for table in document.tables
        }
    )
