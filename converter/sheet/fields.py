"""One mapping of a sheet after reading: its valid values, and where they stand."""

from typing import Any

from converter.sheet.keys.definitions import Section
from converter.sheet.problems.collector import ProblemCollector
from converter.sheet.problems.problem import KeyPath, Severity
from converter.sheet.settings import Protocol
from converter.sheet.text.nodes import Node


class Fields:
    """A key is in `values`, `faulty` or absent. Checks pass over faulty keys, which had their message."""

    __slots__ = ("_collector", "faulty", "node", "path", "protocol", "section", "values")

    def __init__(
        self,
        section: Section,
        node: Node,
        path: KeyPath,
        protocol: Protocol | None,
        collector: ProblemCollector,
    ) -> None:
        self.section = section
        self.node = node
        self.path = path
        self.protocol = protocol  # of its bus, where it has one and that is known
        self.values: dict[str, Any] = {}
        self.faulty: tuple[str, ...] = ()
        self._collector = collector

    def __getitem__(self, name: str) -> Any:
        """The value or the default; None if the key is faulty or has neither."""
        if name in self.values:
            return self.values[name]
        if name in self.faulty:
            return None
        key = self.section.keys[name]
        return (key.variants.get(self.protocol, key) if self.protocol else key).default_value

    def lacks(self, *names: str) -> bool:
        """None of these keys was written, rightly or wrongly."""
        return self.values.keys().isdisjoint(names) and (
            not self.faulty or set(names).isdisjoint(self.faulty)
        )

    def each(self, name: str) -> list["Fields"]:
        """The mappings in a list, or under the names that the user chose."""
        found = self.values.get(name, ())
        return list(found.values() if isinstance(found, dict) else found)

    def count(self, name: str) -> int:
        """How many entries were written there, readable or not."""
        child = self.node.entries.get(name)
        return len(child.value) if child and isinstance(child.value, list | dict) else 0

    def place(self, name: str = "") -> tuple[int, int]:
        """Of a key's value; of this mapping where the key is absent."""
        child = self.node.entries.get(name)
        if child is not None and isinstance(child.value, str):
            return child.line, child.column
        node = child or self.node
        return node.key_line, node.key_column

    def error(self, name: str, message: str) -> None:
        self.report("error", name, message)

    def warn(self, name: str, message: str) -> None:
        self.report("warning", name, message)

    def report(self, severity: Severity, name: str, message: str) -> None:
        self._collector.add(severity, *self.place(name), message, (*self.path, name) if name else self.path)
