"""The rows that give everything but points."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from converter.sheet.keys.definitions import Scalar
from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.table import SHEET
from converter.sheet.problems.problem import KeyPath
from converter.tables import values
from converter.tables.columns import SETTINGS_HEADER
from converter.tables.formats.grid import Cell
from converter.tables.importing.addresses import read_address
from converter.tables.importing.table import Record
from converter.tables.keypaths import FOLDER_SETTING, TABLE_VERSION, VERSION_SETTING, parse_path
from converter.tables.report import Place, TableError


@dataclass(frozen=True, slots=True)
class _Entry:
    value: values.Plain
    record: Record


class SettingsRows:
    def __init__(self) -> None:
        self.is_whole = False  # the tables are an export, so what they leave out is left out on purpose
        self.folder: str | None = None  # of the exported sheet
        self.failed = False
        # Dicts within dicts, with a list's entries under their numbers.
        self._sheet: dict[Any, Any] = {}
        self._devices: dict[str, dict[Any, Any]] = {}

    def read(self, record: Record) -> None:
        for column in record.table.columns:
            if column not in SETTINGS_HEADER and record.cell(column):
                record.error(column, "a row holds either a point or a setting; move one to a row of its own")
        if not record.cell("setting"):
            record.error("setting", "the setting's name is missing; fill it in, or empty the value")
        name = (record.read("setting", values.text) or "").lower()
        if name == VERSION_SETTING:
            self.is_whole = True
            record.read("setting_value", _check_version)
        elif name == FOLDER_SETTING:
            self.folder = record.read("setting_value", values.text)
        elif name:
            self._read_key(record)
        self.failed |= record.failed

    def sheet(self, origins: dict[KeyPath, Place]) -> dict[str, Any]:
        data: dict[str, Any] = _unfold(self._sheet, (), origins)
        return data

    def devices(self) -> list[tuple[dict[str, Any], dict[KeyPath, Place]]]:
        found = []
        for name, tree in self._devices.items():
            origins: dict[KeyPath, Place] = {}
            found.append(({"name": name} | _unfold(tree, (), origins), origins))
        return found

    def _read_key(self, record: Record) -> None:
        device = record.read("device", values.text)
        key = record.read("setting", lambda cell: parse_path(values.text(cell), DEVICE if device else SHEET))
        if key is None or record.failed:
            return
        path, form, hidden = key
        if form.kind == "address":
            value = read_address(record, "setting_value")
        else:
            value = record.read("setting_value", partial(_value, form, hidden, record))
        if value is None:
            return
        if device and path == ("name",) and str(value).casefold() != device.casefold():
            record.error("setting_value", "this differs from the column device; give both the same name")
            return
        tree: Any = self._devices.setdefault(device, {}) if device else self._sheet
        for step in path[:-1]:
            if isinstance(tree := tree.setdefault(step, {}), _Entry):
                break
        earlier = tree if isinstance(tree, _Entry) else tree.setdefault(path[-1], _Entry(value, record))
        if not isinstance(earlier, _Entry) or earlier.value != value:
            record.error("setting", f"this is already set in {_first(earlier).record.place()}; keep only one")


def _check_version(cell: Cell) -> None:
    if not 1 <= values.whole_number(cell, None) <= TABLE_VERSION:
        raise TableError(
            f"this program reads tables up to version {TABLE_VERSION}; update it, or export again"
        )


def _value(form: Scalar, hidden: bool, record: Record, cell: Cell) -> values.Plain:
    if hidden and form.kind != "secret":
        return values.text(cell)  # our messages would quote it; the sheet's do not
    return values.from_cell(cell, form, record.table.mark)


def _first(tree: Any) -> _Entry:
    return tree if isinstance(tree, _Entry) else _first(next(iter(tree.values())))


def _unfold(tree: Any, path: KeyPath, origins: dict[KeyPath, Place]) -> Any:
    if isinstance(tree, _Entry):
        origins[path] = tree.record.place("setting_value")
        return tree.value
    if tree:
        origins[path] = _first(tree).record.place()
    if not tree or not isinstance(next(iter(tree)), int):
        return {name: _unfold(inner, (*path, name), origins) for name, inner in tree.items()}
    # A deleted row leaves a gap. That is closed, unless it would turn the second access code into the first.
    if 0 not in tree and path == ("access_codes",):
        _first(tree).record.error("setting", "access_codes[1] is missing; add it")
    return [_unfold(tree[number], (*path, index), origins) for index, number in enumerate(sorted(tree))]
