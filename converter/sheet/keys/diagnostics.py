"""The keys of the single points that tell of the gateway's own state."""

from converter.sheet.keys.definitions import Key, Section
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA

_POINT = Section("a diagnostic point", Key("ioa", IOA, "The address of the single point.", required=True))

DIAGNOSTICS = Section(
    "diagnostics",
    Key("common_address", COMMON_ADDRESS, "Of these points. The default is that of the first device."),
    Key("bus_down", _POINT, "On while any bus is down."),
    Key("events_lost", _POINT, "On from the loss of an event until that queue has been emptied."),
    Key("store_failing", _POINT, "On while the event store cannot be written."),
    Key("clock_not_set", _POINT, "On while time tags are sent as invalid."),
)
