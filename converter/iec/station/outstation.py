"""The outstation, as the mapping layer and the links are given it."""

from collections.abc import Callable, Collection, Iterable
from datetime import tzinfo

from converter.iec.backend import Backend
from converter.iec.elements import SEQUENCE_MASK, encode_element
from converter.iec.points import CounterQuality, Kind, Point, Quality, Setpoint
from converter.iec.settings import OutstationSettings, Widths
from converter.iec.station.channel import Channel, FileService
from converter.iec.station.dispatch import Dispatcher
from converter.iec.station.image import Image
from converter.iec.station.setpoints import Setpoints
from converter.iec.station.station_time import StationTime
from converter.iec.station.system import POWER_ON, SystemCommands, end_of_initialisation
from converter.iec.store.store import EventStore
from converter.lines.clock import Clock


class Outstation:
    """Add all channels before the first report, then call `prune`.

    A `time` is in epoch seconds and always tagged as valid. None means now on the station's clock, tagged as
    invalid while that awaits synchronisation.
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
        self.zone = zone
        self.channels: list[Channel] = []
        self._settings = settings
        self._store = store
        self._clock = clock
        self._time = StationTime(settings.clock == "control_centre", zone, clock, wall)
        self._image = Image(points, zone, settings.interrogation_time_tags, wall())
        self._dispatcher = Dispatcher(
            settings,
            self._image,
            Setpoints(settings, setpoints, backend, self._time, clock),
            SystemCommands(self._image, backend, self._time),
            backend,
        )
        store.keep_points(points)

    def add_channel(self, name: str, widths: Widths, max_asdu: int, read_only: bool = False) -> Channel:
        """The name identifies the channel's stored events from one start to the next."""
        queue = self._store.open_queue(name, self._settings.queue_size, self.zone)
        channel = Channel(name, widths, max_asdu, read_only, queue, self._dispatcher, self._clock)
        self.channels.append(channel)
        self._announce(channel, self._dispatcher.common_addresses)
        return channel

    def attach_files(self, service: FileService, common_addresses: Iterable[int] = ()) -> None:
        """Before any session opens. Name the service's common addresses, since some may have no point."""
        added = set(common_addresses) - self._dispatcher.common_addresses
        self._dispatcher.files = service
        self._dispatcher.common_addresses |= added
        for channel in self.channels:
            self._announce(channel, added)

    def prune(self, note_keys: Collection[str]) -> None:
        """Drop the stored events of channels that were not added, and all notes but these."""
        self._store.prune(note_keys)

    def update(self, point: Point, value: float, quality: Quality, time: float | None = None) -> None:
        """Change the image only."""
        self._image.put(point, encode_element(point.kind, value, quality), *self._stamp(time))

    def report(self, point: Point, value: float, quality: Quality, time: float | None = None) -> None:
        """Change the image, and queue an event for every channel."""
        self._report(point, encode_element(point.kind, value, quality), time)

    def update_total(
        self, point: Point, value: int, sequence: int, quality: CounterQuality, time: float | None = None
    ) -> None:
        self._image.put(point, _encode_total(value, sequence, quality), *self._stamp(time))

    def report_total(
        self, point: Point, value: int, sequence: int, quality: CounterQuality, time: float | None = None
    ) -> None:
        self._report(point, _encode_total(value, sequence, quality), time)

    def remember(self, key: str, value: str) -> None:
        """A durable note, committed together with the events reported in this turn of the loop."""
        self._store.remember(key, value)

    def recall(self, key: str) -> str | None:
        return self._store.recall(key)

    def now(self) -> float:
        """Epoch seconds on the station's clock."""
        return self._time.now()

    @property
    def time_is_valid(self) -> bool:
        """False while `clock: control_centre` awaits its first synchronisation."""
        return self._time.valid

    @property
    def store_in_memory(self) -> bool:
        return self._store.in_memory

    def mask(self, asdu: bytes, widths: Widths) -> bytes:
        """The ASDU with secret values, file payloads and their checksums as zeros. Takes any octets."""
        return self._dispatcher.mask(asdu, widths)

    def _stamp(self, time: float | None) -> tuple[float, bool]:
        return (self._time.now(), self._time.valid) if time is None else (time, True)

    def _report(self, point: Point, element: bytes, time: float | None) -> None:
        time, time_is_valid = self._stamp(time)
        self._image.put(point, element, time, time_is_valid)
        self._store.add(point, element, time, time_is_valid)

    def _announce(self, channel: Channel, common_addresses: set[int]) -> None:
        for address in sorted(common_addresses):
            channel.announcements.append(end_of_initialisation(address, POWER_ON, channel.widths))


def _encode_total(value: int, sequence: int, quality: CounterQuality) -> bytes:
    return encode_element(Kind.TOTAL, value, int(quality) | sequence & SEQUENCE_MASK)
