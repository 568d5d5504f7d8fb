"""The reply to a bus poll under full load, against a bare echo process on another pty."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import cycle
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median

from tests.support.raw104 import Raw104
from tests.support.wire import ENQ
from tools.bench.cable import Cable
from tools.bench.child import child
from tools.bench.figures import INCONCLUSIVE, Row, WrongDataError, milliseconds
from tools.bench.sheets import Layout
from tools.bench.station import Station, count_events, running

LAYOUT = Layout(10_000, baud=19200)
DURATION = 30.0  # at each priority
DEADLINE = 0.0104
MAX_LATE, MAX_RATIO = 0.001, 2.0
_PAUSE = 0.001  # before each call, so that either process is asleep when it comes
_ECHO = "import os\nwhile True: os.write(1, os.read(0, 64))"


def measure(directory: Path) -> list[Row]:
    with contextlib.ExitStack() as stack:
        station = stack.enter_context(running(directory, LAYOUT, moving=True))
        cable = stack.enter_context(contextlib.closing(Cable()))
        echo, link = stack.enter_context(_echo_process(cable)), station.processes[1]
        centre = stack.enter_context(child(interrogate, station.port))
        station.bus.pause = _PAUSE
        rows = []
        if os.sched_getscheduler(link) != os.SCHED_OTHER:
            os.sched_setscheduler(echo, os.sched_getscheduler(link), os.sched_getparam(link))
            # The master stands for hardware, and its own waits for a core are not the gateway's.
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_getparam(link))
            stack.callback(_drop_priority, 0)
            rows += judge("real-time priority", *_sample(station, cable))
            _drop_priority(link)
            _drop_priority(echo)
        rows += judge("ordinary priority", *_sample(station, cable))
        centre.send(len(station.bus.given))
        interrogations, incomplete, events, last = centre.recv()
        if incomplete:
            raise WrongDataError(f"{incomplete} of {interrogations} interrogations were incomplete")
        station.require_events(events)
        station.require_image(last)
    load = f"{interrogations:,} interrogations of 10,000 points, {len(station.bus.given):,} events stored"
    return [*rows, Row("Load during those polls", load)]


def judge(priority: str, ours: list[float], echo: list[float]) -> list[Row]:
    def lateness(delays: list[float]) -> tuple[float, str]:
        late = sum(delay > DEADLINE for delay in delays)
        share = late / len(delays)
        return share, f"{share * 100:.2f} % ({late} of {len(delays):,}; longest {milliseconds(max(delays))})"

    (share, figure), (echo_share, echo_figure) = lateness(ours), lateness(echo)
    ratio = median(ours) / median(echo)
    # If even the echo is late half as often as we may be, the host decides the tail.
    verdict = share <= MAX_LATE or (INCONCLUSIVE if echo_share >= MAX_LATE / 2 else False)
    return [
        Row(
            f"Poll replies later than 10.4 ms, {priority}",
            figure,
            f"echo: {echo_figure}",
            f"at most {MAX_LATE * 100:g} %",
            verdict,
        ),
        Row(
            f"Median poll reply, {priority}",
            f"{milliseconds(median(ours))}, {ratio:.2f} times",
            f"echo: {milliseconds(median(echo))}",
            f"at most {MAX_RATIO:g} times",
            ratio <= MAX_RATIO,
        ),
    ]


def interrogate(pipe: Connection, port: int) -> None:
    """Without pause, until the pipe says how many events there must be."""
    client = Raw104(port).start()
    interrogations = incomplete = 0
    events: list[bytes] = []
    pipe.send("ready")
    while not pipe.poll():
        asdus = client.interrogate(1)
        interrogations += 1
        incomplete += sum(asdu[1] & 0x7F for asdu in asdus if asdu[0] == 13) != LAYOUT.points
        events += filter(count_events, asdus)
    missing = pipe.recv() - sum(map(count_events, events))
    while missing > 0:
        events.append(client.receive())
        missing -= count_events(events[-1])
    pipe.send((interrogations, incomplete, events, client.interrogate(1)))


def _sample(station: Station, cable: Cable) -> tuple[list[float], list[float]]:
    """The two take turns at being first after a device's traffic."""
    ours, echo = [], []

    def poll_gateway() -> None:
        ours.append(station.bus.poll_gateway())

    def poll_echo() -> None:
        cable.send(b"x" + ENQ, _PAUSE)
        cable.expect(b"x" + ENQ)
        echo.append(cable.heard_at - cable.sent_at)

    polls, devices, end = [poll_gateway, poll_echo], cycle(LAYOUT.devices), time.monotonic() + DURATION
    while time.monotonic() < end:
        for poll in polls:
            poll()
        polls.reverse()
        station.bus.poll_device(next(devices))
    return ours, echo


@contextlib.contextmanager
def _echo_process(cable: Cable) -> Iterator[int]:
    """In a session of its own, like the link process: Linux may share the cores out by session."""
    port = os.open(cable.path, os.O_RDWR | os.O_NOCTTY)
    command = [sys.executable, "-S", "-c", _ECHO]
    with subprocess.Popen(command, stdin=port, stdout=port, start_new_session=True) as process:
        os.close(port)
        try:
            cable.send(ENQ)
            cable.expect(ENQ)
            yield process.pid
        finally:
            process.kill()


def _drop_priority(pid: int) -> None:
    os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
