"""Keeps exported text from becoming a formula, a number or a date, in a way that an import can undo.

Such text gets an apostrophe in front. Where that is not enough, it is an apostrophe and a JSON string.
"""

import json
import re

_FORMULA = "=+\\-@＝＋－＠"
_MONTH = (
    "jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|märz?|mrz|apr(?:il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(?:ust)?"
    "|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"
)
_ALTERED = re.compile(
    rf"""[{_FORMULA}\#]
    | (?: true | false | wahr | falsch )$
    | (?=\D*\d) (?: [\d\s.,:/%€$()+-] | (?:e|[ap]m)(?![a-z]) | (?:{_MONTH})(?![a-z]) )++$""",
    re.IGNORECASE | re.VERBOSE,
)
_PLAIN_INTEGER = re.compile("0|[1-9][0-9]{0,10}")  # comes back from a spreadsheet as it went in
# A program that splits at another separator than ours would start a cell here.
_INNER_FORMULA = re.compile(rf'[,;][\s"]*[{_FORMULA}]')
_WORKBOOK_ESCAPE = re.compile("x[0-9A-Fa-f]{4}_")


def for_csv(text: str) -> str:
    if _needs_quoting(text) or _INNER_FORMULA.search(text):
        return _quoted(text)
    return "'" + text if _is_altered(text) else text


def for_workbook(text: str) -> str:
    """A workbook's cell is marked as text, so it needs an apostrophe only to keep one of its own."""
    if _needs_quoting(text):
        return _quoted(text)
    return "'" + text if restore(text) != text else text


def restore(text: str) -> str:
    if text.startswith("'\""):
        try:
            quoted: str = json.loads(text[1:])
            quoted.encode()
        except ValueError:
            return text
        return quoted
    return text[1:] if text.startswith("'") and _is_altered(text) else text


def _is_altered(text: str) -> bool:
    text = text.lstrip("'")
    return _ALTERED.match(text) is not None and not _PLAIN_INTEGER.fullmatch(text)


def _needs_quoting(text: str) -> bool:
    return (
        not text
        or text != text.strip()
        or not text.isprintable()
        or text.startswith("'\"")
        or _WORKBOOK_ESCAPE.search(text) is not None
    )


def _quoted(text: str) -> str:
    body = "".join(
        _escaped(character) if character in '_,;"\\' or not character.isprintable() else character
        for character in text
    )
    return f'\'"{body}"'


def _escaped(character: str) -> str:
    return f"\\u{ord(character):04x}" if character.isascii() else json.dumps(character)[1:-1]
