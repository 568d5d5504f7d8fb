"""The table of keys. The loader, the JSON Schema and the point tables all follow it."""

from dataclasses import replace

from converter.sheet.keys.buses import BUS
from converter.sheet.keys.common import (
    LISTEN,
)
from converter.sheet.keys.definitions import Key, ListOf, Named, Section
from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.diagnostics import DIAGNOSTICS
from converter.sheet.keys.outstation import IEC101, IEC104, OUTSTATION
from converter.sheet.keys.scalars import (
    LABEL,
    PATH,
    integer_among,
)
from converter.sheet.keys.station_scalars import (
    ZONE,
)

MAX_BUSES = 64

WEB = Section("web", replace(LISTEN, description="The host and port of the page, like 127.0.0.1:8080."))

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
    Key("diagnostics", DIAGNOSTICS, "Single points for the gateway's own state."),
    Key("web", WEB, "The read-only status page; off when absent."),
    Key("devices", ListOf(DEVICE), "The devices with their points.", required=True),
)

ALL_KEYS = [key for section in SHEET.sections() for key in section.keys.values()]
