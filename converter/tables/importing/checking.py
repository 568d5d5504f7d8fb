"""Reports the problems of an imported sheet at the rows that caused them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from converter.sheet.loader import check_text
from converter.sheet.problems.problem import KeyPath
from converter.sheet.settings import Sheet
from converter.sheet.text.document import parse, size_complaint
from converter.sheet.text.nodes import Node
from converter.tables.importing.draft import Draft
from converter.tables.report import Report

_LINE = re.compile(r"(?:(?<=\()|(?<= in ))line (\d+)")  # how the sheet's messages name a second place


def check_sheet(text: str, output: Path, draft: Draft, settings_failed: bool, report: Report) -> Sheet | None:
    if complaint := size_complaint(text.encode()):
        report.add(draft.home, "error", complaint)
        return None
    is_partial = report.errors > 0
    checked = check_text(text, output)
    problems = checked.problems
    root = parse(text, output)[0] if any(_LINE.search(problem.message) for problem in problems) else None
    paths = dict(reversed(list(_lines(root, ())))) if root else {}

    def row_of(mention: re.Match[str]) -> str:
        return str(draft.place(paths[line])) if (line := int(mention[1])) in paths else mention[0]

    for problem in problems:
        # Rows with errors are not in the sheet, which therefore lacks things that the tables do not.
        is_follow_on = problem.severity == "warning" or (
            settings_failed and problem.path[:4] not in draft.points
        )
        if not (is_partial and is_follow_on):
            report.add(draft.place(problem.path), problem.severity, _LINE.sub(row_of, problem.message))
    return checked.sheet


def _lines(node: Node, path: KeyPath) -> Iterator[tuple[int, KeyPath]]:
    """Each value's line, the outer ones first."""
    children: Any = (
        enumerate(node.value)
        if isinstance(node.value, list)
        else ((child.key, child) for child in node.entries.values())
    )
    for step, child in children:
        yield child.key_line, (*path, step)
        yield from _lines(child, (*path, step))
