"""The columns of a table. Those of points follow the sheet's table of keys, so a new key has one at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from converter.sheet.keys.definitions import Key, Scalar, Section
from converter.sheet.keys.points import POINT_LISTS

Data = dict[str, Any]  # a part of a sheet, as it is written


class PointColumn(NamedTuple):
    path: tuple[str, ...]  # within the point
    form: Scalar
    key: Key

    def get(self, point: Data) -> Any:
        """None if the point does not have it."""
        for step in self.path[:-1]:
            point = point.get(step, {})
        return point.get(self.path[-1])

    def put(self, point: Data, value: Any) -> None:
        for step in self.path[:-1]:
            point = point.setdefault(step, {})
        point[self.path[-1]] = value


def _point_columns(section: Section, above: tuple[str, ...] = ()) -> Iterator[tuple[str, PointColumn]]:
    for name, key in section.keys.items():
        path = (*above, name)
        if isinstance(key.form, Section):
            yield from _point_columns(key.form, path)
        elif isinstance(key.form, Scalar):
            yield ".".join(path), PointColumn(path, key.form, key)
        else:
            raise TypeError(f"the point key {name} does not fit into a cell")


LIST_COLUMNS = {name: dict(_point_columns(section)) for name, section in POINT_LISTS.items()}
# Each key's column, as the first list that has the key defines it.
KEY_COLUMNS = {
    name: next(columns[name] for columns in LIST_COLUMNS.values() if name in columns)
    for columns in LIST_COLUMNS.values()
    for name in columns
}

DEVICE_COLUMNS = ("device", "address", "bus")
LABEL_COLUMNS = ("name", "description", "tag")  # the first that is filled names the point
SETTING_COLUMNS = ("setting", "setting_value")
SETTINGS_HEADER = ("device", *SETTING_COLUMNS)
SCALE_COLUMNS = ("scale.x0", "scale.x100", "scale.y0", "scale.y100")
THRESHOLD_COLUMNS = ("threshold", "additive_threshold")

# Columns that hold a part of a key's value each, in order.
LETTERS = {
    "element": tuple(f"db{n}" for n in range(1, 6)),
    "time_element": tuple(f"db{n}t" for n in range(1, 6)),
}
NUMBERED_OCTETS = {"common_address": ("casdu1", "casdu2"), "ioa": ("ioa1", "ioa2", "ioa3")}
NAMED_OCTETS = {
    "common_address": ("common_address_low", "common_address_high"),
    "ioa": ("ioa_low", "ioa_mid", "ioa_high"),
}
ELEMENT_COLUMNS = ("element", "db1", "proposed_element")
IOA_COLUMNS = ("ioa", *NUMBERED_OCTETS["ioa"], *NAMED_OCTETS["ioa"])
COMMON_ADDRESS_COLUMNS = (
    "common_address",
    *NUMBERED_OCTETS["common_address"],
    *NAMED_OCTETS["common_address"],
)


def kind_of(column: str) -> str:
    """Of the values in it, as the table of keys calls them."""
    if column in KEY_COLUMNS:
        return KEY_COLUMNS[column].form.kind
    if column in (*IOA_COLUMNS, *COMMON_ADDRESS_COLUMNS):
        return "address"
    return {"query_time": "duration", "freeze": "duration", "bit_number": "integer"}.get(column, "text")
