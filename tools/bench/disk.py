"""What the event store writes: for one measurement, and in a day of the example station."""

import contextlib
import os
import shutil
import sqlite3
import time
from pathlib import Path

import converter
from converter.iec.points import Quality
from converter.iec.settings import Widths
from converter.iec.store.store import ACKNOWLEDGEMENT_DELAY, FLUSH_DELAY
from tests.support.clock import VirtualClock
from tests.support.gateway import Site
from tests.support.objects import objects
from tests.support.outstation import PRESSURE, build_station
from tools.bench.figures import INCONCLUSIVE, Row, WrongDataError
from tools.bench.station import Listener, count_events

EXAMPLE = Path(converter.__file__).parents[1] / "mappings" / "station.yaml"
MEASUREMENTS = 2000  # enough for SQLite to copy its log into the file several times
MAX_BYTES = 5 * 1024
MAX_DAILY_BYTES = 0.2e9
DURATION = 4 * FLUSH_DELAY + 20  # each flush waits for a first write, so this holds four
_IDLE_DURATION = 30.0
_SETTLING = 10.0  # the start's events and flushes are no part of an ordinary day
_DAY = 86400
_SECTOR = 512


def measure(directory: Path) -> list[Row]:
    return [judge_lone(_lone_measurement(directory), _plain_commit(directory)), _day(directory)]


def judge_lone(ours: float, plain: float) -> Row:
    return Row(
        "Bytes written for a lone measurement, sent and acknowledged",
        f"{ours / 1024:.1f} KiB",
        f"SQLite's defaults, an insert and a delete: {plain / 1024:.1f} KiB",
        f"at most {MAX_BYTES / 1024:g} KiB",
        ours <= MAX_BYTES,
    )


def judge_day(device: float, idle: float, events: float) -> Row:
    """All three are for a day. Other writers add to the device's count, so they can only cause a miss."""
    holds = device <= MAX_DAILY_BYTES or (INCONCLUSIVE if idle > MAX_DAILY_BYTES / 10 else False)
    return Row(
        f"Written to the device in a day of `{EXAMPLE.name}`, from {DURATION:g} s",
        f"{device / 1e9:.3f} GB for {events:,.0f} events",
        f"without the gateway: {idle / 1e9:.3f} GB",
        f"at most {MAX_DAILY_BYTES / 1e9:g} GB",
        holds,
    )


def _lone_measurement(directory: Path) -> float:
    """The acknowledgement comes too late to share a commit with the next measurement."""
    clock = VirtualClock()
    with contextlib.closing(build_station(directory / "lone", clock)) as station:
        session = station.outstation.add_channel("centre", Widths(), 249).open("centre", lambda: None)
        session.acknowledge(len(list(iter(session.take, None))))
        before = _written_by_us()
        for value in range(MEASUREMENTS):
            station.outstation.report(PRESSURE, value, Quality.GOOD)
            clock.advance(1)
            if [one.value for one in objects(session.take())] != [value] or station.store.in_memory:
                raise WrongDataError(f"measurement {value} was not stored and sent")
            session.acknowledge(1)
            clock.advance(2 * ACKNOWLEDGEMENT_DELAY)
        written = _written_by_us() - before
        # For the day: SQLite's log has its full length now, as it has from a gateway's second hour on.
        shutil.copytree(directory / "lone", directory / "state")
    return written / MEASUREMENTS


def _plain_commit(directory: Path) -> float:
    with contextlib.closing(sqlite3.connect(directory / "plain.sqlite", isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; CREATE TABLE t (a)")
        before = _written_by_us()
        for value in range(MEASUREMENTS):
            database.execute("INSERT INTO t VALUES (?)", (value,))
            database.execute("DELETE FROM t WHERE a = ?", (value,))
        return (_written_by_us() - before) / MEASUREMENTS


def _day(directory: Path) -> Row:
    idle = _device_rate(directory, _IDLE_DURATION)
    text = EXAMPLE.read_text()
    text = text[text.index("version: 1") :].replace("/dev/ttyUSB0", "$bus").replace(":2404", ":$port")
    text = text.replace("web:\n  listen: 127.0.0.1:8080\n", "")
    with Site(directory, text, paced=True) as site, contextlib.closing(Listener(site.port)) as centre:
        centre.client.w = 1  # the most commits that acknowledgements can cause
        site.gateway.wait_for_log(") answers", 3)
        time.sleep(_SETTLING)
        first = len(centre.asdus)
        device = _device_rate(directory, DURATION)
        events = sum(map(count_events, centre.asdus[first:]))
        if not events or "Z error: " in site.gateway.log:
            raise WrongDataError("the example station did not run")
    return judge_day(device * _DAY, idle * _DAY, events / DURATION * _DAY)


def _device_rate(directory: Path, seconds: float) -> float:
    """Bytes a second that reach the directory's block device, the file system's own records included."""
    device = directory.stat().st_dev
    counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")

    def written() -> int:
        os.sync()
        return int(counters.read_text().split()[6]) * _SECTOR

    before = written()
    time.sleep(seconds)
    return (written() - before) / seconds


def _written_by_us() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["wchar"])
