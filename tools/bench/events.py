"""Events per second with none lost, against the best rate that a search finds for c104."""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from tests.support.raw104 import Raw104
from tests.support.waiting import free_port
from tools.bench.c104_server import serve_events
from tools.bench.cable import PATIENCE
from tools.bench.child import child
from tools.bench.figures import SPONTANEOUS, Row, WrongDataError, good_values, require_same
from tools.bench.outstation import feed_events
from tools.bench.sheets import value_of
from tools.bench.station import count_events

POINTS = 1000
OUR_RUNS = {1000: 300_000, 40: 200_000, 1: 20_000}  # events in one commit: events in all
C104_BURSTS = (1, 20, 200, 1000)  # c104 gets 20 into an ASDU
MIN_RATIOS = {1000: 3.0, 40: 5.0}  # against c104's best
_TRIAL = 0.5  # seconds of events
_SILENCE = 0.25  # after which c104's missing events count as lost
_FIRST_RATE, _LAST_RATE, _BISECTIONS, _ATTEMPTS = 4000.0, 1_024_000.0, 3, 2
_KEPT_UP = 0.9


def measure(directory: Path) -> list[Row]:
    our_port, their_port = free_port(), free_port()
    with (
        child(feed_events, our_port, POINTS, directory) as feeder,
        child(serve_events, their_port, POINTS) as c104,
    ):
        ours = {
            burst: deliver(feeder, our_port, PATIENCE, events, burst) for burst, events in OUR_RUNS.items()
        }
        theirs = {burst: best_rate(partial(_try_c104, c104, their_port, burst)) for burst in C104_BURSTS}
    return judge(ours, theirs)


def judge(ours: dict[int, float], theirs: dict[int, float]) -> list[Row]:
    burst = max(theirs, key=theirs.__getitem__)
    best = f"c104's best, unstored: {theirs[burst]:,.0f} in batches of {burst:,}"
    rows = [
        _compare(
            f"Events a second, stored and none lost, {size:,} to a commit",
            ours[size],
            theirs[burst],
            best,
            least,
        )
        for size, least in MIN_RATIOS.items()
    ]
    lone = "Lone measurements a second, one to a turn of the loop"
    return [*rows, _compare(lone, ours[1], theirs[1], f"c104, one by one: {theirs[1]:,.0f}", 1)]


def _compare(measure: str, ours: float, theirs: float, baseline: str, least: float) -> Row:
    if not theirs:
        raise WrongDataError("c104 lost events at every rate")
    figure = f"{ours:,.0f}, {ours / theirs:.1f} times"
    return Row(measure, figure, baseline, f"at least {least:g} times", ours >= least * theirs)


def best_rate(attempt: Callable[[float], float]) -> float:
    """`attempt` offers a rate and gives the rate delivered, or 0 after a loss.

    The offer doubles until the server fails it twice running, and the last step is then bisected.
    """
    best = 0.0

    def keeps_up(rate: float) -> bool:
        nonlocal best
        for _ in range(_ATTEMPTS):
            delivered = attempt(rate)
            best = max(best, delivered)
            if delivered >= _KEPT_UP * rate:
                return True
        return False

    low, high = 0.0, _FIRST_RATE
    while high <= _LAST_RATE and keeps_up(high):
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_up(middle) else (low, middle)
    return best


def deliver(server: Connection, port: int, silence: float, events: int, *order: float) -> float:
    """Events per second, from making the first to receiving the last. Raises WrongDataError after a loss."""
    asdus, missing, ended = [], events, 0.0
    with Raw104(port) as client:
        client.start().socket.settimeout(silence)
        server.send((events, *order))
        with contextlib.suppress(OSError):
            while missing > 0:
                asdus.append(client.receive())
                missing, ended = missing - count_events(asdus[-1]), time.monotonic()
        client.acknowledge()  # or the next trial would get these again
        began: float = server.recv()
    expected = [(n % POINTS + 1, value_of(n % POINTS + 1, n // POINTS)) for n in range(events)]
    require_same("events", good_values(asdus, SPONTANEOUS), expected)
    return events / (ended - began)


def _try_c104(server: Connection, port: int, burst: int, rate: float) -> float:
    events = max(round(rate * _TRIAL / burst), 1) * burst
    try:
        # The last burst leaves at the start of its interval, which must not count as speed.
        return min(deliver(server, port, _SILENCE + burst / rate, events, burst, rate), rate)
    except WrongDataError:
        return 0.0
