"""Opens a bus of any protocol. Call this within the event loop."""

from collections.abc import Sequence
from datetime import UTC, tzinfo

from converter.sheet.settings import Bus
from converter.sources.dsfg_buses import RemoteBus, StationBus
from converter.sources.source import OpenBus


def open_bus(bus: Bus, stations: Sequence[str], zone: tzinfo = UTC) -> OpenBus:
    """`stations` are the DSfG devices that we expect there; `zone` is that of our own clock."""
    match bus.protocol:
        case "dsfg-a":
            return StationBus(bus, stations, zone)
        case "dsfg-b":
            return RemoteBus(bus)
        case "iec62056-21":
            from converter.sources.meters import MeterBus  # only now, since it costs 0.6 MB

            return MeterBus(bus)
