"""All devices of a station, as the outstation's backend."""

from collections.abc import Callable, Mapping

from converter.iec.backend import Done, Peer
from converter.iec.points import Kind, Point, Setpoint
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping.device import DeviceMapping
from converter.mapping.device_points import DevicePoints
from converter.mapping.freezer import Freezer, after
from converter.mapping.setpoints import DeviceWriter
from converter.sheet.settings import Sheet
from converter.sources.source import OpenBus

MAX_REFRESHES = 16  # of one group at a time; further ones share the last

_Selection = tuple[int, int | None]  # common address and group


def points_of(sheet: Sheet) -> list[Point]:
    """The points that a mapping of this sheet would have."""
    return [point for device in sheet.devices for point in DevicePoints(device).points]


class StationMapping:
    """Build the outstation from `points` and `setpoints`, then call `start`."""

    def __init__(self, sheet: Sheet, buses: Mapping[str, OpenBus], clock: Clock) -> None:
        self.devices: list[DeviceMapping] = []
        self._clock = clock
        self._writers: dict[Setpoint, DeviceWriter] = {}
        self._elements: dict[_Selection, dict[DeviceMapping, dict[str, None]]] = {}
        self._refreshes: dict[_Selection, list[list[Done]]] = {}
        for settings in sheet.devices:
            device = DeviceMapping(settings, buses[settings.bus].source(settings), clock)
            writer = DeviceWriter(device, clock)
            self._writers |= dict.fromkeys(writer.setpoints, writer)
            self.devices.append(device)
            self._index(device)

    @property
    def points(self) -> list[Point]:
        return [point for device in self.devices for point in device.points.points]

    @property
    def note_keys(self) -> set[str]:
        """Of the notes that the store must keep."""
        return {key for device in self.devices for key in device.points.note_keys}

    @property
    def setpoints(self) -> list[Setpoint]:
        return list(self._writers)

    def start(self, outstation: Outstation) -> None:
        """The outstation has all its channels by now."""
        counters = [(device, total) for device in self.devices for total in device.points.totals]
        outstation.prune(self.note_keys)
        for device in self.devices:
            device.attach(outstation)
        self._freezer = Freezer(counters, outstation, self._clock)
        for device in self.devices:
            device.source.listen(device)

    def refresh(self, common_address: int, group: int | None, timeout: float, done: Done) -> None:
        elements = self._elements.get((common_address, group), {})
        running = self._refreshes.setdefault((common_address, group), [])
        if len(running) >= MAX_REFRESHES:
            running[-1].append(done)
            return

        def finish() -> None:
            timer.cancel()
            running[:] = [other for other in running if other is not waiting]
            for callback in waiting:
                callback()

        def expire() -> None:
            for device, waiter in waiters:
                device.give_up_on(waiter)

        waiting = [done]
        running.append(waiting)
        timer = self._clock.call_later(timeout, expire)
        step = after(len(elements), finish)
        waiters = [(device, device.wait_for(names, lambda _: step())) for device, names in elements.items()]

    def reread(self, common_address: int, group: int | None) -> None:
        for device, names in self._elements.get((common_address, group), {}).items():
            device.reread(names)

    def freeze(self, common_address: int, group: int | None, done: Done) -> None:
        self._freezer.freeze(self._freezer.select(common_address, group), done)

    def settle_totals(self, common_address: int, group: int | None, done: Done) -> None:
        self._freezer.settle(self._freezer.select(common_address, group), done)

    def only_differences(self, common_address: int, group: int | None) -> bool:
        return all(total.is_difference for _, total in self._freezer.select(common_address, group))

    def objection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        return self._writers[setpoint].objection(setpoint, value, peer)

    def write(
        self, setpoint: Setpoint, value: float, peer: Peer, outcome: Callable[[str | None], None], done: Done
    ) -> None:
        self._writers[setpoint].write(setpoint, value, peer, outcome, done)

    def forget(self, peer: Peer) -> None:
        for writer in set(self._writers.values()):
            writer.forget(peer)

    def _index(self, device: DeviceMapping) -> None:
        for output in device.points.outputs:
            point = output.point
            for group in {None, point.group} if point.kind is not Kind.TOTAL else ():
                devices = self._elements.setdefault((point.common_address, group), {})
                devices.setdefault(device, {})[output.entry.element] = None
