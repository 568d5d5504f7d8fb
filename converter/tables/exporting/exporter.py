"""A sheet as tables: one row for each point, and one for each other value."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.scalars import BOOLEAN
from converter.sheet.keys.station_scalars import COMMON_ADDRESS
from converter.sheet.loader import check_file
from converter.sheet.rewriting import read_plain
from converter.sheet.settings import Sheet
from converter.tables import iec_types, keypaths
from converter.tables.columns import KEY_COLUMNS, LIST_COLUMNS, SETTINGS_HEADER, Data
from converter.tables.formats.csv_file import write_csv
from converter.tables.formats.grid import Value
from converter.tables.headings import readable
from converter.tables.importing.common_addresses import commonest
from converter.tables.keypaths import Leaf, leaves, spell
from converter.tables.numbers import DecimalMark
from converter.tables.values import meaning, to_cell

# The type's number stands for the key `type`.
POINT_HEADER = ("device", "address", "list", "ti", *(key for key in KEY_COLUMNS if key != "type"))

Cells = dict[str, Value]


@dataclass(frozen=True, slots=True)
class Exported:
    data: bytes
    sheet: Sheet
    rows: int  # of points
    withheld: list[str]  # the settings whose secrets stayed behind


def export_sheet(path: Path, *, workbook: bool, mark: DecimalMark = ",") -> Exported:
    """Raises SheetError."""
    sheet = check_file(path).require()
    data = read_plain(path)
    devices = data.pop("devices", [])
    owned = [(None, leaf) for leaf in leaves(data)]
    owned += [(device["name"].strip(), leaf) for device in devices for leaf in _settings_of(device)]
    points = [row for device in devices for row in _points(device, mark)]
    if meaning(data.get("outstation", {}).get("total_time_tags", "yes"), BOOLEAN) is False:
        points = [
            row | {"ti": iec_types.UNTAGGED_TOTAL} if row["list"] == "totals" else row for row in points
        ]
    settings: list[Cells] = [
        {"setting": keypaths.VERSION_SETTING, "setting_value": Decimal(keypaths.TABLE_VERSION)},
        {"setting": keypaths.FOLDER_SETTING, "setting_value": str(path.absolute().parent)},
        *(_setting(device, leaf, mark) for device, leaf in owned),
    ]
    if workbook:
        from converter.tables.exporting.helps import helps_for
        from converter.tables.formats.xlsx_file import write_workbook

        tables = {"Points": _rows(POINT_HEADER, points), "Settings": _rows(SETTINGS_HEADER, settings)}
        content = write_workbook(tables, helps_for(devices))
    else:
        # Far to the right, the settings would look like empty rows and be deleted.
        header = tuple(dict.fromkeys((*SETTINGS_HEADER, *POINT_HEADER)))
        content = write_csv(_rows(header, points + settings), mark)
    withheld = [
        spell(leaf.path) + (f" of {device}" if device else "")
        for device, leaf in owned
        if leaf.is_literal_secret
    ]
    return Exported(content, sheet, len(points), withheld)


def _settings_of(device: Data) -> Iterator[Leaf]:
    """Without the common address where the points tell it, so that it follows when their rows are changed."""
    own = device["common_address"]
    told = commonest(
        point.get("common_address", own) for name in LIST_COLUMNS for point in device.get(name, ())
    )
    is_told = told is not None and meaning(told, COMMON_ADDRESS) == meaning(own, COMMON_ADDRESS)
    return (leaf for leaf in leaves(device, DEVICE) if not (is_told and leaf.path == ("common_address",)))


def _setting(device: str | None, leaf: Leaf, mark: DecimalMark) -> Cells:
    value = keypaths.WITHHELD if leaf.is_literal_secret else to_cell(leaf.value, leaf.form, mark)
    return {"device": device, "setting": spell(leaf.path), "setting_value": value}


def _points(device: Data, mark: DecimalMark) -> Iterator[Cells]:
    """Each row names its bus address and common address, so that a control centre can read it alone."""
    owner: Cells = {"device": device["name"].strip(), "address": device.get("address", "").strip() or None}
    for name, columns in LIST_COLUMNS.items():
        for point in device.get(name, ()):
            whole = {"common_address": device["common_address"]} | point
            row: Cells = {**owner, "list": name, "ti": iec_types.number_of(name, point.get("type"))}
            for key, column in columns.items():
                if value := column.get(whole):
                    row[key] = to_cell(value, column.form, mark)
            yield row


def _rows(header: tuple[str, ...], rows: list[Cells]) -> list[list[Value]]:
    return [list(map(readable, header)), *([row.get(column) for column in header] for row in rows)]
