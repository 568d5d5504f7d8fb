"""Warnings for elements that are probably mistyped, or mapped in a way that does not suit them."""

from converter.dsfg.catalogue import Known, Role, look_up
from converter.dsfg.values import DataType
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER
from converter.sheet.keys.points import POINT_LISTS

_HEX_FORMS = (DataType.HEX, DataType.TIME)
# Their form is not known, or depends on what is recorded. Access codes have checks of their own.
_ANY_USE = (Role.OTHER, Role.ARCHIVE, Role.SECRET)
# Only here does an unusual use point to a slip. For the rest we have just one vendor's old list, and a
# warning fails `--strict`, so they get one only for what would give a wrong value or none.
_MAIN_ELEMENTS = frozenset(
    (
        *("aaa", "aba", "abb", "aca", "acb", "baaa", "baac", "baae", "baca", "bacc", "bace", "bba", "bbb"),
        *("bbc", "bccba", "bcjba", "bckba", "bdce", "bdde", "bdfe", "bdje", "bdke", "bfa", "bhfa", "bhfb"),
        *("bhfc", "daaa", "daba", "daca", "dada", "dagd", "dei", "deq", "der"),
    )
)


def check_elements(device: Fields) -> None:
    for name in () if device.protocol == METER else POINT_LISTS:
        for point in device.each(name):
            known = look_up(point["element"] or "")
            if known and _has_known_form(known) and not point.values.get("archive"):
                _check_point(name, point, known)


def _has_known_form(known: Known) -> bool:
    """A setting without a type or a unit may be a number, a time or a strip of bits."""
    if known.role is Role.SETTING:
        return bool(known.data_type or known.unit)
    return known.role not in _ANY_USE


def _check_point(list_name: str, point: Fields, known: Known) -> None:
    element = point["element"]
    is_main = element in _MAIN_ELEMENTS
    oddity = _oddity(list_name, known) if is_main else ""
    if complaint := _misuse(list_name, known) or oddity or _misreading(point, known):
        point.warn("element", f"{element} ({known.name}) {complaint}")
    elif (
        is_main and known.time_element and point.values.get("time_element") not in (None, known.time_element)
    ):
        point.warn("time_element", f"the time of {element} is usually in {known.time_element}; check it")


def _misuse(list_name: str, known: Known) -> str:
    if known.role is Role.QUERY:
        return "stands for several elements; list those that you need"
    if list_name == "measurements" and known.is_counter:
        return "is a counter and loses digits as a measured value (a float keeps 7); list it under 'totals'"
    return ""


def _oddity(list_name: str, known: Known) -> str:
    match list_name:
        case "setpoints":
            return "" if known.is_writable else "is usually read-only; check the element"
        case _ if known.data_type is DataType.TEXT:
            return "is text, not a number; check the element"
        case "totals" if not known.is_counter:
            return "is not a counter; list it under 'measurements'"
        case "indications" if known.role is not Role.STATUS:
            return "is not a set of status bits; check the element"
        case "events" if not known.time_element:
            return "is not an event number; check the element"
    return ""


def _misreading(point: Fields, known: Known) -> str:
    """10 is a valid number in both notations, so the mistake would pass for a good value."""
    if "data_type" in point.faulty or known.data_type in (DataType.BOOLEAN, DataType.TEXT):
        return ""
    if (point["data_type"] in _HEX_FORMS) == (known.data_type in _HEX_FORMS):
        return ""
    if known.data_type in _HEX_FORMS:
        return f"is written in hex digits, not decimal ones; set 'data_type: {known.data_type.value}'"
    if point.lacks("data_type"):
        return "is written in decimal digits, not hex ones; check the element, or set 'data_type: integer'"
    return "is written in decimal digits, not hex ones; remove 'data_type'"
