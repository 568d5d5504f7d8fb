"""All devices of a station, as the outstation's backend."""

from collections.abc import Callable, Mapping

from converter.iec.backend import Done, Peer
from converter.iec.points import Kind, Point, Setpoint
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping.device import DeviceMapping, Setup, set_up
from converter.mapping.device_points import DevicePoints
from converter.mapping.freezer import Freezer, after
from converter.mapping.setpoints import DeviceWriter, make_setpoint
from converter.sheet.settings import SetpointEntry, Sheet
from converter.sources.source import OpenBus

MAX_REFRESHES = 16  # of one group at a time; further ones share the last

_Selection = tuple[int, int | None]  # common address and group
_Address = tuple[int, int]


def points_of(sheet: Sheet) -> list[Point]:
    """The points that a mapping of this sheet would have."""
    return [point for device in sheet.devices for point in DevicePoints(device).points]


class StationMapping:
    """Build the outstation from `points` and `setpoints`, then call `start`.

    For a changed sheet, do this within one turn of the loop: call `change`, give the outstation the new
    `points` and `setpoints`, and call `start` again.
    """

    def __init__(self, sheet: Sheet, buses: Mapping[str, OpenBus], clock: Clock) -> None:
        self.devices: list[DeviceMapping] = []
        self._clock = clock
        self._writers: dict[DeviceMapping, DeviceWriter] = {}  # of the devices that have been started
        self._by_address: dict[_Address, DeviceWriter] = {}
        self._elements: dict[_Selection, dict[DeviceMapping, dict[str, None]]] = {}
        self._refreshes: dict[_Selection, list[list[Done]]] = {}
        self._setpoints: dict[tuple[str, str, str, SetpointEntry], Setpoint] = {}
        self._is_started = False
        self.change(sheet, buses)

    @property
    def points(self) -> list[Point]:
        return [point for setup in self._setups for point in setup.points.points]

    @property
    def setpoints(self) -> list[Setpoint]:
        return list(self._setpoints.values())

    @property
    def note_keys(self) -> set[str]:
        """Of the notes that the store must keep."""
        return {key for setup in self._setups for key in setup.points.note_keys}

    def change(self, sheet: Sheet, buses: Mapping[str, OpenBus]) -> None:
        """Nothing that runs is touched before `start`."""
        clock_freezes = sheet.outstation.clock_freezes_totals
        self._sends_totals = sheet.outstation.sends_frozen_totals
        self._buses = {(name, bus.line.port) for name, bus in sheet.buses.items()}
        self._setups = [set_up(device, buses[device.bus], clock_freezes) for device in sheet.devices]
        # A selection outlasts the change only if its set-point stays the very same object.
        keys = [(d.name, d.bus, d.address, entry) for d in sheet.devices for entry in d.setpoints]
        self._setpoints = {key: self._setpoints.get(key) or make_setpoint(key[0], key[3]) for key in keys}
        running = _match(self._setups, list(self._writers))
        self.devices = [
            device or DeviceMapping(setup, self._clock)
            for setup, device in zip(self._setups, running, strict=True)
        ]

    def start(self, outstation: Outstation) -> None:
        """The outstation has all its channels by now."""
        if not self._is_started:
            self._freezer, self._is_started = Freezer(outstation, self._clock), True
        older, setups = self._writers, dict(zip(self.devices, self._setups, strict=True))
        self._writers = {
            one: older.pop(one) if one in older else DeviceWriter(one, self._clock) for one in self.devices
        }
        # From here on, nothing that ends a wait may find a point that the outstation no longer has.
        for device, setup in setups.items():
            device.change_points(setup, outstation)
        self._freezer.change(
            [(d, total) for d in self.devices for total in d.points.totals], self._sends_totals
        )
        for device, writer in older.items():
            writer.close()
            device.close()
        self._by_address, self._elements = {}, {}
        for device, setup in setups.items():
            device.start(setup)
            self._writers[device].change(device.settings)
            self._index(device)
            # The name of a bus is no part of a total's meaning, and two buses may each have a device A.
            other_buses = self._buses - {(device.settings.bus, device.port)}
            for total in device.points.totals:
                if tuple(total.frozen.bus or ()) in other_buses:
                    total.distrust("the last freeze is of a device on another bus")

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
        return self._by_address[setpoint.common_address, setpoint.ioa].objection(setpoint, value, peer)

    def write(
        self, setpoint: Setpoint, value: float, peer: Peer, outcome: Callable[[str | None], None], done: Done
    ) -> None:
        self._by_address[setpoint.common_address, setpoint.ioa].write(setpoint, value, peer, outcome, done)

    def forget(self, peer: Peer) -> None:
        for writer in self._writers.values():
            writer.forget(peer)

    def _index(self, device: DeviceMapping) -> None:
        for entry in device.settings.setpoints:
            self._by_address[entry.common_address, entry.ioa] = self._writers[device]
        for output in device.points.outputs:
            point = output.point
            for group in {None, point.group} if point.kind is not Kind.TOTAL else ():
                devices = self._elements.setdefault((point.common_address, group), {})
                devices.setdefault(device, {})[output.entry.element] = None


def _match(setups: list[Setup], running: list[DeviceMapping]) -> list[DeviceMapping | None]:
    """The running device that each setup is for: at its address, and on a bus with its port or its name."""
    by_port = {(device.port, device.settings.address): device for device in running}
    found = [by_port.pop((setup.bus.settings.line.port, setup.settings.address), None) for setup in setups]
    by_name = {(device.settings.bus, device.settings.address): device for device in by_port.values()}
    return [
        device or by_name.pop((setup.settings.bus, setup.settings.address), None)
        for setup, device in zip(setups, found, strict=True)
    ]
