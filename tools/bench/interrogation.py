"""Cached interrogations: 1,000 floats against a c104 server, and larger ones against our own 1,000."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from tests.support.raw104 import Raw104
from tests.support.waiting import free_port
from tools.bench.c104_server import serve_image
from tools.bench.child import child
from tools.bench.figures import INTERROGATED, Row, good_values, milliseconds, require_same
from tools.bench.sheets import Layout, value_of
from tools.bench.station import count_events, running

SMALL, LARGER = 1000, (10_000, 100_000)
ROUNDS = 30
MAX_RATIO, MAX_GROWTH = 0.5, 1.2
_REST = 0.05  # before each interrogation, so that no other server is still at work


class Asker:
    """Times interrogations of one server. `before` runs ahead of each."""

    def __init__(self, client: Raw104, points: int, before: Callable[[], None] = lambda: None) -> None:
        self.times: list[float] = []
        self._client = client
        self._before = before
        self._expected = [(ioa, value_of(ioa)) for ioa in range(1, points + 1)]
        self._checked: list[bytes] = []

    def ask(self) -> None:
        self._before()
        time.sleep(_REST)
        began = time.monotonic()
        asdus = self._client.interrogate(1)
        self.times.append(time.monotonic() - began)
        self._client.acknowledge()
        if asdus != self._checked:
            require_same("interrogation", sorted(good_values(asdus, INTERROGATED)), self._expected)
            self._checked = asdus


def measure(directory: Path) -> list[Row]:
    with contextlib.ExitStack() as stack:
        # The largest first: a client that rests while it starts would miss its test frames.
        ours = {points: _gateway(stack, directory, points) for points in (*reversed(LARGER), SMALL)}
        stack.enter_context(child(serve_image, port := free_port(), SMALL))
        baseline = Asker(stack.enter_context(Raw104(port)).start(), SMALL)
        for _ in range(ROUNDS):
            for asker in (*ours.values(), baseline):
                asker.ask()
    return judge({points: median(asker.times) for points, asker in ours.items()}, median(baseline.times))


def judge(ours: dict[int, float], baseline: float) -> list[Row]:
    ratio = ours[SMALL] / baseline
    rows = [
        Row(
            f"Cached interrogation of {SMALL:,} floats",
            f"{milliseconds(ours[SMALL])}, {ratio:.2f} times",
            f"c104: {milliseconds(baseline)}",
            f"at most {MAX_RATIO:g} times",
            ratio <= MAX_RATIO,
        )
    ]
    for points in LARGER:
        growth = (ours[points] / points) / (ours[SMALL] / SMALL)
        figure = f"{milliseconds(ours[points])}, complete; {growth:.2f} times per point"
        target = f"at most {MAX_GROWTH:g} times"
        rows.append(Row(f"The same with {points:,}", figure, f"our {SMALL:,}", target, growth <= MAX_GROWTH))
    return rows


def _gateway(stack: contextlib.ExitStack, directory: Path, points: int) -> Asker:
    station = stack.enter_context(running(directory, Layout(points)))
    client = stack.enter_context(Raw104(station.port)).start()
    waiting = points
    while waiting > 0:
        waiting -= count_events(client.receive())
    client.acknowledge()
    return Asker(client, points, station.bus.round)
