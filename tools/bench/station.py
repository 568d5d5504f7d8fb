"""`dsfg-converter run` as a process, with a scripted bus and a control centre."""

import contextlib
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tests.support.gateway import GatewayProcess
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port
from tools.bench.bus import Bus
from tools.bench.cable import PATIENCE, Cable
from tools.bench.figures import INTERROGATED, SPONTANEOUS, WrongDataError, good_values, require_same
from tools.bench.sheets import Layout
from tools.common import family


@dataclass(frozen=True, slots=True)
class Station:
    bus: Bus
    port: int
    processes: list[int]  # the gateway's, then the link's

    def require_image(self, asdus: list[bytes]) -> None:
        """An interrogation must have given each point's latest value, once."""
        require_same("interrogation", good_values(asdus, INTERROGATED), sorted(self.bus.latest.items()))

    def require_events(self, asdus: list[bytes]) -> None:
        require_same("events", good_values(asdus, SPONTANEOUS), self.bus.given)


@contextlib.contextmanager
def running(directory: Path, layout: Layout, moving: bool = False) -> Iterator[Station]:
    """Every point has been read once, and the events of that wait in the store."""
    home, port = Path(tempfile.mkdtemp(dir=directory)), free_port()
    with (
        contextlib.closing(Cable(home / "bus")) as cable,
        GatewayProcess(layout.write(home, port)) as gateway,
    ):
        bus = Bus(cable, layout, moving)
        bus.find_gateway()
        bus.read_all()
        yield Station(bus, port, family(gateway.process.pid))
        # Such as a store that fell back to memory, or a link process that was started again.
        if errors := [line for line in gateway.log.splitlines() if "Z error: " in line]:
            raise WrongDataError(f"the gateway logged {errors[0]}")


def count_events(asdu: bytes) -> int:
    return asdu[1] & 0x7F if asdu[2] == SPONTANEOUS else 0


class Listener:
    """A control centre that takes all ASDUs in a thread, and leaves reading them for later."""

    def __init__(self, port: int) -> None:
        self.client = Raw104(port).start()
        self.asdus: list[bytes] = []
        self.terminations: list[float] = []
        self._events = 0
        self._last_event_at = 0.0
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.client.socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self.client.close()

    def await_events(self, count: int) -> float:
        """Until so many have come in all. Gives the time of the last."""
        with self._news:
            if not self._news.wait_for(lambda: self._events >= count, PATIENCE):
                raise WrongDataError(f"only {self._events} of {count} events arrived")
            return self._last_event_at

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                asdu, now = self.client.receive(), time.monotonic()
                with self._news:
                    self.asdus.append(asdu)
                    if count := count_events(asdu):
                        self._events += count
                        self._last_event_at = now
                        self._news.notify()
                    elif (asdu[0], asdu[2]) == (100, 10):
                        self.terminations.append(now)
