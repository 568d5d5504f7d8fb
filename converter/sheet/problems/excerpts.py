"""A sheet's lines as messages may show them.

A broken sheet cannot tell us where its secrets are. So a value shows only when it follows a key that we know
to be harmless; values of hidden and unknown keys, anchored values, stray text and comments never do.
"""

import re
from functools import lru_cache

from converter.sheet.keys.definitions import ListOf, Scalar
from converter.sheet.keys.table import ALL_KEYS
from converter.sheet.problems.problem import closest
from converter.sheet.settings import MASK

MAX_EXCERPT = 160
_LOOK_AHEAD = 20_000  # characters of a line; the rest never shows
_LOOK_BACK = 100  # lines, for the key that a line belongs to
_COVER = "\0"

_HIDDEN = {key.name for key in ALL_KEYS if key.hidden}
_HARMLESS = {key.name for key in ALL_KEYS} - _HIDDEN | {"<<"}
_HARMLESS_LISTS = {
    key.name
    for key in ALL_KEYS
    if (isinstance(key.form, Scalar) and key.form.octets)
    or (isinstance(key.form, ListOf) and isinstance(key.form.item, Scalar) and not key.hidden)
}
_SOUNDS_SECRET = re.compile("acc|pass|pw|code|crc|secret|kenn|zugang|login")
_LOGIN_FORMS = re.compile(r"""[ "']*($|[\[#]|public|scramb)""")
_SWALLOWED_KEY = re.compile(rf"({'|'.join(_HIDDEN)})\W?:", re.IGNORECASE)  # by a stray quote or sign
_TOKEN = re.compile(
    r"""(?P<comment>(?<!\S)\#.*)
    | (?P<key>(?P<quote>["']?)(?P<name>[^\W\d][\w-]*|<<)(?P=quote)[ \t]*(?P<colon>:(?=[\s"\[{]|$)|[:=]))
    | (?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')
    | (?P<mark>[\[\]{},]|-(?!\S))
    | (?P<word>(?:[^\s\[\]{},]|(?<=\d),(?=\d))+)""",
    re.VERBOSE,
)
_LOGIN = re.compile(r"(?<=://)[^\s@]{0,200}(?=@)")
_INDENT = re.compile(r"[ \t]*(-[ \t]+)?")


class _Scan:
    """One line, with each character that must not show replaced by _COVER."""

    def __init__(self, line: str, shows: bool = False, in_secret: bool = False) -> None:
        self.last_key = ""
        self._shows = shows
        self._brackets: list[str] = []
        self._secret_depth = -1 if in_secret else None
        self._after_comma = False
        self.text = _LOGIN.sub(_cover, _TOKEN.sub(self._token, line[:_LOOK_AHEAD])).rstrip()

    @property
    def in_secret(self) -> bool:
        return self._secret_depth is not None

    def _token(self, token: re.Match[str]) -> str:
        text = token[0]
        if token["comment"]:
            return ""
        if token["mark"]:
            shows = self._mark(text)
        elif token["key"]:
            shows = self._key(token)
        elif not self.in_secret and _SWALLOWED_KEY.search(text):
            self._secret_depth = len(self._brackets)
            shows = self._shows = False
        else:
            shows = self._shows = self._shows and not text.startswith("&")
        self._after_comma = text == ","
        return text if shows else _cover(token)

    def _mark(self, mark: str) -> bool:
        if mark in "[{":
            self._brackets.append(mark)
        elif mark in "]}" and self._brackets:
            self._brackets.pop()
        if mark == "{" or (mark == "," and self._brackets[-1:] == ["{"]):
            self._shows = False
        return self._secret_depth is None or (mark == "," and 0 < len(self._brackets) <= self._secret_depth)

    def _key(self, token: re.Match[str]) -> bool:
        name = token["name"].lower()
        if self._secret_depth is not None:
            if not (
                self._after_comma and 0 < len(self._brackets) <= self._secret_depth and _is_harmless(name)
            ):
                return False
            self._secret_depth = None
        rest = token.string[token.end() : token.end() + 8]
        if name in _HIDDEN or _is_misplaced_secret(name, rest):
            self._secret_depth = len(self._brackets)
        elif name not in _HARMLESS and (token["colon"] != ":" or rest[:1].strip()):
            return self._shows  # a part of a value, like tcp://
        self.last_key = name
        self._shows = _is_harmless(name) and not self.in_secret
        return True


class Excerpts:
    def __init__(self, text: str) -> None:
        self._text = text
        self._lines: list[str] = []
        self._covered: dict[int, str] = {}

    @property
    def lines(self) -> list[str]:
        self._lines = self._lines or self._text.split("\n")
        return self._lines

    def shows(self, text: str, line: int, column: int) -> bool:
        """Whether a message may quote this text, which stands there, perhaps in quotes."""
        return text in self._line(line)[column - 1 : column + len(text)]

    def excerpt(self, line: int, column: int) -> tuple[str, int]:
        """The line to show, and the index of the column in it."""
        covered = self._line(line) if column <= _LOOK_AHEAD else ""
        start = max(0, min(column - MAX_EXCERPT // 2, len(covered) - MAX_EXCERPT))
        head = "..." if start else ""
        tail = "..." if start + MAX_EXCERPT < len(covered) else ""
        before = _uncover(head + covered[start : column - 1])
        is_within_mask = covered[column - 1 : column] == _COVER and before.rstrip().endswith(MASK)
        caret = len(before.rstrip()) - len(MASK) if is_within_mask else len(before)
        return _uncover(head + covered[start : start + MAX_EXCERPT] + tail), caret

    def _line(self, number: int) -> str:
        if number not in self._covered:
            self._covered[number] = self._scan(number - 1) if number <= len(self.lines) else ""
        return self._covered[number]

    def _scan(self, index: int) -> str:
        line, parent = self.lines[index], _Scan(self._parent(index))
        is_harmless_item = line.lstrip().startswith("- ") and parent.last_key in _HARMLESS_LISTS
        return _Scan(line, is_harmless_item and parent.text.endswith(":"), parent.in_secret).text

    def _parent(self, index: int) -> str:
        depth = _depth(self.lines[index])
        for line in reversed(self.lines[max(0, index - _LOOK_BACK) : index]):
            if line.strip()[:1] not in ("", "#") and _depth(line) < depth:
                return line
        return ""


def _is_misplaced_secret(key: str, rest: str) -> bool:
    """`access: 0815` and `login: hunter2` are secrets under the wrong key."""
    if key in ("login", "logins"):
        return not _LOGIN_FORMS.match(rest)
    return key == "access" and rest.lstrip(" \"'[")[:1].isdigit()


def _cover(found: re.Match[str]) -> str:
    return _COVER * len(found[0])


@lru_cache(maxsize=256)
def _is_harmless(key: str) -> bool:
    """A harmless key, or a slip of the pen for one that in no way sounds like a secret."""
    if key in _HARMLESS or _SOUNDS_SECRET.search(key):
        return key in _HARMLESS
    alike = sorted(name for name in _HARMLESS | _HIDDEN if name[0] == key[0])
    return len(key) > 3 and closest(key, alike, 0.75) in _HARMLESS


def _depth(line: str) -> int:
    """What follows a dash is deeper than the dash, which may stand level with its key."""
    indent = _INDENT.match(line)
    return indent.end() if indent else 0


def _uncover(covered: str) -> str:
    masked = re.sub(f"{_COVER}(?:[ {_COVER}]*{_COVER})?", MASK, covered)
    return "".join(character if character.isprintable() else " " for character in masked)
