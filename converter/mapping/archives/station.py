"""The archive points of a whole station."""

from collections.abc import Collection, Mapping

from converter.iec.points import Point
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping.archives.output import ArchiveOutput, point_of
from converter.mapping.archives.reader import GroupReader
from converter.mapping.outputs import identity
from converter.sheet.settings import Device, Sheet
from converter.sources.source import OpenBus


def points_of(sheet: Sheet) -> list[Point]:
    return [point_of(device, entry) for device in sheet.devices for entry in device.archives]


class _DeviceArchives:
    def __init__(self, settings: Device, bus: OpenBus, clock: Clock) -> None:
        source = bus.archives(settings)
        assert source is not None, "the sheet's checks allow `archive` only where a device has archives"
        self.settings = settings
        self.bus = bus
        self.outputs = [ArchiveOutput(settings, entry, clock) for entry in settings.archives]
        self._source = source
        self._clock = clock
        self._readers: list[GroupReader] = []

    def start(self, outstation: Outstation) -> None:
        for output in self.outputs:
            output.attach(outstation)
        if self._readers:
            self.wake()  # there may be a new centre
            return
        groups: dict[str, list[ArchiveOutput]] = {}
        for output in self.outputs:
            groups.setdefault(self._source.group_of(output.entry.element), []).append(output)
        self._readers = [
            GroupReader(group, self._source, outstation, self._clock) for group in groups.values()
        ]
        self._source.watch(self.wake)

    def wake(self) -> None:
        for reader in self._readers:
            reader.wake()

    def close(self) -> None:
        self._source.close()
        for reader in self._readers:
            reader.close()
        for output in self.outputs:
            output.close()


class Archives:
    """Build the outstation with `points`, then call `start`. The same holds after `change`."""

    def __init__(self, sheet: Sheet, buses: Mapping[str, OpenBus], clock: Clock) -> None:
        self._clock = clock
        self._devices: list[_DeviceArchives] = []
        self.change(sheet, buses)

    @property
    def outputs(self) -> list[ArchiveOutput]:
        return [output for device in self._devices for output in device.outputs]

    @property
    def points(self) -> list[Point]:
        return [output.point for output in self.outputs]

    @property
    def note_keys(self) -> set[str]:
        return {output.note_key for output in self.outputs}

    def change(self, sheet: Sheet, buses: Mapping[str, OpenBus]) -> None:
        """A device that has changed goes on from its stored cursors, as after a restart."""
        before = {(device.settings, device.bus): device for device in self._devices}
        wanted = [(settings, buses[settings.bus]) for settings in sheet.devices if settings.archives]
        outputs = {identity(output.point): output for output in self.outputs}
        self._devices = [
            before.pop(key) if key in before else _DeviceArchives(*key, self._clock) for key in wanted
        ]
        for output in self.outputs:
            output.inherit(outputs.get(identity(output.point), output))
        for device in before.values():
            device.close()

    def start(self, outstation: Outstation) -> None:
        """The outstation has all its channels by now."""
        for device in self._devices:
            device.start(outstation)

    def resend(self, since: float, centres: Collection[str] | None = None) -> int:
        """Send the entries from this time on once more. Tells for how many points there are any."""
        count = sum(output.resend(since, centres) for output in self.outputs)
        for device in self._devices:
            device.wake()
        return count

    def close(self) -> None:
        for device in self._devices:
            device.close()
