"""The keys of a device."""

from dataclasses import replace

from converter.dsfg.values import MAX_TEXT
from converter.sheet.keys.common import (
    ALLOW_WRITES,
    SECRET_FORMS,
    TIMEOUT,
)
from converter.sheet.keys.definitions import DSFG, METER, Key, ListOf, Section
from converter.sheet.keys.meters import METER_DEVICE_KEYS
from converter.sheet.keys.points import POINT_LISTS
from converter.sheet.keys.scalars import (
    NAME,
    choice,
    integer,
    secret,
)
from converter.sheet.keys.station_scalars import (
    COMMON_ADDRESS,
    IOA,
    METER_ADDRESS,
    STATION,
    ZONE,
)

ONLINE = Section("online", Key("ioa", IOA, "The address of the single point.", required=True))

TUNNEL = Section(
    "a tunnel",
    Key("ioa", IOA, "The address for requests to the device and their answers.", required=True),
    Key("attention_ioa", IOA, "The address at which the device's attention telegrams are offered."),
    ALLOW_WRITES,
)

_ADDRESS = Key("address", STATION, "A letter or a station number; for a meter its address.", required=True)

DEVICE = Section(
    "a device",
    Key("name", NAME, "What people call the device.", required=True),
    Key("bus", NAME, "The name of its bus. Optional when there is only one."),
    replace(_ADDRESS, variants={METER: replace(_ADDRESS, form=METER_ADDRESS, required=False)}),
    Key(
        "common_address",
        COMMON_ADDRESS,
        "A number, or its octets low first. Devices may share it.",
        required=True,
    ),
    Key("timezone", ZONE, "The zone of the device's clock, where it is not the sheet's."),
    Key(
        "time_tags",
        choice("converter", "device"),
        "With device, use an element's own time if it has one.",
        "converter",
    ),
    Key(
        "access_codes",
        ListOf(secret(MAX_TEXT), least=1, most=2),
        f"One or two codes, for the elements add and ade. {SECRET_FORMS}",
        protocols=DSFG,
        hidden=True,
    ),
    Key(
        "access_code_timeout", TIMEOUT, "How long a code from a control centre holds.", "60s", protocols=DSFG
    ),
    Key(
        "crc_start",
        integer(0, 0xFFFF),
        "The CRC12 start value, like 0x4711; 0 is none.",
        "0",
        protocols=DSFG,
        hidden=True,
    ),
    *METER_DEVICE_KEYS,
    Key("online", ONLINE, "A single point that says whether the device is answering."),
    Key("tunnel", TUNNEL, "Carry raw DSfG telegrams as IEC files.", protocols=DSFG),
    Key("indications", ListOf(POINT_LISTS["indications"]), "Bits, sent as single points."),
    Key("measurements", ListOf(POINT_LISTS["measurements"]), "Numbers, sent as measured values."),
    Key("totals", ListOf(POINT_LISTS["totals"]), "Counters, sent as integrated totals."),
    Key("events", ListOf(POINT_LISTS["events"]), "Event numbers, sent as scaled values.", protocols=DSFG),
    Key(
        "setpoints",
        ListOf(POINT_LISTS["setpoints"]),
        "Values that a control centre may write.",
        protocols=DSFG,
    ),
)
