"""YAML's syntax errors in a user's words. The parser's own are never shown: they may quote a secret."""

import re

import yaml

from converter.sheet.problems.problem import UnreadableError
from converter.sheet.text.nodes import TOO_DEEP

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_ODD_SPACES = "\xa0\u2000-\u200b\u202f\u3000\ufeff"
_ODD_INDENT = re.compile(rf"^ *(?:- *)?[{_ODD_SPACES}](?=.*\S)", re.MULTILINE)
_ODD_AFTER_COLON = re.compile(rf"^[ -]*\w+:[{_ODD_SPACES}]", re.MULTILINE)
_TAB = re.compile(r"[ -]*\t")
_BARE_VARIABLE = re.compile(r"(?<![\"'])\$\{")

_ALIGN = "line it up with the others of its level, and check quotes and brackets"
_UNCLOSED = "is not closed, or a comma is missing; put text that holds , : [ ] { } in quotes"
# By words of the parser's context or problem; the first that fits counts.
_CAUSES = {
    "nesting depth": TOO_DEEP,
    "escape": "a backslash within double quotes starts an escape; use single quotes",
    "quoted scalar": "this quote is never closed; add the closing one",
    "flow mapping": "the { of line {line} " + _UNCLOSED,
    "flow sequence": "the [ of line {line} " + _UNCLOSED,
    "flow node": "a value is missing here; look for a doubled comma or an unclosed bracket",
    "simple key": "this line is no 'key: value'; it needs a colon with a space after it",
    "mapping values": (
        "a colon is not expected here; check the indentation and the colon of the line above, "
        "and put text that holds ': ' in quotes"
    ),
    "sequence entries": "a list cannot start here; start it on a new line, or put a lone - in quotes",
    "cannot start any token": "a value cannot start with this character; put it in quotes",
    "block mapping": "this does not fit the keys from line {line} on; " + _ALIGN,
    "block collection": "this does not fit the list from line {line} on; " + _ALIGN,
}
_STARTS_AT_CONTEXT = ("quoted scalar", "simple key")


def refuse_odd_characters(text: str) -> None:
    """Raises UnreadableError for what an editor does not show, and YAML refuses or misreads."""
    for pattern, cause in (
        (_CONTROL, "there is a control character here; remove it, and save the file as UTF-8"),
        (_ODD_INDENT, "this is a no-break or other special space; indent with plain spaces"),
        (_ODD_AFTER_COLON, "this is a no-break or other special space; put a plain space after the colon"),
    ):
        if found := pattern.search(text):
            index = found.end() - 1
            raise UnreadableError(cause, text.count("\n", 0, index) + 1, index - text.rfind("\n", 0, index))


def explain(error: yaml.MarkedYAMLError, lines: list[str]) -> UnreadableError:
    words = f"{error.context} {error.problem}"
    here, start = (
        (min(mark.line, len(lines) - 1) + 1, mark.column + 1) if mark else (1, 1)
        for mark in (error.problem_mark, error.context_mark or error.problem_mark)
    )
    line = lines[here[0] - 1]
    if (tab := _TAB.match(line)) or ("\\t" in words and (tab := re.search("\t", line))):
        return UnreadableError(
            "YAML does not take a tab here; replace all tabs with spaces", here[0], tab.end()
        )
    if line.startswith("```"):
        return UnreadableError("this is a Markdown fence, not YAML; remove the lines with ```", *here)
    if "flow" in words and _BARE_VARIABLE.search(line):
        return UnreadableError('within brackets a variable needs quotes; write "${NAME}"', *here)
    for sign, cause in _CAUSES.items():
        if sign in words:
            is_at_end = not line.strip()
            place = start if sign in _STARTS_AT_CONTEXT or is_at_end else here
            return UnreadableError(cause.replace("{line}", str(start[0])), *place)
    return UnreadableError("this is not valid YAML; put text with special characters in quotes", *here)
