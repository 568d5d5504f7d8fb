"""The recorder in a simulated device: it describes its groups, channels and logbooks as real ones do.

Its entries follow the device's wall clock. Every method may be called from another thread.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from converter.dsfg import recorder as layout
from converter.sim.devices.archive import ARCHIVE_CAPACITY, ARCHIVE_ENTRIES, Archive, Logbook, Ring
from converter.sim.devices.signals import Signal, constant

if TYPE_CHECKING:
    from converter.sim.devices.device import Device

END_OF_INTERVAL = "I"


class Channel(NamedTuple):
    name: str
    station: str  # of its source
    element: str
    unit: str
    signal: Signal


class Recorder:
    def __init__(self, device: "Device") -> None:
        self.groups: dict[str, Ring] = {}
        self.logbooks: dict[str, Logbook] = {}
        self._device = device
        self._memory = device.memory
        self._announced: dict[str, int] = {}

    def add_group(
        self,
        group: str,
        name: str,
        *,
        interval: int = 3600,
        entries: int = ARCHIVE_ENTRIES,
        capacity: int = ARCHIVE_CAPACITY,
    ) -> None:
        """`group` is its three letters, such as `caa`."""
        memory, faults = self._memory, self._device.faults
        with self._device.lock:
            ring = self.groups[group] = Ring(capacity, interval)
            ring.restart(memory.wall(), entries)
            channels = memory.rows[group] = {}
            memory.signals[group + layout.GROUP_NAME] = constant(name)
            memory.signals[group + layout.CHANNEL_COUNT] = lambda _: str(
                1 if faults.wrong_channel_count else len(channels)
            )
            self._show_fill_level(group, ring)

    def add_channel(self, address: str, channel: Channel) -> None:
        """`address` is that of its entries, such as `caafd`. Gaps before it are unused channels."""
        memory, group = self._memory, layout.group_of(address)
        texts = {
            layout.CHANNEL_NAME: channel.name,
            layout.SOURCE_STATION: channel.station,
            layout.SOURCE_ELEMENT: channel.element,
            layout.CHANNEL_UNIT: channel.unit,
        }
        with self._device.lock:
            archive = Archive(self.groups[group], address, channel.signal)
            memory.archives[address] = memory.rows[group][address] = archive
            memory.signals |= {layout.part_of(address, part): constant(text) for part, text in texts.items()}
            self._show_crc_start(address)
            for earlier in layout.channels_of(group):
                if earlier < address:
                    memory.signals.setdefault(layout.part_of(earlier, layout.SOURCE_STATION), constant("0"))

    def add_logbook(self, address: str, logbook: Logbook | None = None) -> None:
        """Give another device's logbook to record its events."""
        with self._device.lock:
            book = self._memory.archives[address] = self.logbooks[address] = logbook or Logbook()
            self._show_fill_level(address, book.ring)
            self._show_crc_start(address)

    def append(self, group: str, values: Mapping[str, str] | None = None, *, status: int = 0) -> int:
        """One row out of turn, at the present time, with `values` by channel. Returns its order number."""
        with self._device.lock:
            return self.groups[group].append(self._memory.wall(), dict(values or {}), status)

    def log(self, address: str, number: int, attention: str | None = "W") -> int:
        """One event in a logbook, at the present time. Returns its order number."""
        with self._device.lock:
            order = self.logbooks[address].add(number, self._memory.wall())
            if attention:
                self._device.raise_attention(attention)
            return order

    def restart(self, *, entries: int = 0, first: int = 1) -> None:
        """All archives are erased and numbered from `first` again. The groups get `entries` at once."""
        with self._device.lock:
            for ring in (*self.groups.values(), *(book.ring for book in self.logbooks.values())):
                ring.restart(self._memory.wall(), entries, first)

    def swap(self, serial: str, *, entries: int = 0, first: int = 1) -> None:
        """Another recorder takes its place."""
        with self._device.lock:
            self._memory.signals["abc"] = constant(serial)
            self.restart(entries=entries, first=first)

    def announce(self) -> float:
        """A routine: one attention telegram when groups have gained entries."""
        now = self._memory.wall()
        ends = {group: ring.orders(now).stop for group, ring in self.groups.items()}
        if any(end > self._announced.get(group, end) for group, end in ends.items()):
            self._device.raise_attention(END_OF_INTERVAL)
        self._announced = ends
        return 0.0

    def _show_fill_level(self, address: str, ring: Ring) -> None:
        def end(index: int) -> Signal:
            def read(_moment: float) -> str:
                held = ring.orders(self._memory.wall())
                return f"{'+' * self._device.faults.plus_signs}{held[index] if held else 0}"

            return read

        addresses = layout.order_addresses(address)
        assert addresses is not None
        self._memory.signals |= dict(zip(addresses, (end(0), end(-1)), strict=True))

    def _show_crc_start(self, address: str) -> None:
        self._memory.signals[layout.part_of(address, layout.CRC_START)] = lambda _: str(
            self._memory.signing_start
        )
