"""IEC type numbers, as control centres' lists name a point's kind, and the list and `type` behind each."""

import re
from typing import NamedTuple

from converter.sheet.problems.problem import either
from converter.tables.columns import LIST_COLUMNS
from converter.tables.report import TableError, shown


class IecType(NamedTuple):
    lists: tuple[str, ...]  # the likeliest first
    type: str | None  # the point's key, in the lists that have it
    names: str  # the number that an export writes comes first


_ALL = (
    IecType(("indications",), "single", "30 1 M_SP_TB M_SP_NA"),
    IecType(("indications",), "double", "31 3 M_DP_TB M_DP_NA"),
    IecType(("indications",), "bitstring", "33 7 M_BO_TB M_BO_NA"),
    IecType(("measurements",), "normalized", "34 9 M_ME_TD M_ME_NA"),
    IecType(("measurements", "events"), "scaled", "35 11 M_ME_TE M_ME_NB"),
    IecType(("measurements",), "float", "36 13 M_ME_TF M_ME_NC"),
    IecType(("totals",), None, "37 15 M_IT_TB M_IT_NA"),
    IecType(("setpoints",), "single", "45 58 C_SC_NA C_SC_TA"),
    IecType(("setpoints",), "double", "46 59 C_DC_NA C_DC_TA"),
    IecType(("setpoints",), "normalized", "48 61 C_SE_NA C_SE_TA"),
    IecType(("setpoints",), "scaled", "49 62 C_SE_NB C_SE_TB"),
    IecType(("setpoints",), "float", "50 63 C_SE_NC C_SE_TC"),
)
_BY_NAME = {name: kind for kind in _ALL for name in kind.names.split()}
_WRITTEN = re.compile(
    r"(?:T[IK]\s*|<)?0*(\d+)(?:[.,]0+)?(?![.,]?\d)|([MC]_\w\w_\w\w)(?:_1)?\b", re.IGNORECASE
)

NUMBERS = tuple(int(kind.names.split()[0]) for kind in _ALL)
UNTAGGED_TOTAL = 15  # for all totals of a station or for none: outstation.total_time_tags


def type_name(text: str) -> str | None:
    """The number or the standard's name at the start of a cell, served or not."""
    found = _WRITTEN.match(text)
    return (found[1] or found[2]).upper() if found else None


def is_served(text: str) -> bool:
    return type_name(text) in _BY_NAME


def is_untagged_total(text: str) -> bool:
    return type_name(text) in (str(UNTAGGED_TOTAL), "M_IT_NA")


def parse_type(text: str) -> IecType:
    if (kind := _BY_NAME.get(type_name(text) or "")) is None:
        raise TableError(f"the type {shown(text)} is not served; write {either(NUMBERS)}")
    return kind


def number_of(list_name: str, written: str | None) -> int:
    """`written` is the point's key `type`."""
    column = LIST_COLUMNS[list_name].get("type")
    name = column and (written or column.key.default or "").strip().lower()
    return next(
        number
        for number, kind in zip(NUMBERS, _ALL, strict=True)
        if list_name in kind.lists and name in (None, kind.type)
    )
