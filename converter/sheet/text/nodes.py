"""YAML as a tree of texts with their positions. No scalar is given a type here: only its key can tell."""

import sys
from collections.abc import Callable
from typing import Any

import yaml
from yaml.events import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent

from converter.sheet.problems.problem import UnreadableError

MAX_DEPTH = 20
MAX_VALUES = 2_000_000  # with every alias counted as what it stands for
MAX_SCALAR = 4096

MERGE = "<<"
TOO_DEEP = f"this is nested over {MAX_DEPTH} levels deep; no key needs that"
_TOO_MANY = f"the sheet has over {MAX_VALUES:,} values with its aliases expanded; split the station"
_NULLS = ("~", "null")
_HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")}

Parser: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Node:
    """A mapping is a dict by lower-case key, and each of its values knows its key. None is YAML's null."""

    __slots__ = ("column", "key", "key_column", "key_line", "line", "value")

    def __init__(self, value: "str | list[Node] | dict[str, Node] | None", line: int, column: int) -> None:
        self.value = value
        self.line = self.key_line = line
        self.column = self.key_column = column
        self.key = ""  # as written

    @property
    def entries(self) -> dict[str, "Node"]:
        """Empty unless this is a mapping."""
        return self.value if isinstance(self.value, dict) else {}


def compose(text: str, on_repeat: Callable[[Node, Node], None]) -> Node:
    """`on_repeat` gets both values of a key that stands twice. Raises UnreadableError and YAMLError."""
    parser = Parser(text)
    try:
        return _Composer(parser.get_event, on_repeat).document()
    finally:
        parser.dispose()


def _refusal(event: Any, message: str) -> UnreadableError:
    return UnreadableError(message, event.start_mark.line + 1, event.start_mark.column + 1)


def _text(event: Any) -> str:
    if len(event.value) > MAX_SCALAR:
        raise _refusal(event, f"this text has over {MAX_SCALAR} characters; is a closing quote missing?")
    return sys.intern(event.value)


class _Composer:
    def __init__(self, next_event: Callable[[], Any], on_repeat: Callable[[Node, Node], None]) -> None:
        self._next = next_event
        self._on_repeat = on_repeat
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its count of values and its height
        self._count = 0
        self._deepest = 0
        self._line = 0

    def document(self) -> Node:
        root = Node("", 1, 1)
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(self._next(), 0)
                if node.value and root.value:
                    raise _refusal(event, "a second YAML document starts here; a sheet is one, so remove ---")
                root = node if node.value else root
        return root

    def _node(self, event: Any, depth: int) -> Node:
        kind, mark = type(event), event.start_mark
        if kind is AliasEvent:
            return self._alias(event, depth)
        if event.tag is not None and event.tag not in _HARMLESS_TAGS:
            raise _refusal(event, "a sheet has no YAML tags; put text that starts with ! in quotes")
        node = Node(None, self._line_of(mark), mark.column + 1)
        count, deepest = self._count, self._deepest
        if event.anchor is not None:
            self._deepest = depth
        if kind is ScalarEvent:
            self._count += 1
            if self._count > MAX_VALUES:
                raise _refusal(event, _TOO_MANY)
            if event.value not in _NULLS or event.style or event.tag:
                node.value = _text(event)
        else:
            self._grow(event, 1, depth)
            node.value = self._mapping(depth + 1) if kind is MappingStartEvent else self._list(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = (node, self._count - count, self._deepest - depth)
            self._deepest = max(deepest, self._deepest)
        return node

    def _line_of(self, mark: Any) -> int:
        """The values of a line share one object for its number, which saves a third of the tree's memory."""
        if mark.line + 1 != self._line:
            self._line = mark.line + 1
        return self._line

    def _list(self, depth: int) -> list[Node]:
        items = []
        while type(event := self._next()) is not SequenceEndEvent:
            items.append(self._node(event, depth))
        return items

    def _grow(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise _refusal(event, _TOO_MANY)
        if depth > self._deepest:
            self._deepest = depth
            if depth > MAX_DEPTH:
                raise _refusal(event, TOO_DEEP)

    def _alias(self, event: Any, depth: int) -> Node:
        if event.anchor not in self._anchors:
            raise _refusal(
                event,
                "this alias has no finished anchor (&name) above it; "
                "check its spelling, or put text that starts with * in quotes",
            )
        target, count, height = self._anchors[event.anchor]
        self._grow(event, count, depth + height)
        if isinstance(target.value, str):
            return Node(target.value, target.line, target.column)
        return Node(target.value, event.start_mark.line + 1, event.start_mark.column + 1)

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        last: tuple[Any, Node] | None = None
        while type(key := self._next()) is not MappingEndEvent:
            mark = key.start_mark
            line = self._line_of(mark)
            if type(key) is not ScalarEvent:
                raise _refusal(key, "a key must be a plain word; look for doubled brackets or a stray colon")
            event = self._next()
            node = self._node(event, depth)
            if node.value == "" and last and _is_cut_at_comma(last[0], key):
                last[1].value = f"{last[1].value},{_text(key)}"
                last = key, last[1]
                continue
            last = event, node
            node.key = _text(key)
            node.key_line, node.key_column = line, mark.column + 1
            if node.key == MERGE:
                merged = _merge(event, node) | merged
            elif (first := entries.setdefault(sys.intern(node.key.strip().lower()), node)) is not node:
                self._on_repeat(first, node)
        return merged | entries if merged else entries


def _is_cut_at_comma(before: Any, key: Any) -> bool:
    """YAML reads `{x0: 0,5}` as x0 = 0 and a key 5. Joined again, it gets the message on decimal commas."""
    return bool(
        key.start_mark.index == before.end_mark.index + 1
        and key.value[:1].isdigit()
        and type(before) is ScalarEvent
        and not before.style
        and before.value[-1:].isdigit()
    )


def _merge(event: Any, node: Node) -> dict[str, Node]:
    """Of several mappings the first wins."""
    merged: dict[str, Node] = {}
    for source in reversed(node.value) if isinstance(node.value, list) else [node]:
        if not isinstance(source.value, dict):
            raise _refusal(event, "<< takes the keys of a mapping; write <<: *name or <<: [*one, *other]")
        merged.update(source.value)
    return merged
