"""Collects a sheet's problems, each once."""

from collections import Counter

from converter.sheet.problems.excerpts import Excerpts
from converter.sheet.problems.problem import KeyPath, Problem, Severity, UnreadableError

MAX_PROBLEMS = 1000  # errors, and as many warnings
MAX_REPEATS = 50_000
MAX_QUOTED = 60


class ProblemCollector:
    def __init__(self, file: str, text: str) -> None:
        self.source = Excerpts(text)
        self._file = file
        self._problems: dict[tuple[int, int, str], Problem] = {}
        self._counts: Counter[Severity] = Counter()
        self._repeats = 0

    @property
    def has_errors(self) -> bool:
        return self._counts["error"] > 0

    @property
    def problems(self) -> tuple[Problem, ...]:
        return tuple(sorted(self._problems.values(), key=lambda problem: (problem.line, problem.column)))

    def add(self, severity: Severity, line: int, column: int, message: str, path: KeyPath = ()) -> None:
        """Raises UnreadableError when there are too many errors to go on."""
        # What an alias repeats is one mistake.
        if (line, column, message) in self._problems:
            self._repeats += severity == "error"
            if self._repeats > MAX_REPEATS:
                raise UnreadableError("aliases repeat the errors too often to go on; mend them", line, column)
            return
        if self._counts[severity] > MAX_PROBLEMS:
            return
        if self._counts[severity] == MAX_PROBLEMS:
            message = f"there are more than {MAX_PROBLEMS} {severity}s; mend those above to see the rest"
            if severity == "error":
                raise UnreadableError(message, line, column)
        self._keep(severity, line, column, message, path)

    def give_up(self, error: UnreadableError) -> None:
        self._keep("error", error.line, error.column, str(error), ())

    def quote(self, text: str, line: int, column: int) -> str:
        """A space and the text in quotes; nothing if it might be a secret."""
        if not text or not self.source.shows(text, line, column):
            return ""
        return f" {text if len(text) <= MAX_QUOTED else text[:MAX_QUOTED] + '...'!r}"

    def _keep(self, severity: Severity, line: int, column: int, message: str, path: KeyPath) -> None:
        self._counts[severity] += 1
        excerpt = self.source.excerpt(line, column)
        self._problems[line, column, message] = Problem(
            self._file, line, column, severity, message, path, *excerpt
        )
