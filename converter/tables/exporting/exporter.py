"""A sheet as tables: one row for each point, and one for each other value."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from converter.sheet.keys.devices import DEVICE
from converter.sheet.loader import check_file
from converter.sheet.rewriting import read_plain
from converter.tables import keypaths
from converter.tables.columns import KEY_COLUMNS, LIST_COLUMNS, SETTINGS_HEADER
from converter.tables.formats.csv_file import write_csv
from converter.tables.formats.grid import Value
from converter.tables.keypaths import Leaf, leaves, spell
from converter.tables.numbers import DecimalMark
from converter.tables.values import to_cell

POINT_HEADER = ("device", "address", "list", *KEY_COLUMNS)

Cells = dict[str, Value]


@dataclass(frozen=True, slots=True)
class Exported:
    data: bytes
    points: int
    withheld: list[str]  # the settings whose secrets stayed behind


def export_sheet(sheet: Path, *, workbook: bool, mark: DecimalMark = ",") -> Exported:
    """Raises SheetError."""
    check_file(sheet).require()
    data = read_plain(sheet)
    devices = data.pop("devices", [])
    owned = [(None, leaf) for leaf in leaves(data)]
    owned += [(device["name"].strip(), leaf) for device in devices for leaf in leaves(device, DEVICE)]
    points = [row for device in devices for row in _points(device, mark)]
    settings: list[Cells] = [
        {"setting": keypaths.VERSION_SETTING, "setting_value": Decimal(keypaths.TABLE_VERSION)},
        {"setting": keypaths.FOLDER_SETTING, "setting_value": str(sheet.absolute().parent)},
        *(_setting(device, leaf, mark) for device, leaf in owned),
    ]
    if workbook:
        from converter.tables.formats.xlsx_file import write_workbook

        content = write_workbook(
            {"Points": _rows(POINT_HEADER, points), "Settings": _rows(SETTINGS_HEADER, settings)}
        )
    else:
        # Far to the right, the settings would look like empty rows and be deleted.
        header = tuple(dict.fromkeys((*SETTINGS_HEADER, *POINT_HEADER)))
        content = write_csv(_rows(header, points + settings), mark)
    withheld = [
        spell(leaf.path) + (f" of {device}" if device else "")
        for device, leaf in owned
        if leaf.is_literal_secret
    ]
    return Exported(content, len(points), withheld)


def _setting(device: str | None, leaf: Leaf, mark: DecimalMark) -> Cells:
    value = keypaths.WITHHELD if leaf.is_literal_secret else to_cell(leaf.value, leaf.form, mark)
    return {"device": device, "setting": spell(leaf.path), "setting_value": value}


def _points(device: dict[str, Any], mark: DecimalMark) -> Iterator[Cells]:
    """Each row names its bus address and common address, so that a control centre can read it alone."""
    owner: Cells = {"device": device["name"].strip(), "address": device.get("address", "").strip() or None}
    for name, columns in LIST_COLUMNS.items():
        for point in device.get(name, ()):
            row = owner | {"list": name}
            for heading, column in columns.items():
                value: Any = {"common_address": device["common_address"]} | point
                for step in column.path:
                    value = value.get(step, {})
                if value:
                    row[heading] = to_cell(value, column.form, mark)
            yield row


def _rows(header: tuple[str, ...], rows: list[Cells]) -> list[list[Value]]:
    return [list(header), *([row.get(heading) for heading in header] for row in rows)]
