"""The keys of the five lists of points."""

from dataclasses import replace

from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.sheet.keys.archives import ARCHIVE_KEYS
from converter.sheet.keys.definitions import DSFG, METER, Key, Section
from converter.sheet.keys.meters import METER_CODE, METER_POINT_KEYS
from converter.sheet.keys.scalars import (
    BOOLEAN,
    LABEL,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    choice,
    duration,
    integer,
)
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, ELEMENT, IOA

OVERFLOWS = {"31bit": 2**31, "24bit": 2**24} | {f"{n}decades": 10**n for n in range(2, 10)}

_ELEMENT = Key("element", ELEMENT, "The DSfG element address, or a meter's OBIS code.", required=True)


def _point(title: str, data_type: str | None, *keys: Key) -> Section:
    return Section(
        title,
        Key("name", LABEL, "What people call the point."),
        Key("unit", LABEL, "The device's unit of the value, for display only."),
        replace(_ELEMENT, variants={METER: replace(_ELEMENT, form=METER_CODE)}),
        Key("ioa", IOA, "The information object address: a number, or its octets low first.", required=True),
        Key("common_address", COMMON_ADDRESS, "The common address, where it is not the device's."),
        Key(
            "data_type",
            choice(**{member.value: member for member in DataType}),
            "How the device writes the value."
            + ("" if data_type else " Left out, any decimal form is read."),
            data_type,
        ),
        *keys,
    )


def _type(default: str, *kinds: Kind) -> Key:
    form = choice(**{kind.value: kind for kind in kinds})
    return Key("type", form, "The form of the value on the IEC side.", default)


SCALE = Section(
    "a scale",
    Key("x0", NUMBER, "The device's value at the start of the range.", required=True),
    Key("x100", NUMBER, "The device's value at the end of the range.", required=True),
    Key("y0", NUMBER, "The IEC value for x0.", required=True),
    Key("y100", NUMBER, "The IEC value for x100.", required=True),
)

_EVERY = Key("every", duration("10ms", "744h"), "Read the element in this cycle.")
_ATTENTION = Key(
    "attention", duration("0s", "1h"), "Read this long after the device's attention telegram.", protocols=DSFG
)
_GROUP = Key("group", integer(1, 16), "The interrogation group, besides the station interrogation.")
_MAX_AGE = Key(
    "max_age",
    duration("100ms", "100d"),
    "Without a reading for so long, the point is not topical. Left out, twice its cycle and one query.",
)
_SCALE = Key("scale", SCALE, "A straight line between the device's values (X) and the IEC values (Y).")

INDICATION = _point(
    "an indication",
    "hex",
    _type("single", Kind.SINGLE, Kind.DOUBLE, Kind.BITSTRING),
    Key("bit", integer(0, 31), "Which bit of the value means on; 0 is the lowest.", "0"),
    Key("off_bit", integer(0, 31), "For a double point: which bit means off."),
    Key("invert", BOOLEAN, "Send the opposite of each bit.", "false"),
    Key(
        "revision",
        BOOLEAN,
        "While this indication is set, hold back the device's gas quality results.",
        "false",
        protocols=DSFG,
    ),
    _EVERY,
    _ATTENTION,
    _MAX_AGE,
    _GROUP,
    *METER_POINT_KEYS,
)

MEASUREMENT = _point(
    "a measurement",
    None,
    _type("float", Kind.NORMALIZED, Kind.SCALED, Kind.FLOAT),
    _SCALE,
    Key("threshold", NOT_NEGATIVE, "Send a change of at least this much, in X units; 0 sends any.", "0"),
    Key("additive_threshold", POSITIVE, "Sum up smaller deviations, and send when they reach this."),
    _EVERY,
    _ATTENTION,
    _MAX_AGE,
    Key(
        "hold",
        BOOLEAN,
        "Hold it back during a revision. Left out, gas quality results and points with `attention` are held.",
        protocols=DSFG,
    ),
    Key("cyclic", duration("1s", "1h"), "Send the latest value in this period, whether it changed or not."),
    _GROUP,
    *ARCHIVE_KEYS,
    *METER_POINT_KEYS,
)

TOTAL = _point(
    "a total",
    None,
    replace(_EVERY, description="Freeze on the clock in this period. Left out, only on request."),
    replace(_MAX_AGE, description="A frozen value turns invalid at this age. Left out, twice `every`."),
    Key("group", integer(1, 4), "The counter interrogation group.", "1"),
    Key("overflow", choice(**OVERFLOWS), "Where the count starts again from 0.", "31bit"),
    Key("factor", POSITIVE, "Multiplies the reading before it is cut to a whole number.", "1"),
    Key(
        "value",
        choice("absolute", "difference"),
        "Send the count, or its rise since the last freeze.",
        "absolute",
    ),
    *ARCHIVE_KEYS,
    *METER_POINT_KEYS,
)

EVENT = _point(
    "an event",
    None,
    Key("time_element", ELEMENT, "The element that holds the event's time."),
    _EVERY,
    replace(_ATTENTION, default="1s"),
    _MAX_AGE,
    _GROUP,
    *ARCHIVE_KEYS,
)

SETPOINT = _point(
    "a set-point",
    "rational",
    _type("float", Kind.NORMALIZED, Kind.SCALED, Kind.FLOAT, Kind.SINGLE, Kind.DOUBLE),
    Key("on_value", NUMBER, "For a single or double command: what on writes to the device."),
    Key("off_value", NUMBER, "For a single or double command: what off writes to the device."),
    _SCALE,
    Key("min", NUMBER, "Refuse IEC values below this."),
    Key("max", NUMBER, "Refuse IEC values above this."),
    Key("select", BOOLEAN, "Demand select before execute.", "false"),
    Key(
        "access",
        choice("open", "user", "calibration"),
        "The element's protection. With user and calibration the access codes lead the write.",
        "open",
    ),
    Key(
        "readback_ioa",
        IOA,
        "Where the written value is reported: a measurement of the element, or a new point.",
    ),
    Key(
        "digits",
        integer(1, 17),
        "For the elements add and ade: pad the access code with zeros to this length.",
    ),
)

POINT_LISTS = {
    "indications": INDICATION,
    "measurements": MEASUREMENT,
    "totals": TOTAL,
    "events": EVENT,
    "setpoints": SETPOINT,
}
