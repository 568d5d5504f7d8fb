import pytest

from converter.dsfg.bus.instance import Instance
from converter.dsfg.timing import Timing
from tests.support.wire import ENQ, EOT


class Bench:
    """Plays the rest of the bus against one station, in virtual time."""

    def __init__(self, station, bytewise=False):
        self.station = station
        self.bytewise = bytewise
        self.now = 0.0

    def say(self, data):
        pieces = [bytes([byte]) for byte in data] if self.bytewise else [data]
        return b"".join(self.station.receive(piece, self.now) for piece in pieces)

    def wait(self, limit=60.0):
        """Stay silent until the station speaks, for `limit` seconds at most."""
        end = self.now + limit
        while (deadline := self.station.deadline) is not None and deadline <= end:
            self.now = max(self.now, deadline)
            if data := self.station.tick(self.now):
                return data
        self.now = end
        return b""

    def poll(self):
        self.say(EOT)
        return self.say(b"x" + ENQ)

    def news(self):
        news = list(self.station.news)
        self.station.news.clear()
        return news


@pytest.fixture
def bench_for():
    return Bench


@pytest.fixture(params=["whole", "byte by byte"])
def bus(request):
    """Instance X at 9600 baud, already polled."""
    bench = Bench(Instance("X", Timing.at(9600)), request.param != "whole")
    bench.poll()
    bench.news()
    return bench
