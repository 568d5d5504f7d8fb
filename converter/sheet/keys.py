"""The table of keys. The loader, the JSON Schema and the point tables all follow it."""

from dataclasses import replace

from converter.dsfg.remote.frames import IDENTITY_SIZE, PASSWORD_SIZE
from converter.dsfg.timing import BAUD_RATES
from converter.dsfg.values import MAX_TEXT
from converter.sheet.forms import CLASS_A, DSFG, METER, PROTOCOLS, Key, ListOf, Named, Section
from converter.sheet.point_keys import POINT_LISTS as POINT_LISTS
from converter.sheet.scalars import (
    BOOLEAN,
    LABEL,
    NAME,
    PATH,
    ascii_text,
    choice,
    duration,
    integer,
    integer_among,
    secret,
)
from converter.sheet.station_scalars import (
    COMMON_ADDRESS,
    ENDPOINT,
    INSTANCE_TYPE,
    IOA,
    METER_ADDRESS,
    MOMENT,
    NETWORK,
    OWN_STATION,
    PORT,
    STATION,
    YEARS,
    ZONE,
)

MAX_BUSES = 64

_TIMEOUT = duration("10ms", "1h")
_PASSWORD = secret(PASSWORD_SIZE)
_PLATE_TEXT = ascii_text(MAX_TEXT)
_SECRET_FORMS = "Text, ${ENV_NAME} or {file: path}."

_LISTEN = Key("listen", ENDPOINT, "The host and port to listen on, like 0.0.0.0:2404.", required=True)
_ALLOW = Key(
    "allow",
    ListOf(NETWORK, least=1),
    "The addresses or networks that may connect. Required unless `listen` is loopback.",
)
_PORT = Key("port", PORT, "A serial device, or tcp://host:port.", required=True)
_BAUD = Key("baud", integer(50, 4_000_000), "The line's speed.", "9600")
_RS485 = Key("rs485", BOOLEAN, "Switch on the kernel's RS-485 mode.", "false")
_ECHO = Key("echo", BOOLEAN, "The adapter hears its own bytes.", "false")
_READ_ONLY = Key(
    "read_only", BOOLEAN, "Refuse set-points, freezes, clock sync, reset and tunnelled writes.", "false"
)
_ALLOW_WRITES = Key("allow_writes", BOOLEAN, "Pass on more than reads and test telegrams.", "false")

TIMERS = Section(
    "the timers",
    Key("ta", duration("1ms", "1min"), "The wait for a reply to a call or block.", protocols=CLASS_A),
    Key("tc", _TIMEOUT, "The time for one block with its repeats.", protocols=CLASS_A),
    Key("ts", _TIMEOUT, "The time for a whole telegram, and after which a silent station has failed."),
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

DIAL_IN = Section(
    "dial_in",
    _LISTEN,
    _ALLOW,
    Key("id", ascii_text(IDENTITY_SIZE), "The identification that a calling centre gets.", "DSFG-GATEWAY"),
    Key(
        "password", _PASSWORD, f"What a calling centre must give. {_SECRET_FORMS}", required=True, hidden=True
    ),
    _ALLOW_WRITES,
    Key("idle_timeout", duration("10ms", "24h"), "Hang up after this long without traffic.", "2min"),
)

BUS = Section(
    "a bus",
    Key("protocol", choice(*PROTOCOLS), "A station bus, a remote station's DFÜ, or meters.", "dsfg-a"),
    _PORT,
    replace(
        _BAUD,
        description="The line's speed. Meters start at 300 unless it is given.",
        variants={
            "dsfg-a": replace(_BAUD, form=integer_among(*BAUD_RATES)),
            METER: replace(_BAUD, default="300"),
        },
    ),
    Key(
        "parity",
        choice("software", "port"),
        "Who makes the parity bit: software (the default on a serial device) or port (the default on tcp://).",
    ),
    _RS485,
    _ECHO,
    Key("address", OWN_STATION, "Our own bus address: a letter or a station number.", protocols=CLASS_A),
    Key(
        "role",
        choice("instance", "master"),
        "Be master only where the bus has none.",
        "instance",
        protocols=CLASS_A,
    ),
    Key("general_poll", _TIMEOUT, "How often we look for new stations as master.", "5min", protocols=CLASS_A),
    Key("timers", TIMERS, "Overrides for the bus timers, for slow adapters and networks.", protocols=DSFG),
    Key("answer_timeout", _TIMEOUT, "The wait for the answer to a query.", "10s"),
    Key("retries", integer(0, 20), "How often an unanswered read is repeated.", "2"),
    Key("nameplate", NAMEPLATE, "What other stations can read about us.", protocols=CLASS_A),
    Key(
        "password",
        _PASSWORD,
        f"For the login at the DFÜ. {_SECRET_FORMS}",
        protocols=("dsfg-b",),
        hidden=True,
    ),
    Key("dial_in", DIAL_IN, "Let remote centres reach this bus by DSfG-B.", protocols=CLASS_A),
)

ONLINE = Section("online", Key("ioa", IOA, "The address of the single point.", required=True))

TUNNEL = Section(
    "a tunnel",
    Key("ioa", IOA, "The address for requests to the device and their answers.", required=True),
    Key("attention_ioa", IOA, "The address at which the device's attention telegrams are offered."),
    _ALLOW_WRITES,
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
    Key("timezone", ZONE, "The zone of the device's clock, where it is not the sheet's.", protocols=DSFG),
    Key(
        "time_tags",
        choice("converter", "device"),
        "With device, use an element's own time if it has one.",
        "converter",
        protocols=DSFG,
    ),
    Key(
        "access_codes",
        ListOf(secret(MAX_TEXT), least=1, most=2),
        f"One or two codes, for the elements add and ade. {_SECRET_FORMS}",
        protocols=DSFG,
        hidden=True,
    ),
    Key(
        "access_code_timeout", _TIMEOUT, "How long a code from a control centre holds.", "60s", protocols=DSFG
    ),
    Key(
        "crc_start",
        integer(0, 0xFFFF),
        "The CRC12 start value, like 0x4711; 0 is none.",
        "0",
        protocols=DSFG,
        hidden=True,
    ),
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

TLS = Section(
    "tls",
    Key("certificate", PATH, "Our certificate, a PEM file.", required=True),
    Key("key", PATH, "Its private key, a PEM file without a password.", required=True),
    Key("client_ca", PATH, "The authority that signs the clients' certificates, a PEM file.", required=True),
)

GROUP = Section(
    "a redundancy group",
    Key("name", NAME, "Names the group's event queue.", required=True),
    replace(_ALLOW, description="The addresses or networks of the group's clients.", required=True),
    _READ_ONLY,
)

IEC104 = Section(
    "iec104",
    _LISTEN,
    _ALLOW,
    Key("k", integer(1, 32767), "The most frames that we leave unacknowledged.", "12"),
    Key("w", integer(1, 32767), "Acknowledge after this many frames; at most k.", "8"),
    Key("t1", _TIMEOUT, "Close when a frame stays unacknowledged this long.", "15s"),
    Key("t2", _TIMEOUT, "Acknowledge after this long; below t1.", "10s"),
    Key("t3", duration("10ms", "48h"), "Test the link after this long without traffic.", "20s"),
    Key("max_connections", integer(1, 256), "The most clients at once.", "8"),
    Key("tls", TLS, "Demand TLS with client certificates."),
    Key("groups", ListOf(GROUP, least=1), "Redundancy groups, each with its own queue, in place of `allow`."),
)

IEC101 = Section(
    "iec101",
    _PORT,
    _BAUD,
    Key("parity", choice("even", "none"), "The line's parity.", "even"),
    _RS485,
    _ECHO,
    Key("mode", choice("unbalanced", "balanced"), "Whether we are polled or send unasked.", "unbalanced"),
    Key("link_address", integer(0, 65534), "Our link address.", "1"),
    Key(
        "link_address_size", integer_among(0, 1, 2), "Octets of the link address; 0 only when balanced.", "1"
    ),
    Key("cot_size", integer_among(1, 2), "Octets of the cause of transmission.", "2"),
    Key("common_address_size", integer_among(1, 2), "Octets of the common address.", "2"),
    Key("ioa_size", integer_among(1, 2, 3), "Octets of the information object address.", "3"),
    Key("single_char_ack", BOOLEAN, "Acknowledge with the single character E5 where possible.", "false"),
    _READ_ONLY,
    Key("link_timeout", _TIMEOUT, "The wait for the other side's reply in balanced mode.", "1s"),
    Key("link_retries", integer(0, 255), "How often a frame is repeated in balanced mode.", "3"),
    Key("direction_bit", integer_among(0, 1), "The DIR bit of our frames in balanced mode.", "0"),
)

OUTSTATION = Section(
    "outstation",
    Key(
        "interrogation", choice("fresh", "cached"), "Read the devices first, or answer from memory.", "fresh"
    ),
    Key("interrogation_timeout", _TIMEOUT, "How long a fresh interrogation waits for the devices.", "20s"),
    Key("interrogation_time_tags", BOOLEAN, "Answer interrogations with time-tagged types.", "false"),
    Key("select_timeout", _TIMEOUT, "How long a select holds.", "30s"),
    Key(
        "command_max_age",
        duration("10ms", "24h"),
        "Drop a command whose time tag is further from now.",
        "30s",
    ),
    Key("clock", choice("system", "control_centre"), "Whose time our time tags follow.", "system"),
    Key("queue_size", integer(1, 10_000_000), "The most events that wait for one group or link.", "100000"),
)

WEB = Section("web", replace(_LISTEN, description="The host and port of the page, like 127.0.0.1:8080."))

SHEET = Section(
    "the sheet's top level",
    Key("version", integer_among(1), "The version of the sheet's format.", required=True),
    Key("name", LABEL, "The station's name."),
    Key("timezone", ZONE, "The zone of IEC time tags.", "UTC"),
    Key("state_dir", PATH, "The folder of the event store, relative to the sheet.", "state"),
    Key("templates", None, "A place for YAML anchors. It is read only where an alias uses it."),
    Key("buses", Named(BUS, MAX_BUSES), "The buses, by a name of your choice.", required=True),
    Key("iec104", IEC104, "Serve control centres over IEC 60870-5-104."),
    Key("iec101", IEC101, "Serve a control centre over IEC 60870-5-101."),
    Key("outstation", OUTSTATION, "What 104 and 101 have in common."),
    Key("web", WEB, "The read-only status page; off when absent."),
    Key("devices", ListOf(DEVICE), "The devices with their points.", required=True),
)

ALL_KEYS = [key for section in SHEET.sections() for key in section.keys.values()]
