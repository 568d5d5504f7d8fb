"""A sheet's single values by their path, such as `iec104.groups[1].allow[2]`."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from converter.lines.settings import NETWORK_PREFIXES
from converter.sheet.keys.definitions import Form, ListOf, Named, Scalar, Section
from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.scalars import PATH, suggestion
from converter.sheet.keys.table import SHEET
from converter.sheet.problems.problem import KeyPath
from converter.tables.report import TableError, shown

# Settings of the table itself. With a version, it holds a whole sheet.
VERSION_SETTING = "table_version"
TABLE_VERSION = 2  # 1 had keys as headings, no type numbers, and every common address as a setting
FOLDER_SETTING = "sheet_folder"
WITHHELD = "(secret, not exported)"

_STEP = re.compile(
    r'\s*(?:("(?:[^"\\]|\\.)*")|([^."\[\]]*[^."\[\]\s]))\s*(?:\[\s*(\d{1,6})\s*\])?\s*(?:\.|$)'
)


@dataclass(frozen=True, slots=True)
class Leaf:
    path: KeyPath
    form: Scalar
    hidden: bool
    holder: Any  # the dict or list in which it stands

    @property
    def value(self) -> Any:
        return self.holder[self.path[-1]]

    def set(self, value: Any) -> None:
        self.holder[self.path[-1]] = value

    @property
    def is_literal_secret(self) -> bool:
        return self.hidden and not str(self.value).startswith("${")


def leaves(data: Any, form: Form = SHEET, above: KeyPath = (), hidden: bool = False) -> Iterator[Leaf]:
    """Every value but the points."""
    for step in range(len(data)) if isinstance(data, list) else list(data):
        if isinstance(form, Section) and step in POINT_LISTS:
            continue
        inner, is_hidden = _inner(form, step)
        path = (*above, step)
        if not isinstance(inner, Scalar):
            yield from leaves(data[step], inner, path, hidden or is_hidden)
        elif isinstance(data[step], dict):
            yield Leaf((*path, "file"), PATH, False, data[step])
        else:
            yield Leaf(path, inner, hidden or is_hidden, data)


def _inner(form: Form, step: Any) -> tuple[Form, bool]:
    if isinstance(form, Section):
        return form.keys[step].form, form.keys[step].hidden
    return (form.item if isinstance(form, ListOf | Named) else None), False


def spell(path: KeyPath) -> str:
    def step(name: str | int) -> str:
        if isinstance(name, int):
            return f"[{name + 1}]"
        return "." + (json.dumps(name, ensure_ascii=False) if re.search(r'[."\[\]]', name) else name)

    return "".join(map(step, path)).removeprefix(".")


def parse_path(text: str, form: Form) -> tuple[KeyPath, Scalar, bool]:
    """The path, its value's form, and whether that is hidden."""
    path: list[str | int] = []
    hidden = False
    for written, number in _steps(text):
        name = written if isinstance(form, Named) else written.lower()
        if isinstance(form, Scalar) and form.kind == "secret" and name == "file":
            form, hidden = PATH, False
        else:
            _check_step(text, form, name)
            form, is_hidden = _inner(form, name)
            hidden |= is_hidden
        path.append(name)
        if isinstance(form, ListOf):
            path.append((number or 1) - 1)
            form = form.item
        elif number is not None:
            raise TableError(f"{shown(name)} is no list; remove [{number}]")
    if not isinstance(form, Scalar):
        raise TableError(f"{shown(text)} holds several keys; name one of them after a dot")
    return tuple(path), form, hidden


def _steps(text: str) -> Iterator[tuple[str, int | None]]:
    position = 0
    while position < len(text):
        step = _STEP.match(text, position)
        try:
            name = step and (json.loads(step[1]) if step[1] else step[2])
        except ValueError:
            name = None
        if not step or not name or (step[3] and not int(step[3])):
            raise TableError(f"{shown(text)} is no setting; write it like iec104.allow[1], counting from 1")
        yield name, int(step[3]) if step[3] else None
        position = step.end()


def _check_step(text: str, form: Form, name: str) -> None:
    if isinstance(form, Section):
        names = tuple(
            key.name for key in form.keys.values() if key.form and key.name not in (*POINT_LISTS, "devices")
        )
        if name not in names:
            raise TableError(f"{shown(name)} is no setting of {form.title}; {suggestion(name, names)}")
    elif not isinstance(form, Named):
        raise TableError(f"{shown(text)} goes on after a single value; remove {shown(name)}")


def anchor_paths(data: dict[str, Any], folder: Path) -> list[str]:
    """Make the relative paths of a sheet from this folder hold in any other. Returns their settings."""
    relative = [
        leaf
        for leaf in leaves(data)
        if leaf.form.kind == "path" and not leaf.value.lower().startswith(("/", "~", *NETWORK_PREFIXES))
    ]
    for leaf in relative:
        leaf.set(str(folder / leaf.value.strip()))
    return [spell(leaf.path) for leaf in relative]
