"""Checks of a device's points."""

from decimal import Decimal

from converter.dsfg.telegram import is_secret
from converter.dsfg.values import BadValueError, DataType, format_number
from converter.iec.points import Kind
from converter.sheet.build import is_left_out
from converter.sheet.checks.addresses import readbacks
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import METER, FormError
from converter.sheet.keys.station_scalars import FREEZE_PERIOD
from converter.sheet.settings import CODE_ELEMENTS

_Y_LIMITS = {Kind.NORMALIZED: Decimal(1), Kind.SCALED: Decimal(32767), Kind.FLOAT: Decimal("3.4028234e38")}
_EXACT_DIGITS = {Kind.SCALED: 4, Kind.FLOAT: 7}  # every number of so many digits fits
_COMMANDS = (Kind.SINGLE, Kind.DOUBLE)
_STATE_KEYS = ("on_value", "off_value")


def check_points(device: Fields) -> None:
    named = readbacks(device)
    _check_online(device)
    for name in ("indications", "measurements", "totals", "events"):
        for point in device.each(name):
            _check_not_secret(point)
            _check_max_age(point)
    has_revision = any(point["revision"] is not False for point in device.each("indications"))
    for point in device.each("indications"):
        _check_is_read(point)
        _check_bits(point)
    read_after_writes = set(named.values())
    for point in device.each("measurements"):
        if point not in read_after_writes and not point["archive"]:
            _check_is_read(point)
        _check_scale(point)
        if point["hold"] and not has_revision and not point["archive"]:
            point.warn("hold", "this has no effect, as the device has no indication with 'revision: true'")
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


def check_counter_mode(top: Fields) -> None:
    mode = top["outstation"] and top["outstation"].values.get("counter_mode")
    for device in top.each("devices"):
        for total in (total for total in device.each("totals") if not total["archive"]):
            if mode in ("A", "B") and total.lacks("every"):
                total.error("", f"in counter_mode {mode} only the clock freezes a total; add 'every'")
            elif mode in ("C", "D") and total["every"]:
                total.warn("every", f"in counter_mode {mode} only a request freezes a total; remove 'every'")


def _check_not_secret(point: Fields) -> None:
    for key in ("element", "time_element"):
        if is_secret(element := point.values.get(key) or ""):
            point.report(
                "warning" if is_left_out(point) else "error",
                key,
                f"{element} holds a secret of the device, which is never passed on; remove the point",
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


def _check_max_age(point: Fields) -> None:
    max_age, every = point["max_age"], point["every"]
    if max_age and every and max_age <= every and not point.values.get("archive"):
        point.error("max_age", "the point would run out before each reading; make this longer than 'every'")


def _check_bits(point: Fields) -> None:
    kind = point["type"]
    for key in ("bit", "off_bit"):
        if point[key] and point["data_type"] is DataType.BOOLEAN:
            point.error(key, f"a boolean has only bit 0; remove '{key}', or change 'data_type'")
    if kind is Kind.DOUBLE and point.lacks("off_bit"):
        point.error("type", "a double point is made of two bits; add 'off_bit', the bit that means off")
    elif kind is Kind.DOUBLE and point["off_bit"] is not None and point["off_bit"] == point["bit"]:
        point.error("off_bit", "this is also the 'bit' that means on; name two different bits")
    elif kind in (Kind.SINGLE, Kind.BITSTRING) and point["off_bit"] is not None:
        point.error("off_bit", "only a double point has this; add 'type: double', or remove it")
    if kind is Kind.BITSTRING and point["bit"]:
        point.error("bit", "a bit string holds all 32 bits; remove 'bit'")
    if kind in (Kind.DOUBLE, Kind.BITSTRING) and point["revision"]:
        point.error("revision", "a revision is one bit; give it an indication of 'type: single'")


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
        if point["type"] in _COMMANDS:
            _check_command(point)
        else:
            _check_scale(point)
            _check_limits(point)
            for key in _STATE_KEYS:
                if point["type"] and point[key] is not None:
                    point.error(key, "only a command has this; add 'type: single' or 'type: double'")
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


def _check_command(point: Fields) -> None:
    if point["element"] in CODE_ELEMENTS:
        point.error("type", "a command cannot carry an access code; write scaled or float")
    elif point.lacks(*_STATE_KEYS):
        point.error("type", "a command needs what it writes; add 'on_value', 'off_value' or both")
    elif point["on_value"] is not None and point["on_value"] == point["off_value"]:
        point.error("off_value", "on and off would write the same; change one, or leave it out")
    for key in _STATE_KEYS:
        if point[key] is not None and point["data_type"] is not None:
            try:
                format_number(point[key], point["data_type"])
            except BadValueError as error:
                point.error(key, f"{error}; change it, or 'data_type'")
    for key in ("scale", "min", "max"):
        if point[key] is not None:
            point.error(key, f"a command writes only 'on_value' or 'off_value'; remove '{key}'")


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
