"""The drop-downs and hints of a workbook's columns, from the table of keys."""

from collections.abc import Iterable

from converter.tables import iec_types
from converter.tables.columns import KEY_COLUMNS, LIST_COLUMNS, Data
from converter.tables.formats.xlsx_file import Help
from converter.tables.headings import readable


def helps_for(devices: Iterable[Data]) -> dict[str, Help]:
    """By heading."""
    helps = {key: _help_for(key) for key in KEY_COLUMNS} | {
        "device": Help(
            "The device's name.", tuple(device["name"].strip() for device in devices), is_text=True
        ),
        "address": Help("The device's address on its bus.", is_text=True),
        "list": Help("The kind of point. It may stay empty where the type tells it.", tuple(LIST_COLUMNS)),
        "ti": Help("The IEC 60870-5 type identification.", (*iec_types.NUMBERS, iec_types.UNTAGGED_TOTAL)),
        "setting": Help("The path of a key in the sheet. Lists count from 1."),
        "setting_value": Help(is_text=True),
    }
    return {readable(column): offer for column, offer in helps.items()}


def _help_for(key: str) -> Help:
    having = {name: columns[key] for name, columns in LIST_COLUMNS.items() if key in columns}
    kind = KEY_COLUMNS[key].form.kind
    choices = (
        ("yes", "no") if kind == "boolean" else (c for column in having.values() for c in column.form.choices)
    )
    where = "" if len(having) == len(LIST_COLUMNS) else f" in {', '.join(having)}"
    hint = f"The key {key}{where}. {KEY_COLUMNS[key].key.description}"
    return Help(hint, tuple(dict.fromkeys(choices)), is_text=kind == "text")
