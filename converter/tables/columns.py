"""The columns of a table and the headings that stand for them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from converter.sheet.keys.definitions import Scalar, Section
from converter.sheet.keys.points import POINT_LISTS


class PointColumn(NamedTuple):
    path: tuple[str, ...]  # within the point
    form: Scalar


def _point_columns(section: Section, above: tuple[str, ...] = ()) -> Iterator[tuple[str, PointColumn]]:
    for name, key in section.keys.items():
        path = (*above, name)
        if isinstance(key.form, Section):
            yield from _point_columns(key.form, path)
        elif isinstance(key.form, Scalar):
            yield ".".join(path), PointColumn(path, key.form)
        else:
            raise TypeError(f"the point key {name} does not fit into a cell")


# Both follow the sheet's key table, so a new key has its column at once.
LIST_COLUMNS = {name: dict(_point_columns(section)) for name, section in POINT_LISTS.items()}
KEY_COLUMNS = tuple(dict.fromkeys(column for columns in LIST_COLUMNS.values() for column in columns))

SETTING_COLUMNS = ("setting", "setting_value")
SETTINGS_HEADER = ("device", *SETTING_COLUMNS)
SCALE_COLUMNS = ("scale.x0", "scale.x100", "scale.y0", "scale.y100")
THRESHOLD_COLUMNS = ("threshold", "additive_threshold")

# Columns that hold a part of a key's value each, in order.
PARTS = {
    "common_address": ("casdu1", "casdu2"),
    "ioa": ("ioa1", "ioa2", "ioa3"),
    "element": tuple(f"db{n}" for n in range(1, 6)),
    "time_element": tuple(f"db{n}t" for n in range(1, 6)),
}

# Beside a column's own name. The odd ones are as the DSFGS1 manual prints them.
_HEADINGS = {
    "device": "Gerät, device name",
    "address": "Instanz, instance, bus address, Busadresse, device address",
    "bus": "",
    "list": "Liste",
    "name": "Bezeichnung, point name, Datenpunkt, Signal",
    "description": "Beschreibung",
    "tag": "VTA, ITA, VTÄ",
    "unit": "Einheit",
    "element": "DB1-DB5, D81-D85, Datenelement, Datenelementadresse",
    "time_element": "DB1_T-DB5_T, D81_T-D85_T",
    "common_address": "CASDU, CA, ASDU address",
    "ioa": "IEC address, IEC-Adresse",
    "type": "Typ",
    "ti": "Typkennung, type id",
    "active": "Lk_Vorb, k_Vorb, Vorb, aktiv",
    "dsfg_type": "Datg_Typ, Dstg-Typ, Dsfg-Typ, Datentyp",
    "dsfg_time_type": "Datg_Typ_T, Dstg-Typ_T, Dsfg-Typ_T",
    "query": "Abfrageart",
    "query_time": "Zeit",
    "bit_number": "Bitnummer, Bit-Nr.",
    "revision": "Revisionsbit",
    "scale_index": "Index_Messwertanpassung, Index in die Messwertanpassung, Messwertanpassung",
    "setpoint_index": "Index_Sollwertanpassung, Index in die Sollwertanpassung, Sollwertanpassung",
    "threshold_index": "Index_Änderungsüberwachung, Index in die Änderungsüberwachung, Messwertschwelle",
    "freeze": "Übertragen, Umspeichern",
    "counter_group": "IEC-Gruppe",
    "counter_overflow": "Überlauf",
    "write_access": "Zugriff",
    "index": "",
    "parameter": "",
    "value": "Wert, Werte",
    "range": "Werte/Bereiche",
    "threshold": "groß, Schwelle, Schwelle groß, Schwelle unbedingt",
    "additive_threshold": "additiv, Schwelle additiv",
    **{column: column.removeprefix("scale.") for column in SCALE_COLUMNS},
    **{column: column.replace("ioa", "iqa") for column in PARTS["ioa"]},
    **{column: column.replace("db", "d8") for column in (*PARTS["element"], *PARTS["time_element"])},
    **dict.fromkeys((*PARTS["common_address"], *SETTING_COLUMNS), ""),
}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def squeezed(text: str) -> str:
    """A heading or keyword without what people vary: case, spaces, punctuation, the spelling of umlauts."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS))


COLUMN_BY_HEADING = {
    squeezed(heading): column
    for column in (*KEY_COLUMNS, *_HEADINGS)
    for heading in (column, *_HEADINGS.get(column, "").split(","))
    if heading
}
_LONGEST_HEADING = 60


def column_named(heading: str) -> str | None:
    """A heading that starts with # marks a column of remarks."""
    if not heading or len(heading) > _LONGEST_HEADING or heading.startswith("#"):
        return None
    return COLUMN_BY_HEADING.get(squeezed(heading))


def header_score(headings: Iterable[str]) -> int:
    return len({column_named(heading) for heading in headings} - {None})
