"""Fetching five days of an archive group at 9600 baud, against the computed minimum."""

import contextlib
import tempfile
import time
from collections import deque
from pathlib import Path
from types import SimpleNamespace

from tests.support.gateway import GatewayProcess
from tests.support.objects import objects
from tests.support.waiting import free_port
from tests.support.wire import ENQ, EOT, READY, block
from tools.bench.bus import CHARACTER, Block, Bus, answer_blocks
from tools.bench.cable import Cable
from tools.bench.figures import SPONTANEOUS, Row, WrongDataError, require_same
from tools.bench.minimum import IDLE_POLL, TURN, telegram
from tools.bench.station import Listener

HOURS = 120
CHANNELS = ("caafd", "caagd", "caahd", "caaid")
MAX_RATIO = 1.15
_FIRST = 1000  # the newest order number at the start
_MAX_BLOCKS = 32
_SHEET = """\
version: 1
buses: {{station: {{port: {bus}, address: X, timers: {{ta: 2s, ts: 3min}}, answer_timeout: 60s}}}}
iec104: {{listen: "127.0.0.1:{port}"}}
devices:
  - {{name: Recorder, address: R, common_address: 1, totals: [{totals}]}}
"""


def count_of(order: int, channel: int) -> int:
    return 10_000_000 * (channel + 1) + 37 * order


class Recorder(Bus):
    def __init__(self, cable: Cable) -> None:
        super().__init__(cable, SimpleNamespace(devices={"R": {}}), moving=False)
        self.last = _FIRST
        self._epoch = int(time.time()) - 3600 * (_FIRST + HOURS)

    def entry(self, order: int, channel: int) -> str:
        return f"{CHANNELS[channel]}|{count_of(order, channel)}|{self._epoch + 3600 * order:08X}|{order}|0"

    def announce(self) -> None:
        self.cable.send(b"r" + ENQ, self.pause)
        self.cable.send(b"r" + READY)
        self.cable.send(b"@" + ENQ + block("|12543|1|1|1|R|I|N|M|0|261220|120000~") + EOT, self.pause)

    def _answer(self, device: str, reference: str, addresses: list[str]) -> None:
        if self.request_form == "O":
            first, last = (int(end.rpartition("|")[2]) for end in addresses)
            elements = [self.entry(n, one) for n in range(first, last + 1) for one in range(len(CHANNELS))]
        else:
            known = {"caab": len(CHANNELS), "caac": 1, "caad": self.last}
            elements = [f"{address}|{known.get(address, 'R')}" for address in addresses]
        blocks = answer_blocks(reference, device, elements, self.request_form)
        self._blocks[device] = deque(Block(data, []) for data in blocks)


def minimum(entry_size: int) -> float:
    """With answers as long as the bus allows, and without reading the fill level."""
    rows = max(n for n in range(1, HOURS) if telegram(n * len(CHANNELS), entry_size)[0] <= _MAX_BLOCKS)
    total, asked = 0.0, telegram(2, len("caa|||1000"))[1]
    for start in range(0, HOURS, rows):
        blocks, answered = telegram(min(rows, HOURS - start) * len(CHANNELS), entry_size)
        # The master polls the gateway between any two blocks.
        total += (1 + blocks) * TURN + (asked + answered) * CHARACTER + (blocks - 1) * IDLE_POLL
    return total


def measure(directory: Path) -> list[Row]:
    home, port = Path(tempfile.mkdtemp(dir=directory)), free_port()
    totals = ", ".join(f"{{element: {one}, ioa: {n}, archive: true}}" for n, one in enumerate(CHANNELS, 1))
    (home / "station.yaml").write_text(_SHEET.format(bus=home / "bus", port=port, totals=totals))
    with (
        contextlib.closing(Cable(home / "bus")) as cable,
        GatewayProcess(home / "station.yaml"),
        contextlib.closing(Listener(port)) as centre,
    ):

        def poll_until(hours: int) -> None:
            # Counted without decoding, which would hold up the bus.
            while sum(asdu[1] for asdu in centre.asdus if asdu[0] == 37) < (1 + hours) * len(CHANNELS):
                bus.round()

        bus = Recorder(cable)
        bus.find_gateway()
        poll_until(0)
        bus.keep_pace()
        bus.last += HOURS
        bus.announce()
        began = time.monotonic()
        poll_until(HOURS)
        taken = time.monotonic() - began
    expected = [
        (n + 1, count_of(order, n)) for n in range(len(CHANNELS)) for order in range(_FIRST, bus.last + 1)
    ]
    require_same("entries", sorted(_totals(centre), key=lambda one: one[0]), expected)
    least = minimum(len(bus.entry(_FIRST, 0)))
    if taken < least:
        raise WrongDataError(f"{taken:.2f} s is less than the minimum of {least:.2f} s")
    return [
        Row(
            f"Catching up {HOURS} hours of {len(CHANNELS)} archive channels at 9600 baud",
            f"{taken:.2f} s, {taken / least:.3f} times",
            f"computed: {least:.2f} s",
            f"at most {MAX_RATIO:g} times",
            taken <= MAX_RATIO * least,
        )
    ]


def _totals(centre: Listener) -> list[tuple[int, float]]:
    asdus = [asdu for asdu in list(centre.asdus) if asdu[0] == 37 and asdu[2] == SPONTANEOUS]
    return [(one.ioa, one.value) for asdu in asdus for one in objects(asdu) if not one.quality]
