"""The outstation, as the mapping layer and the links are given it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from datetime import tzinfo

from converter.iec.backend import Backend
from converter.iec.elements import SEQUENCE_MASK, encode_element
from converter.iec.points import CounterQuality, Kind, Point, Setpoint
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.background import START_DELAY, BackgroundScan
from converter.iec.station.channel import Channel, FileService
from converter.iec.station.dispatch import Dispatcher
from converter.iec.station.forcing import Forcing
from converter.iec.station.image import Image
from converter.iec.station.setpoints import Setpoints
from converter.iec.station.station_time import NOTE_KEY, StationTime
from converter.iec.station.system import POWER_ON, SystemCommands, end_of_initialisation
from converter.iec.store.queue import EventQueue
from converter.iec.store.store import EventStore
from converter.lines.clock import Clock


class Outstation:
    """Add all channels before the first report. Call `prune` once the start, or a `change`, has succeeded.

    A `time` is in epoch seconds and always tagged as valid. None means now on the station's clock, tagged as
    invalid while that cannot be trusted. A `quality` is a Quality, or for a total a CounterQuality.
    """

    def __init__(
        self,
        settings: OutstationSettings,
        zone: tzinfo,
        points: Iterable[Point],
        setpoints: Iterable[Setpoint],
        backend: Backend,
        store: EventStore,
        clock: Clock,
        wall: Callable[[], float],
    ) -> None:
        points = list(points)
        self.settings = settings
        self.zone = zone
        self.channels: list[Channel] = []
        self.file_channels: list[Channel] = []
        self.time = StationTime(settings, zone, clock, wall, store)
        self.setpoints = Setpoints(settings, setpoints, backend, self.time, clock)
        self._store = store
        self._clock = clock
        self._image = Image()
        self._image.arrange(points, settings, zone, wall(), store.newest)
        self._forcing = Forcing(self._image, store, self.time)
        system = SystemCommands(self._image, backend, self.time)
        self._dispatcher = Dispatcher(settings, self._image, self.setpoints, system, backend)
        store.keep_points(points)

    # Building and changing.

    def add_channel(self, name: str, widths: Widths, max_asdu: int, read_only: bool = False) -> Channel:
        """The name identifies the channel's stored events from one start to the next."""
        queue = self._store.open_queue(name, self.settings.queue_size, self.zone)
        channel = self._make_channel(queue, widths, max_asdu, read_only)
        channel.on_open = self._on_open
        queue.on_recovery = channel.scan.review
        queue.on_gap = lambda: self._on_gap(channel)
        self.channels.append(channel)
        self._announce([channel], self._dispatcher.common_addresses)
        return channel

    def add_file_channel(self, name: str, widths: Widths, max_asdu: int, read_only: bool = False) -> Channel:
        """A channel that never has an event, so its peer cannot take one from a control centre."""
        channel = self._make_channel(self._store.empty_queue(name), widths, max_asdu, read_only)
        channel.files_only = True
        self.file_channels.append(channel)
        return channel

    def remove_channel(self, channel: Channel) -> None:
        """Its queue goes on filling until `prune`, in case `add_channel` takes it up again."""
        if channel.session is not None:
            channel.session.close()
        if channel.files_only:
            self.file_channels.remove(channel)
        else:
            self.channels.remove(channel)
            self._store.abandon_queue(channel.name)

    def attach_files(self, service: FileService | None, common_addresses: Iterable[int] = ()) -> None:
        """Name the service's common addresses, since some may have no point."""
        before = self._dispatcher.common_addresses
        self._dispatcher.attach_files(service, common_addresses)
        self._announce(self.channels, self._dispatcher.common_addresses - before)

    def change(
        self,
        settings: OutstationSettings,
        zone: tzinfo,
        points: Iterable[Point],
        setpoints: Iterable[Setpoint],
    ) -> None:
        """Follow a changed sheet. Sessions stay open, and unchanged points keep state, events and force."""
        points, before = list(points), self._dispatcher.common_addresses
        self.settings, self.zone = settings, zone
        self._forcing.keep_points(points)
        self.time.change(settings, zone)
        self._image.arrange(points, settings, zone, self.now(), self._store.newest)
        self._dispatcher.change(settings, self._image, setpoints)
        self._store.keep_points(points)
        for channel in (*self.channels, *self.file_channels):
            channel.settings, channel.queue.zone = settings, zone
            channel.queue.resize(settings.queue_size)
        self._announce(self.channels, self._dispatcher.common_addresses - before)

    def would_drop(
        self, points: Iterable[Point], channel_names: Collection[str], queue_size: int
    ) -> Counter[str]:
        """The stored events, by channel, that such a sheet would cost. Changes nothing."""
        return self._store.would_drop(list(points), channel_names, queue_size)

    def prune(self, note_keys: Collection[str]) -> None:
        """Drop the stored events that the sheet has no place for, and all notes but these."""
        self._store.prune({*note_keys, NOTE_KEY})
        self._clock.call_later(START_DELAY, self._start_scans)

    # Values.

    def update(self, point: Point, value: float, quality: int, time: float | None = None) -> None:
        """Change the image only. A control centre learns of a changed quality by the background scan."""
        slot, element = self._image.slot(point), encode_element(point.kind, value, quality)
        before = slot.state[0]
        slot.state = (element, self.time.now(), self.time.valid) if time is None else (element, time, True)
        slot.untold |= element != before
        self._image.show(slot)
        if element[-1] != before[-1]:
            for channel in self.channels:
                channel.scan.owe(slot)

    def report(self, point: Point, value: float, quality: int, time: float | None = None) -> None:
        """Change the image, and queue an event for every channel."""
        slot, element = self._image.slot(point), encode_element(point.kind, value, quality)
        time, time_is_valid = self.time.stamp() if time is None else (time, True)
        self._store.add(point, element, time, time_is_valid)
        slot.state = element, time, time_is_valid
        slot.last_event, slot.untold = self._store.newest, False
        self._image.show(slot)

    def report_entry(
        self, point: Point, value: float, quality: int, time: float | None, channels: Collection[str]
    ) -> None:
        """Queue an archive entry for these channels, and leave the image alone."""
        time, time_is_valid = self.time.stamp() if time is None else (time, True)
        self._store.add(point, encode_element(point.kind, value, quality), time, time_is_valid, channels)

    def update_total(
        self, point: Point, value: int, sequence: int, quality: CounterQuality, time: float | None = None
    ) -> None:
        self.update(point, value, _total_flags(sequence, quality), time)

    def report_total(
        self, point: Point, value: int, sequence: int, quality: CounterQuality, time: float | None = None
    ) -> None:
        self.report(point, value, _total_flags(sequence, quality), time)

    def report_total_entry(
        self,
        point: Point,
        value: int,
        sequence: int,
        quality: CounterQuality,
        time: float | None,
        channels: Collection[str],
    ) -> None:
        self.report_entry(point, value, _total_flags(sequence, quality), time, channels)

    def archive_room(self, name: str) -> int:
        """How many archive entries this channel takes now."""
        return next((channel.queue.archive_room for channel in self.channels if channel.name == name), 0)

    def force(
        self, point: Point, value: float, flags: int, acknowledged: Callable[[str], object] = lambda _: None
    ) -> list[str]:
        """Show this wire value in place of the true one, and send it to the channels that are being served.

        Gives their names, and `acknowledged` hears each of them that confirms it.
        """
        slot = self._image.slot(point)
        if point.kind is Kind.TOTAL:
            flags = _total_flags(slot.state[0][-1], flags)
        return self._forcing.force(
            slot, encode_element(point.kind, value, flags), self.channels, acknowledged
        )

    def release(self, point: Point) -> None:
        """End a force, if this point has one. The true events of meanwhile follow, or else the true state."""
        if (slot := self._image.find(point.common_address, point.ioa)) and slot.forced:
            self._forcing.release(slot)

    def remember(self, key: str, value: str) -> None:
        """A durable note, committed together with the events reported in this turn of the loop."""
        self._store.remember(key, value)

    def recall(self, key: str) -> str | None:
        return self._store.recall(key)

    def now(self) -> float:
        """Epoch seconds on the station's clock."""
        return self.time.now()

    @property
    def time_is_valid(self) -> bool:
        return self.time.valid

    @property
    def store_in_memory(self) -> bool:
        return self._store.in_memory

    def mask(self, asdu: bytes, widths: Widths) -> bytes:
        """The ASDU with secret values, file payloads and their checksums as zeros. Takes any octets."""
        return self._dispatcher.mask(asdu, widths)

    def _make_channel(self, queue: EventQueue, widths: Widths, max_asdu: int, read_only: bool) -> Channel:
        scan = BackgroundScan(self._image, queue, self._clock)
        return Channel(
            queue.name, widths, max_asdu, read_only, self.settings, queue, scan, self._dispatcher, self._clock
        )

    def _announce(self, channels: Iterable[Channel], common_addresses: set[int]) -> None:
        for channel in channels:
            for address in sorted(common_addresses):
                channel.announcements.append(end_of_initialisation(address, POWER_ON, channel.widths))
            channel.wake()

    def _start_scans(self) -> None:
        for channel in self.channels:
            channel.scan.enabled = True
            channel.scan.review()

    def _on_open(self, channel: Channel) -> None:
        self._forcing.opened(channel)
        channel.scan.opened()

    def _on_gap(self, channel: Channel) -> None:
        for slot in self._image.slots:
            slot.untold = True
        channel.scan.review()


def _total_flags(sequence: int, quality: int) -> int:
    return int(quality) | sequence & SEQUENCE_MASK
