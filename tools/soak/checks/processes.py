"""Memory and descriptors stay flat, and nothing crashes."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

from tools.soak.checks.evidence import Evidence, Finding
from tools.soak.record import Record, Sample

MAX_GROWTH = 3 * 2**20  # SQLite alone may fill 2 MB of cache with the first long backlog
MAX_MORE_DESCRIPTORS = 2
_PER_PORT = 5  # descriptors; a bus process may have spent half its life unplugged
_FEWEST_SAMPLES = 12


class Life(NamedTuple):
    """A process in the second quarter of its life, when it has warmed up, and in the last."""

    pid: int
    is_gateway: bool
    seconds: float
    memory: tuple[int, int]
    descriptors: tuple[int, int]


def lives(record: Record) -> list[Life]:
    by_process: dict[int, list[Sample]] = defaultdict(list)
    for sample in record.samples:
        by_process[sample.pid].append(sample)
    return [_life(samples) for samples in by_process.values() if len(samples) >= _FEWEST_SAMPLES]


def _life(samples: list[Sample]) -> Life:
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]
    return Life(
        samples[0].pid,
        samples[0].is_gateway,
        samples[-1].time - samples[0].time,
        (median_low(sample.memory for sample in early), median_low(sample.memory for sample in late)),
        (
            max(sample.descriptors for sample in samples[: 2 * quarter]),
            median_low(sample.descriptors for sample in late),
        ),
    )


def check_processes(evidence: Evidence) -> Iterator[Finding]:
    record = evidence.record
    for life in lives(record):
        who = f"{'gateway' if life.is_gateway else 'bus process'} {life.pid}"
        if (growth := life.memory[1] - life.memory[0]) > MAX_GROWTH:
            yield Finding("memory grows", f"{who}: by {growth / 2**20:.1f} MB")
        if (more := life.descriptors[1] - life.descriptors[0]) > (
            MAX_MORE_DESCRIPTORS if life.is_gateway else _PER_PORT
        ):
            yield Finding("descriptors grow", f"{who}: by {more}")
    if count := record.log.count("Traceback"):
        yield Finding("traceback", f"the log has {count}")
    for mishap in record.mishaps:
        yield Finding("mishap", mishap)
