"""All that gives the outstation points: the devices' values, their archives, and the gateway's own state."""

from collections.abc import Iterator, Mapping

from converter.gateway import diagnostics
from converter.iec.points import Point
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping import station
from converter.mapping.archives import station as archives
from converter.mapping.archives.output import ArchiveOutput
from converter.mapping.outputs import Output
from converter.sheet.settings import Device, Sheet
from converter.sources.source import OpenBus


def points_of(sheet: Sheet) -> list[Point]:
    """Those that a gateway with this sheet would have."""
    return [*station.points_of(sheet), *archives.points_of(sheet), *diagnostics.points_of(sheet)]


class Points:
    """Give `all` to the outstation, then call `start`; and the same again after `change`."""

    def __init__(self, sheet: Sheet, buses: Mapping[str, OpenBus], clock: Clock) -> None:
        self.mapping = station.StationMapping(sheet, buses, clock)
        self.archives = archives.Archives(sheet, buses, clock)
        self.diagnostics = diagnostics.Diagnostics(sheet, buses, clock)

    @property
    def all(self) -> list[Point]:
        return [*self.mapping.points, *self.archives.points, *self.diagnostics.points]

    @property
    def note_keys(self) -> set[str]:
        return self.mapping.note_keys | self.archives.note_keys

    def outputs(self) -> Iterator[tuple[Device, Output | ArchiveOutput]]:
        """The points that follow an element of a device."""
        for device in self.mapping.devices:
            for output in device.points.outputs:
                yield device.settings, output
        for archived in self.archives.outputs:
            yield archived.device, archived

    def change(self, sheet: Sheet, buses: Mapping[str, OpenBus]) -> None:
        self.mapping.change(sheet, buses)
        self.archives.change(sheet, buses)
        self.diagnostics.change(sheet, buses)

    def start(self, outstation: Outstation) -> None:
        self.mapping.start(outstation)
        self.archives.start(outstation)
        self.diagnostics.start(outstation)

    def close(self) -> None:
        self.archives.close()
        self.diagnostics.close()
