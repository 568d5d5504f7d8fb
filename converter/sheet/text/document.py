"""From a file to its tree of nodes."""

from pathlib import Path

import yaml

from converter.sheet.problems.collector import ProblemCollector
from converter.sheet.problems.problem import Problem, SheetError, UnreadableError
from converter.sheet.text import syntax
from converter.sheet.text.decoding import DecodeError, decode
from converter.sheet.text.nodes import MAX_VALUES, Node, compose

MAX_SHEET_BYTES = 20 * 2**20

_ZIP = b"PK\x03\x04"


def read_text(path: Path) -> str:
    """Raises SheetError."""
    line = 1
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SHEET_BYTES + 1)
        if data.startswith(_ZIP):
            message = "this is no YAML text; turn a spreadsheet into a sheet with 'dsfg-converter import'"
        elif not (message := size_complaint(data)):
            return decode(data)
    except OSError as error:
        message = f"cannot read the file: {error.strerror}; check its path and permissions"
    except DecodeError as error:
        message, line = str(error), error.line
    raise SheetError([Problem(str(path), line, 1, "error", message)])


def size_complaint(data: bytes) -> str:
    """Empty for a file within the limits."""
    if len(data) > MAX_SHEET_BYTES:
        return f"the sheet is larger than {MAX_SHEET_BYTES >> 20} MiB; split the station"
    if _count_values(data.replace(b"\0", b"")) > MAX_VALUES:  # without the high octets of UTF-16
        return f"the sheet has over {MAX_VALUES:,} values and lines; split the station"
    return ""


def _count_values(data: bytes) -> int:
    """Roughly, by the signs that start one. The parser's exact count would take many seconds to refuse."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    return lines + sum(map(data.count, (b",", b"[", b"{", b"- "))) - data.count(b"- {")


def parse(text: str, path: Path) -> tuple[Node | None, ProblemCollector]:
    """The top-level mapping, or None if the text has none or cannot be read."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    collector = ProblemCollector(str(path), text)

    def on_repeat(first: Node, second: Node) -> None:
        place = second.key_line, second.key_column
        key = collector.quote(second.key, *place)
        collector.add(
            "error", *place, f"duplicate key{key}, first given in line {first.key_line}; keep only one"
        )

    try:
        syntax.refuse_odd_characters(text)
        root = compose(text, on_repeat)
        if isinstance(root.value, dict):
            return root, collector
        what = "this is not a mapping of keys" if root.value else "the sheet is empty"
        raise UnreadableError(f"{what}; a sheet starts with 'version: 1'", root.line, root.column)
    except yaml.MarkedYAMLError as error:
        collector.give_up(syntax.explain(error, collector.source.lines))
    except UnreadableError as error:
        collector.give_up(error)
    return None, collector
