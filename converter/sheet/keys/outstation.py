"""The keys of the IEC side."""

from dataclasses import replace

from converter.sheet.keys.common import (
    ALLOW,
    BAUD,
    ECHO,
    LINE_PORT,
    LISTEN,
    RS485,
    TIMEOUT,
)
from converter.sheet.keys.definitions import Key, ListOf, Section
from converter.sheet.keys.scalars import (
    BOOLEAN,
    NAME,
    PATH,
    choice,
    duration,
    integer,
    integer_among,
)

_READ_ONLY = Key(
    "read_only", BOOLEAN, "Refuse set-points, freezes, clock sync, reset and tunnelled writes.", "false"
)

_CLIENT_NAMES = Key(
    "client_names", ListOf(NAME, least=1, most=256), "A client's certificate must hold one of these names."
)
_CIPHERS = replace(PATH, kind="text")
_COUNTER_MODE = replace(choice(a="A", b="B", c="C", d="D"), schema={"enum": [*"ABCD"]}, choices=(*"ABCD",))

TLS = Section(
    "tls",
    Key("certificate", PATH, "Our certificate, a PEM file.", required=True),
    Key("key", PATH, "Its private key, a PEM file without a password.", required=True),
    Key("client_ca", PATH, "The authority that signs the clients' certificates, a PEM file.", required=True),
    Key("crl", PATH, "The revocation lists of those authorities, a PEM or DER file."),
    _CLIENT_NAMES,
    Key("ciphers", _CIPHERS, "The cipher suites for TLS 1.2, in OpenSSL's notation."),
)

GROUP = Section(
    "a redundancy group",
    Key("name", NAME, "Names the group's event queue.", required=True),
    replace(ALLOW, description="The addresses or networks of the group's clients.", required=True),
    _READ_ONLY,
    replace(_CLIENT_NAMES, description="Stands in place of tls.client_names for this group."),
    Key("tunnel_only", BOOLEAN, "Serve only the file tunnel, and keep no events for this group.", "false"),
)

IEC104 = Section(
    "iec104",
    LISTEN,
    ALLOW,
    Key("k", integer(1, 32767), "The most frames that we leave unacknowledged.", "12"),
    Key("w", integer(1, 32767), "Acknowledge after this many frames; at most k.", "8"),
    Key("t1", TIMEOUT, "Close when a frame stays unacknowledged this long.", "15s"),
    Key("t2", TIMEOUT, "Acknowledge after this long; below t1.", "10s"),
    Key("t3", duration("10ms", "48h"), "Test the link after this long without traffic.", "20s"),
    Key("max_connections", integer(1, 256), "The most clients at once.", "8"),
    Key("tls", TLS, "Demand TLS with client certificates."),
    Key("groups", ListOf(GROUP, least=1), "Redundancy groups, each with its own queue, in place of `allow`."),
)

IEC101 = Section(
    "iec101",
    LINE_PORT,
    BAUD,
    Key("parity", choice("even", "none"), "The line's parity.", "even"),
    RS485,
    ECHO,
    Key("mode", choice("unbalanced", "balanced"), "Whether we are polled or send unasked.", "unbalanced"),
    Key("link_address", integer(0, 65534), "Our link address.", "1"),
    Key(
        "link_address_size", integer_among(0, 1, 2), "Octets of the link address; 0 only when balanced.", "1"
    ),
    Key(
        "centre_link_address",
        integer(0, 65534),
        "The control centre's link address in balanced mode, where it is not ours.",
    ),
    Key("max_frame_length", integer(32, 255), "The greatest length L of a frame.", "255"),
    Key("cot_size", integer_among(1, 2), "Octets of the cause of transmission.", "2"),
    Key("common_address_size", integer_among(1, 2), "Octets of the common address.", "2"),
    Key("ioa_size", integer_among(1, 2, 3), "Octets of the information object address.", "3"),
    Key("single_char_ack", BOOLEAN, "Acknowledge with the single character E5 where possible.", "false"),
    _READ_ONLY,
    Key("link_timeout", TIMEOUT, "The wait for the other side's reply in balanced mode.", "1s"),
    Key("link_retries", integer(0, 255), "How often a frame is repeated in balanced mode.", "3"),
    Key("direction_bit", integer_among(0, 1), "The DIR bit of our frames in balanced mode.", "0"),
)

OUTSTATION = Section(
    "outstation",
    Key(
        "interrogation", choice("fresh", "cached"), "Read the devices first, or answer from memory.", "fresh"
    ),
    Key("interrogation_timeout", TIMEOUT, "How long a fresh interrogation waits for the devices.", "20s"),
    Key("interrogation_time_tags", BOOLEAN, "Answer interrogations with time-tagged types.", "false"),
    Key("select_timeout", TIMEOUT, "How long a select holds.", "30s"),
    Key(
        "command_max_age",
        duration("10ms", "24h"),
        "Drop a command whose time tag is further from now.",
        "30s",
    ),
    Key(
        "commands", choice("both", "tagged", "untagged"), "Take commands with or without a time tag.", "both"
    ),
    Key(
        "clock",
        choice("system", "synchronised", "control_centre"),
        "Whose time our time tags follow.",
        "system",
    ),
    Key(
        "clock_sync_timeout",
        duration("1s", "720h"),
        "With `clock: control_centre`, time tags turn invalid this long after the last clock sync.",
    ),
    Key("summer_time_bit", choice("obey", "ignore"), "Whether SU counts in a received time tag.", "obey"),
    Key("queue_size", integer(1, 10_000_000), "The most events that wait for one group or link.", "100000"),
    Key(
        "order",
        choice("oldest_first", "alarms_first"),
        "Whether indications and interrogations overtake a backlog of measurements.",
        "oldest_first",
    ),
    Key("counter_mode", _COUNTER_MODE, "Who freezes totals, and whether they are sent unasked."),
    Key("total_time_tags", BOOLEAN, "Send totals as type 37, and not as type 15.", "true"),
)
