"""The rows that people and programs get of a reading."""

import re
from datetime import UTC, tzinfo
from itertools import groupby

from converter.commissioning.query import Gathered, Query
from converter.dsfg.catalogue import Role, look_up
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.telegram import Element
from converter.dsfg.values import BadValueError, DataType, from_bus_text, parse_time, parse_whole

COLUMNS = ("address", "value", "time", "order", "status", "crc", "crc_check")
NAME = "name"  # a further column, for people only

Row = dict[str, str]

_STATUS_WORDS = {1: "stopped", 2: "substitute value", 3: "fixed value", 4: "held value"}
_PLUS = re.compile(r"^ *\+(?=[0-9.]+(E[+-]?[0-9]+)? *$)")


def element_rows(query: Query, gathered: Gathered) -> list[Row]:
    """One for each element, with `COLUMNS` and `NAME`."""
    return [_row(query, element) for element in gathered.elements]


def time_rows(query: Query, gathered: Gathered) -> tuple[list[str], list[Row]]:
    """The columns and the rows of a group or a standard query: one row for each time."""
    titles = {
        address: f"{address} {gathered.titles.get(address, _name(address))}".strip()
        for address in sorted({entry.address for entry in gathered.elements})
    }
    rows = []
    for order, group in groupby(gathered.elements, key=lambda entry: int(entry.order)):
        entries = {entry.address: entry for entry in group}
        time = next((entry.time for entry in entries.values() if entry.time), "")
        values = {title: _value(entries[one]) if one in entries else "" for one, title in titles.items()}
        remarks = [f"{one}: {remark}" for one in titles if (remark := _remark(query, entries.get(one), time))]
        rows.append(
            {
                "order": str(order),
                "time": show_time(time, query.zone),
                **values,
                "remarks": ", ".join(remarks),
            }
        )
    return ["order", "time", *titles.values(), "remarks"], rows


def show_time(text: str, zone: tzinfo | None) -> str:
    """ISO 8601. The offset is left out where it is not known: without a zone, and in a repeated hour."""
    try:
        time = parse_time(text, zone or UTC)
    except BadValueError:
        return text
    is_certain = zone is not None and time.utcoffset() == time.replace(fold=1).utcoffset()
    return (time if is_certain else time.replace(tzinfo=None)).isoformat()


def _row(query: Query, element: Element) -> Row:
    check = "wrong" if has_wrong_crc(element, query.crc_start) else "ok" if element.crc else "none"
    return {
        "address": element.address,
        "value": _value(element),
        "time": show_time(element.time, query.zone),
        "order": _PLUS.sub("", element.order),
        "status": _PLUS.sub("", element.status),
        "crc": element.crc,
        "crc_check": check if query.crc_start else "",
        NAME: "" if element.address == query.archive else _name(element.address),
    }


def _name(address: str) -> str:
    known = look_up(address)
    return known.name if known else ""


def _value(element: Element) -> str:
    known = look_up(element.address)
    if known and known.role is Role.STATION:
        return element.value
    if known and known.data_type is DataType.TEXT:
        return from_bus_text(element.value)
    return from_bus_text(_PLUS.sub("", element.value))


def _remark(query: Query, entry: Element | None, time: str) -> str:
    if entry is None:
        return "missing"
    status = parse_whole(entry.status) or 0
    words = [
        "wrong CRC" if has_wrong_crc(entry, query.crc_start) else "",
        _STATUS_WORDS.get(status, f"status {status}") if status else "",
        f"recorded at {show_time(entry.time, query.zone)}" if entry.time not in ("", time) else "",
    ]
    return " and ".join(filter(None, words))
