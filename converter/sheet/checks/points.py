"""Checks of a device's points."""

from decimal import Decimal

from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.sheet.checks.addresses import readbacks
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER, FormError
from converter.sheet.keys.station_scalars import FREEZE_PERIOD
from converter.sheet.settings import CODE_ELEMENTS

_Y_LIMITS = {Kind.NORMALIZED: Decimal(1), Kind.SCALED: Decimal(32767), Kind.FLOAT: Decimal("3.4028234e38")}
_EXACT_DIGITS = {Kind.SCALED: 4, Kind.FLOAT: 7}  # every number of so many digits fits
_SECRET_ELEMENTS = (*CODE_ELEMENTS, "aad")


def check_points(device: Fields) -> None:
    named = readbacks(device)
    _check_online(device)
    for name in ("indications", "measurements", "totals", "events"):
        for point in device.each(name):
            _check_not_secret(point)
    for point in device.each("indications"):
        _check_is_read(point)
        if point["bit"] and point["data_type"] is DataType.BOOLEAN:
            point.error("bit", "a boolean has only bit 0; remove 'bit', or change 'data_type'")
    read_after_writes = set(named.values())
    for point in device.each("measurements"):
        if point not in read_after_writes and not point["archive"]:
            _check_is_read(point)
        _check_scale(point)
        if point["additive_threshold"] and point["threshold"] == 0:
            point.warn(
                "additive_threshold", "this has no effect while any change is sent; set a 'threshold' too"
            )
    for point in device.each("totals"):
        _check_period(point)
    for point in device.each("events"):
        if point["element"] and point["element"] == point["time_element"]:
            point.error("time_element", "this is the event's own element; name the one that holds its time")
    _check_setpoints(device, named)


def _check_not_secret(point: Fields) -> None:
    for key in ("element", "time_element"):
        if (element := point.values.get(key)) in _SECRET_ELEMENTS:
            point.error(
                key, f"{element} holds a secret of the device, which is never passed on; remove the point"
            )


def _check_online(device: Fields) -> None:
    """A meter is never probed, since a call may cost money."""
    if device.protocol != METER or not device["online"] or device.faulty:
        return
    is_cyclic = device.count("indications") or device.count("measurements")
    if not is_cyclic and all(total.lacks("every") for total in device.each("totals")):
        device.warn(
            "online", "no cycle reads this meter, so 'online' would stand still; add a point with 'every'"
        )


def _check_is_read(point: Fields) -> None:
    if point.lacks("every", "attention"):
        keys = "'every'" if point.protocol == METER else "'every' or 'attention'"
        point.error("", f"this point is never read in a cycle or on attention; add {keys}")


def _check_period(total: Fields) -> None:
    if total["every"] and not total["archive"]:
        try:
            FREEZE_PERIOD.parse(f"{total['every']:f}")
        except FormError as error:
            total.error("every", f"this {error}")


def _check_scale(point: Fields) -> None:
    scale, kind = point["scale"], point["type"]
    if kind is Kind.NORMALIZED and point.lacks("scale"):
        point.warn("type", "without a scale a normalized value only reaches from -1 to 1; add 'scale'")
    if not scale:
        return
    ends = scale.values
    for start, end in (("x0", "x100"), ("y0", "y100")):
        if start in ends and ends[start] == ends.get(end):
            scale.error(end, f"the scale is flat, as {start} equals {end}; give the two ends of the range")
    for name in ("y0", "y100"):
        if kind is None or (y := ends.get(name)) is None:
            continue
        if abs(y) > (limit := _Y_LIMITS[kind]):
            scale.error(
                name, f"{name} {y} does not fit a {kind.value} value; keep it from -{limit} to {limit}"
            )
        elif kind is Kind.SCALED and y != y.to_integral_value():
            scale.error(name, f"{name} {y} does not fit a scaled value; write a whole number")


def _check_setpoints(device: Fields, named: dict[Fields, Fields]) -> None:
    setpoints = device.each("setpoints")
    has_code = not device.lacks("access_codes") or any(
        p["element"] in (CODE_ELEMENTS[0], None) for p in setpoints
    )
    for point in setpoints:
        _check_scale(point)
        _check_limits(point)
        if point["element"] in CODE_ELEMENTS:
            _check_code(point)
            continue
        if point["element"] and point["digits"]:
            point.error("digits", "'digits' is only for an access code (element add or ade); remove it")
        if point["access"] in ("user", "calibration") and not has_code:
            point.error(
                "access",
                f"'access: {point['access']}' needs an access code; give the device 'access_codes', "
                "or a set-point with element add",
            )
        if point["readback_ioa"]:
            _check_not_secret(point)
        other = named.get(point)
        if other and point["element"] and other["element"] not in (point["element"], None):
            point.error(
                "readback_ioa",
                f"the measurement at this address (line {other.place('ioa')[0]}) reads {other['element']}, "
                f"not {point['element']}; name a measurement of the same element, or a free address",
            )


def _check_limits(point: Fields) -> None:
    lowest, highest, scale = point["min"], point["max"], point["scale"]
    if lowest is not None and highest is not None and lowest > highest:
        point.error("min", f"min {lowest} is above max {highest}; swap them")
        return
    if point["type"] is None or "scale" in point.faulty:
        return
    ends = [scale["y0"], scale["y100"]] if scale else [-_Y_LIMITS[point["type"]], _Y_LIMITS[point["type"]]]
    if None in ends:
        return
    low, high = sorted(ends)
    span = f"the IEC values reach from {low} to {high}; give the limit on the IEC side"
    if lowest is not None and lowest > high:
        point.error("min", f"min {lowest} refuses every value, as {span}")
    elif highest is not None and highest < low:
        point.error("max", f"max {highest} refuses every value, as {span}")
    elif highest is not None and highest > high and (scale or point["type"] is Kind.NORMALIZED):
        point.warn("max", f"max {highest} limits nothing, as {span}")


def _check_code(point: Fields) -> None:
    if point["readback_ioa"]:
        point.error("readback_ioa", "an access code is never reported back; remove 'readback_ioa'")
    if point["access"] in ("user", "calibration"):
        point.error("access", "a set-point that supplies an access code writes nothing; remove 'access'")
    exact = _EXACT_DIGITS.get(point["type"])
    if exact and point["digits"] and point["digits"] > exact and point.lacks("scale"):
        point.warn(
            "digits",
            f"a {point['type'].value} value cannot carry every code of {point['digits']} digits; "
            "make sure that yours fits, or put it in 'access_codes'",
        )
