"""Checks of the keys that only meters have."""

from converter.dsfg.values import DataType
from converter.meters import zdue
from converter.meters.lis200 import parse_address
from converter.meters.lis200_archives import FIRST_VALUE_FIELD, archive_number
from converter.meters.obis import parse_obis
from converter.sheet.build import bus_name
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER
from converter.sheet.keys.meters import DIALOGUES_OF_KEY
from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.problems.problem import either


def check_meters(top: Fields) -> None:
    for name, bus in (top["buses"] or {}).items():
        if bus.protocol == METER:
            _check_bus(bus)
            meters = [device for device in top.each("devices") if bus_name(device, top) == name]
            for meter in meters:
                _check_meter(meter, is_alone=len(meters) == 1)


def _check_bus(bus: Fields) -> None:
    if bus["max_baud"] and bus["baud"] and bus["max_baud"] < bus["baud"]:
        bus.error("max_baud", f"the line starts at {bus['baud']} baud already; raise it, or lower 'baud'")
    if bus["parity"] and bus["framing"] not in (None, "7E1"):
        bus.error("parity", f"'parity' says who makes 7E1, and this line has {bus['framing']}; remove it")


def _check_meter(meter: Fields, is_alone: bool) -> None:
    dialogue = meter["dialogue"]
    if dialogue is None:
        return
    for key, dialogues in DIALOGUES_OF_KEY.items():
        if meter.values.get(key) and dialogue not in dialogues:
            meter.error(
                key,
                f"'{key}' means nothing with dialogue {dialogue}, only with {either(dialogues)}; remove it",
            )
    if dialogue == "lis200" and "lock" in meter.values and meter.lacks("password"):
        meter.error("lock", "a lock is opened with its code; add 'password', or remove 'lock'")
    if dialogue == "push" and not is_alone:
        meter.error("dialogue", "a meter that pushes talks over all others; give it a bus of its own")
    for name in POINT_LISTS:
        for point in meter.each(name):
            if point["element"]:
                _check_point(point, point["element"], dialogue)


def _check_point(point: Fields, code: str, dialogue: str) -> None:
    if dialogue == "lis200":
        _check_lis200_point(point, code)
    elif point.values.get("archive"):
        point.error("archive", "a meter's archives are read only with 'dialogue: lis200'; remove 'archive'")
    elif dialogue == "programming":
        _check_programming_point(point, code)
    elif zdue.is_own_code(code) or (":" in code and "." not in code and parse_address(code)):
        meant = "programming" if zdue.is_own_code(code) else "lis200"
        point.warn("element", f"{code} is not usually in a readout; it may need 'dialogue: {meant}'")
    elif parse_obis(code) is None:
        point.warn(
            "element", f"{code} is no usual OBIS code; make sure that the meter names a register just so"
        )


def _check_programming_point(point: Fields, code: str) -> None:
    address = parse_address(code)
    if reason := zdue.why_never_asked(code):
        point.error("element", f"{reason}; remove the point")
    elif zdue.class_number(code) or (address and address.is_secret):
        point.error("element", f"{code} may hold a secret, which is never passed on; remove the point")
    elif zdue.is_hex(code, point.values.get("field")):
        _demand_hex(point, code)


def _check_lis200_point(point: Fields, code: str) -> None:
    address, field = parse_address(code), point.values.get("field")
    if point.values.get("archive") and point.lacks("every"):
        point.warn(
            "archive",
            "without 'every' the device is called every 5 minutes, which drains a battery; "
            "add the archive's period, like 'every: 60min'",
        )
    if ":" in code and archive_number(code) is not None:
        if not point.values.get("archive") and "archive" not in point.faulty:
            point.error("element", f"{code} is an archive; add 'archive: true'")
        elif point.lacks("field") or (field and field < FIRST_VALUE_FIELD):
            point.error(
                "field", f"say with 'field' which column to take; values start at {FIRST_VALUE_FIELD}"
            )
    elif address is None:
        point.error("element", f'{code} is no LIS-200 address; write it in quotes, like "2:300"')
    elif address.is_secret:
        point.error("element", f"{code} is the code of a lock, which is never passed on; remove the point")
    elif point.values.get("archive"):
        if field:
            point.error("field", f"the column of {code} is found by its address; remove 'field'")
    elif address.is_status and point.lacks("field"):
        _demand_hex(point, code)


def _demand_hex(point: Fields, code: str) -> None:
    """10 is a valid number in both notations, so the mistake would pass for a good value."""
    if "data_type" not in point.faulty and point["data_type"] is not DataType.HEX:
        point.error("element", f"{code} is read as hex digits; set 'data_type: hex'")
