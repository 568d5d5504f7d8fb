"""What is wrong with a sheet, and where."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning"]
KeyPath = tuple[str | int, ...]


@dataclass(frozen=True, slots=True)
class Problem:
    file: str
    line: int  # from 1, like the column
    column: int
    severity: Severity
    message: str
    path: KeyPath = ()
    source: str = ""  # the line, without anything that might be a secret
    caret: int = 0  # where in `source` the column lies

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}: {self.severity}: {self.message}"

    def render(self) -> str:
        if not self.source:
            return str(self)
        return f"{self}\n{self.line:6} | {self.source}\n{'':6} | {'':{self.caret}}^"


class SheetError(ValueError):
    """A sheet cannot be used. Its text is all the problems, ready to print."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__("\n".join(problem.render() for problem in problems))
        self.problems = tuple(problems)


class UnreadableError(ValueError):
    """A fault after which nothing more can be checked."""

    def __init__(self, message: str, line: int = 1, column: int = 1) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


def closest(word: str, candidates: Iterable[str], likeness: float = 0.66) -> str | None:
    """The candidate that was probably meant."""
    from difflib import get_close_matches

    by_lower = {candidate.lower(): candidate for candidate in candidates}
    word = word.lower()
    found = get_close_matches(word, by_lower, 1, likeness)
    found = found or [name for name in by_lower if len(word) > 2 and name.startswith(word)]
    return by_lower[found[0]] if found else None


def either(words: Iterable[object]) -> str:
    *others, last = map(str, words)
    return f"{', '.join(others)} or {last}" if others else last
