"""The keys of a bus."""

from dataclasses import replace

from converter.dsfg.remote.frames import IDENTITY_SIZE, PASSWORD_SIZE
from converter.dsfg.timing import BAUD_RATES
from converter.dsfg.values import MAX_TEXT
from converter.sheet.keys.common import (
    ALLOW,
    ALLOW_WRITES,
    BAUD,
    ECHO,
    LISTEN,
    RS485,
    SECRET_FORMS,
    TIMEOUT,
)
from converter.sheet.keys.definitions import CLASS_A, DSFG, METER, PROTOCOLS, Key, ListOf, Section
from converter.sheet.keys.ipt import BUS_IPT, BUS_PORT, DIAL_IN_IPT
from converter.sheet.keys.meters import METER_BUS_KEYS
from converter.sheet.keys.scalars import (
    NAME,
    choice,
    device_text,
    duration,
    integer,
    integer_among,
    secret,
)
from converter.sheet.keys.station_scalars import (
    INSTANCE_TYPE,
    MOMENT,
    STATION,
    YEARS,
)

_PASSWORD = secret(PASSWORD_SIZE)
_PLATE_TEXT = device_text(MAX_TEXT)

TIMERS = Section(
    "the timers",
    Key("ta", duration("1ms", "1min"), "The wait for a reply to a call or block.", protocols=CLASS_A),
    Key("tc", TIMEOUT, "The time for one block with its repeats.", protocols=CLASS_A),
    Key("ts", TIMEOUT, "The time for a whole telegram, and after which a silent station has failed."),
)

NAMEPLATE = Section(
    "the nameplate",
    Key("maker", _PLATE_TEXT, "Our element aba.", "dsfg-converter"),
    Key("model", _PLATE_TEXT, "Our element abb.", "DSfG to IEC 60870-5"),
    Key("serial", _PLATE_TEXT, "Our element abc.", "0"),
    Key("year", integer(YEARS[0], YEARS[-1]), "The year of manufacture, our element abd."),
    Key("commissioned", MOMENT, "A date like 2024-05-31, with a time if wanted; our element abf."),
    Key("instance_type", INSTANCE_TYPE, "One letter, our element aaa.", "X"),
)

MAX_LOGINS = 8

_CALLER_PASSWORD = Key("password", _PASSWORD, f"What a calling centre must give. {SECRET_FORMS}", hidden=True)

LOGIN = Section(
    "a login",
    Key("name", NAME, "Names the caller in the log.", required=True),
    replace(_CALLER_PASSWORD, required=True),
    ALLOW_WRITES,
)

DIAL_IN = Section(
    "dial_in",
    replace(LISTEN, required=False),
    DIAL_IN_IPT,
    ALLOW,
    Key("id", device_text(IDENTITY_SIZE), "The identification that a calling centre gets.", "DSFG-GATEWAY"),
    _CALLER_PASSWORD,
    ALLOW_WRITES,
    Key("logins", ListOf(LOGIN, least=1, most=MAX_LOGINS), "Several callers, in place of `password`."),
    Key("idle_timeout", duration("10ms", "24h"), "Hang up after this long without traffic.", "2min"),
)

BUS = Section(
    "a bus",
    Key("protocol", choice(*PROTOCOLS), "A station bus, a remote station's DFÜ, or meters.", "dsfg-a"),
    BUS_PORT,
    BUS_IPT,
    replace(
        BAUD,
        description="The line's speed. Meters start at 300 unless it is given.",
        variants={
            "dsfg-a": replace(BAUD, form=integer_among(*BAUD_RATES)),
            METER: replace(BAUD, default="300"),
        },
    ),
    Key(
        "parity",
        choice("software", "port"),
        "Who makes the parity bit: software (the default on a serial device) or port (the default on tcp://).",
    ),
    RS485,
    ECHO,
    Key("address", STATION, "Our own bus address: a letter or a station number.", protocols=CLASS_A),
    Key(
        "role",
        choice("instance", "master"),
        "Be master only where the bus has none.",
        "instance",
        protocols=CLASS_A,
    ),
    Key("general_poll", TIMEOUT, "How often we look for new stations as master.", "5min", protocols=CLASS_A),
    Key("timers", TIMERS, "Overrides for the bus timers, for slow adapters and networks.", protocols=DSFG),
    Key("answer_timeout", TIMEOUT, "The wait for the answer to a query.", "10s"),
    Key("retries", integer(0, 20), "How often an unanswered read is repeated.", "2"),
    Key("nameplate", NAMEPLATE, "What other stations can read about us.", protocols=CLASS_A),
    Key(
        "password",
        _PASSWORD,
        f"For the login at the DFÜ. {SECRET_FORMS}",
        protocols=("dsfg-b",),
        hidden=True,
    ),
    Key(
        "station_id",
        device_text(IDENTITY_SIZE),
        "The id that the DFÜ must give before we send the password.",
        protocols=("dsfg-b",),
    ),
    Key("dial_in", DIAL_IN, "Let remote centres reach this bus by DSfG-B.", protocols=CLASS_A),
    *METER_BUS_KEYS,
)
