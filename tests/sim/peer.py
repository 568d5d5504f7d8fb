"""The gateway's side of a simulated bus, reduced to a bare link that the test pumps itself."""

import time
from select import select

from converter.dsfg.bus.instance import Instance
from converter.dsfg.bus.master import Master
from converter.dsfg.bus.segment import Segment
from converter.dsfg.timing import Timing
from converter.dsfg.transport import Outgoing, Received
from converter.lines.parity import add_parity, check_parity
from converter.lines.port import open_port
from converter.lines.settings import LineSettings

PATIENT = Timing.at(9600, ta=2)


def wire(text):
    """A telegram as the docs write it."""
    return text.replace("|", "\x1f").replace("^", "\x1d").encode() + b"\x1c"


class Peer:
    def __init__(self, port, address="X", timing=PATIENT, echo=False, leads=()):
        self.settings = LineSettings(port, echo=echo)
        self.port = open_port(self.settings)
        self.instance = self.station = Instance(address, timing)
        self.heard = b""
        if leads:
            stations = (address, *leads)
            master = Master(timing, time.monotonic(), 60, stations, candidates=stations)
            self.station = Segment([master, self.instance], timing.character)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.port.close()

    @property
    def telegrams(self):
        return [news.telegram for news in self.instance.news if isinstance(news, Received)]

    def pump(self, condition, timeout=30):
        end, parity = time.monotonic() + timeout, self.settings.endpoint is None
        while not (value := condition()):
            now = time.monotonic()
            assert now < end, "timed out waiting"
            wait = min(max((self.station.deadline or end) - now, 0), 0.02)
            readable = select([self.port], [], [], wait)[0]
            now = time.monotonic()
            if readable and (data := self.port.read(now)):
                data = check_parity(data) if parity else data
                self.heard += data
                reply = self.station.receive(data, now)
            else:
                reply = self.station.tick(now)
            if reply:
                self.port.write(add_parity(reply) if parity else reply, now)
        return value

    def polled(self, times=1):
        target = self.instance.counters.own_polls + times
        self.pump(lambda: self.instance.counters.own_polls >= target)

    def send(self, destination, text):
        self.polled()
        self.instance.news.clear()
        self.instance.send(Outgoing(1, destination, wire(text)))

    def ask(self, destination, text):
        self.send(destination, text)
        return self.pump(lambda: self.telegrams)[0]
