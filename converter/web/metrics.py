"""Figures for Prometheus. Only archive points have series of their own: more would swamp a large station."""

from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from converter import __version__
from converter.gateway import status
from converter.gateway.gateway import Gateway
from converter.gateway.health import problems
from converter.mapping.archives.output import Gap
from converter.web.point_table import PointTable

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_LINK_COUNTERS = {
    "characters": "Characters received.",
    "parity_errors": "Characters with a wrong parity.",
    "own_polls": "Polls of this gateway.",
    "late_replies": "Calls that we could not reply to in time.",
    "blocks": "Good blocks heard.",
    "damaged_blocks": "Damaged blocks heard.",
    "repeats": "Own blocks that had to be repeated.",
}


class Metrics(Collector):
    def __init__(self, gateway: Gateway, table: PointTable) -> None:
        self._gateway = gateway
        self._table = table
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        gateway = self._gateway
        station = (gateway.sheet.name, __version__)
        yield _family("info", "The station's name and our version.", "station version", [(station, 1)])
        yield _family("healthy", "Whether /healthz finds no problem.", "", [((), not problems(gateway))])
        in_memory = gateway.outstation.store_in_memory
        yield _family("store_in_memory", "Whether events cannot be written to disk.", "", [((), in_memory)])
        yield from self._buses()
        yield from self._devices()
        yield from self._channels()
        yield from self._archives()
        yield from self._cautions()

    def _buses(self) -> Iterator[Metric]:
        buses = [((name,), bus) for name, bus in status.buses(self._gateway).items()]
        yield _family("bus_up", "Whether the bus works.", "bus", ((key, not b.problem) for key, b in buses))
        loads = ((key, bus.load) for key, bus in buses if bus.load is not None)
        yield _family("bus_load_ratio", "The share of the line's time that blocks take.", "bus", loads)
        for name, text in _LINK_COUNTERS.items():
            counts = ((key, getattr(bus.counters, name)) for key, bus in buses if bus.counters)
            yield _family(f"bus_{name}_total", text, "bus", counts)
        strays = ((key, bus.stray_answers) for key, bus in buses)
        yield _family("bus_stray_answers_total", "Answers that no request waited for.", "bus", strays)
        gaps = ((key, bus.reference_gaps) for key, bus in buses)
        yield _family("bus_tid_gaps_total", "Gaps in the TIDs that stations issue.", "bus", gaps)

    def _devices(self) -> Iterator[Metric]:
        devices = [((each.name, each.bus, each.address), each) for each in status.devices(self._gateway)]
        answering = ((key, bool(device.answering)) for key, device in devices)
        yield _family("device_up", "Whether the device answers.", "device bus address", answering)
        overruns = ((key, device.overruns) for key, device in devices)
        yield _family(
            "device_overruns_total", "Reads that missed their cycle.", "device bus address", overruns
        )
        names = dict.fromkeys(device.name for _, device in devices)
        keys = [(name, quality) for name in names for quality in ("good", "doubtful", "bad")]
        counts = ((key, self._table.tally[key]) for key in keys)
        yield _family("points", "Points by their quality.", "device quality", counts)

    def _channels(self) -> Iterator[Metric]:
        channels = [((channel.name,), channel) for channel in status.channels(self._gateway)]
        served = ((key, channel.served) for key, channel in channels)
        yield _family("channel_served", "Whether a control centre takes the data.", "channel", served)
        depths = ((key, channel.queue_depth) for key, channel in channels)
        yield _family("queue_depth", "Events that are not yet acknowledged.", "channel", depths)
        losses = ((key, channel.lost) for key, channel in channels)
        yield _family("events_lost_total", "Events lost to a full queue.", "channel", losses)

    def _archives(self) -> Iterator[Metric]:
        outputs = [
            ((one.device.name, f"{one.point.common_address}/{one.point.ioa}"), one)
            for one in self._gateway.points.archives.outputs
        ]
        behind = (((*key, name), count) for key, one in outputs for name, count in one.behind.items())
        text = "Entries that the device holds, and that are not queued yet."
        yield _family("archive_behind_entries", text, "device point channel", behind)
        gaps = (((*key, gap.value), one.gaps[gap]) for key, one in outputs for gap in Gap)
        yield _family("archive_gaps_total", "Breaks in an archive's entries.", "device point cause", gaps)

    def _cautions(self) -> Iterator[Metric]:
        forced, clock = len(self._gateway.forces.active), self._gateway.outstation.time
        yield _family("forced_points", "Points that an engineer has forced.", "", [((), forced)])
        yield _family("clock_ok", "Whether the clock is set and synchronised.", "", [((), not clock.problem)])


def _family(name: str, text: str, labels: str, samples: Iterable[tuple[Sequence[str], float]]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"dsfg_{name}", text, labels=labels.split())
    for values, number in samples:
        family.add_metric(values, number)
    return family
