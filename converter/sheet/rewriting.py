"""A sheet as plain data, for programs that rewrite it: dicts, lists, and scalars as they were typed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from converter.sheet.keys.definitions import Form, ListOf, Named, Scalar, Section
from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.table import SHEET
from converter.sheet.problems.problem import SheetError
from converter.sheet.text.document import parse, read_text
from converter.sheet.text.nodes import Node

_ONE_LINE = {*POINT_LISTS, "online", "tunnel", "timers", "groups", "logins"}
_TEXT_KINDS = ("text", "path", "secret")
_BARE = re.compile(r"(?:[\w/.(°]|[+-](?=[\d.]))(?:[\w /.()°%+*&=-]|:(?=\w|/))*(?<! )")
_RESOLVER = yaml.resolver.Resolver()


def read_plain(path: Path) -> dict[str, Any]:
    """Aliases and merges are applied; secrets stay as written. Raises SheetError, for bad YAML only."""
    root, collector = parse(read_text(path), path)
    if root is None or collector.has_errors:
        raise SheetError(collector.problems)
    data: dict[str, Any] = _plain(root, SHEET)
    data.pop("templates", None)
    return data


def _inner(form: Form, name: str = "") -> Form:
    if isinstance(form, Section):
        return form.keys[name].form if name in form.keys else None
    return form.item if isinstance(form, ListOf | Named) else None


def _plain(node: Node, form: Form) -> Any:
    if isinstance(form, ListOf) and node.value and not isinstance(node.value, list):
        return [_plain(node, form.item)]
    if isinstance(node.value, list):
        return [_plain(item, _inner(form)) for item in node.value]
    if isinstance(node.value, dict):
        return {
            child.key.strip() if isinstance(form, Named) else name: _plain(child, _inner(form, name))
            for name, child in node.value.items()
            if child.value not in (None, "")
        }
    return node.value or ""


def write_plain(data: Mapping[str, Any], header: str = "") -> str:
    """Tidy YAML, with keys in the table's order and one point a line. `header` becomes a comment."""
    lines = ["# " + "".join(filter(str.isprintable, line)) for line in header.splitlines()]
    for name, value in _ordered(data, SHEET):
        block = list(_block({name: value}, SHEET))
        lines += ["", *block] if len(block) > 1 and lines else block
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _ordered(data: Mapping[str, Any], form: Form) -> list[tuple[str, Any]]:
    known = [name for name in form.keys if name in data] if isinstance(form, Section) else []
    return [(name, data[name]) for name in dict.fromkeys([*known, *data]) if data[name] is not None]


def _block(data: Mapping[str, Any], form: Form) -> Iterator[str]:
    for name, value in _ordered(data, form):
        inner = _inner(form, name)
        key = _scalar(name, is_text=isinstance(form, Named))
        on_one_line = name in _ONE_LINE and isinstance(form, Section)
        if value and isinstance(value, Mapping) and isinstance(inner, Section | Named) and not on_one_line:
            yield f"{key}:"
            yield from (f"  {line}" for line in _block(value, inner))
        elif value and isinstance(inner, ListOf) and isinstance(inner.item, Section):
            yield f"{key}:"
            yield from _items(value, inner.item, on_one_line)
        else:
            yield f"{key}: {_flow(value, inner)}"


def _items(items: Sequence[Any], section: Section, on_one_line: bool) -> Iterator[str]:
    for index, item in enumerate(items):
        if on_one_line or not item or not isinstance(item, Mapping):
            yield f"  - {_flow(item, section)}"
            continue
        if index:
            yield ""
        for number, line in enumerate(_block(item, section)):
            yield f"    {line}" if number else f"  - {line}"


def _flow(value: Any, form: Form) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{_scalar(name)}: {_flow(item, _inner(form, name))}" for name, item in _ordered(value, form)
        )
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_flow(item, _inner(form)) for item in value)}]"
    return _scalar(value, is_text=isinstance(form, Scalar) and form.kind in _TEXT_KINDS)


def _scalar(value: str | int | Decimal, is_text: bool = False) -> str:
    if not isinstance(value, str):
        return f"{value:f}" if isinstance(value, Decimal) else str(value).lower()
    return _text(value, is_text)


@lru_cache(maxsize=1024)  # keys and most values recur in every point
def _text(value: str, is_text: bool) -> str:
    tag = _RESOLVER.resolve(yaml.ScalarNode, value, (True, False))  # type: ignore[no-untyped-call]
    # Other YAML readers would take a text like 0815 or `no` for something else.
    is_mistakable = not tag.endswith(":str") or (value.startswith("0") and value.isdigit())
    is_station_number = re.fullmatch("[1-9][0-9]?", value)
    if (
        _BARE.fullmatch(value)
        and not tag.endswith(":null")
        and (is_station_number or not (is_text and is_mistakable))
    ):
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
