"""A control centre that talks to the outstation through a link core, on the virtual clock.

Every test here runs once per entry of LINKS. To add a link, subclass Centre. ASDUs are written as hex with
the default field widths, so a link under test uses those, and 249 octets as its largest ASDU.
"""

import math

import pytest

from converter.iec.asdu import Asdu
from converter.iec.link101.link import Link as Link101
from converter.iec.link104.connection import Connection, Group
from converter.iec.link104.frames import MAX_ASDU
from converter.iec.link104.link import Link, Parameters, Received
from converter.iec.settings import Iec101Settings, Widths
from converter.lines.settings import LineSettings
from tests.support.master101 import frame, unframe
from tests.support.outstation import build_station


class Centre:
    """One channel and the control centre at its far end."""

    def __init__(self, outstation, clock, name, read_only):
        self.clock = clock
        self.channel = outstation.add_channel(name, Widths(), MAX_ASDU, read_only)

    def connect(self):
        """Bring the link up, as a new peer."""
        raise NotImplementedError

    def disconnect(self):
        """Lose the link, so that the session closes. The last ASDU fetched may stay unacknowledged."""
        raise NotImplementedError

    def transmit(self, asdu):
        raise NotImplementedError

    def fetch(self):
        """The next ASDU, or None when the station has no more; by then all are acknowledged.

        The link takes at most one ASDU ahead of those fetched, and the virtual time stands still.
        """
        raise NotImplementedError

    def settle(self):
        """Make sure that an end of initialisation just fetched will not come again after `disconnect`."""

    def send(self, text):
        self.transmit(bytes.fromhex(text))

    def collect(self, limit=100_000):
        """Up to `limit` ASDUs, as hex with a space between octets."""
        found = []
        while len(found) < limit and (asdu := self.fetch()) is not None:
            found.append(asdu.hex(" "))
        return found

    def ask(self, text):
        self.send(text)
        return self.collect()

    def decoded(self, limit=100_000):
        return [Asdu.decode(bytes.fromhex(text), Widths()) for text in self.collect(limit)]


class Centre104(Centre):
    """With k = 1 the station keeps in step with `fetch`. Its timers are out of the way."""

    PARAMETERS = Parameters(k=1, w=1, t1=1e9, t2=1e8, t3=1e9)

    def __init__(self, outstation, clock, name, read_only):
        super().__init__(outstation, clock, name, read_only)
        self._group = Group(name, self.channel)

    def connect(self):
        self._link = Link(Parameters(k=10_000, w=10_000), self.clock.time(), controlling=True)
        self._connection = Connection(f"centre of {self.channel.name}", self._group, self.PARAMETERS, self)
        self._arrived = []
        self._link.start(self.clock.time())
        self._exchange()

    def disconnect(self):
        self._connection.close("the test says so")

    def transmit(self, asdu):
        self._link.send(asdu, self.clock.time())
        self._exchange()

    def fetch(self):
        if not self._arrived:
            self._link.acknowledge()
            self._exchange()
        return self._arrived.pop(0) if self._arrived else None

    def _exchange(self):
        self._connection.receive(self._link.drain())
        self.clock.advance()
        while event := self._link.next_event(self.clock.time()):
            if isinstance(event, Received):
                self._arrived.append(event.asdu)

    def write(self, data):
        self._link.feed(data)

    def abort(self):
        self._link = None


class Centre101(Centre):
    """A line without delay, so that the link runs while the virtual time stands still."""

    def __init__(self, outstation, clock, name, read_only):
        super().__init__(outstation, clock, name, read_only)
        line = LineSettings(f"centre of {self.channel.name}", baud=math.inf)
        self._heard = []
        settings = Iec101Settings(line, self.MODE, link_timeout=1e9)
        self._link = Link101(settings, self.channel, lambda data: self._heard.append(unframe(data)))

    def connect(self):
        self._heard.clear()
        self._count = 0
        self._link.opened()
        self._request(0x40)

    def disconnect(self):
        self._link.closed("the test says so")

    def transmit(self, asdu):
        assert self._counted(0x53, asdu)[0] & 0x0F == 0

    def _say(self, control, asdu=b""):
        self._link.received(frame(0x80 * (self.MODE == "balanced") | control, asdu))
        self.clock.advance()

    def _request(self, control, asdu=b""):
        self._say(control, asdu)
        (reply,) = [heard for heard in self._heard if not heard[0] & 0x40]
        self._heard.remove(reply)
        return reply

    def _counted(self, control, asdu=b""):
        self._count ^= 0x20
        return self._request(control | self._count, asdu)


class Unbalanced101(Centre101):
    MODE = "unbalanced"

    def settle(self):
        self._counted(0x59)  # the next FCB, on a request that fetches nothing

    def fetch(self):
        self.clock.advance()
        demand = self._request(0x49)[0] & 0x20
        asdu = self._counted(0x5A)[1]
        assert bool(demand) == bool(asdu), "ACD is set exactly while class 1 data waits"
        return asdu or self._counted(0x5B)[1] or None


class Balanced101(Centre101):
    MODE = "balanced"

    def connect(self):
        super().connect()
        self._owed = False
        for request, reply in ((0x49, 0x0B), (0x40, 0x00)):
            assert set(self._heard) == {(request, b"")}
            self._heard.clear()
            self._say(reply)

    def settle(self):
        if self._owed:
            self._owed = False
            self._say(0x00)

    def fetch(self):
        self.clock.advance()
        self.settle()
        self._owed = bool(self._heard)
        return self._heard.pop()[1] if self._heard else None


LINKS = {"104": Centre104, "101 unbalanced": Unbalanced101, "101 balanced": Balanced101}


class Site:
    """A station, and control centres on the link under test."""

    def __init__(self, link, directory, clock):
        self._link, self._directory, self._clock = link, directory, clock
        self.station = None

    def start(self, **options):
        """Start or restart the station; see build_station. Gives a connected centre."""
        self.boot(**options)
        return self.join("main")

    def boot(self, **options):
        self.stop()
        self.station = build_station(self._directory, self._clock, **options)
        self.outstation, self.backend = self.station.outstation, self.station.backend

    def add(self, name, read_only=False):
        """A centre on a channel of its own, not yet connected."""
        return self._link(self.outstation, self._clock, name, read_only)

    def join(self, name, read_only=False):
        """A connected centre that has had its end of initialisation."""
        centre = self.add(name, read_only)
        announced = len(centre.channel.announcements)
        centre.connect()
        assert [asdu.type_id for asdu in centre.decoded(announced)] == [70] * announced
        centre.settle()
        return centre

    def stop(self):
        if self.station:
            for channel in self.outstation.channels:
                if channel.session:
                    channel.session.close()
            self.station.close()


@pytest.fixture(params=LINKS)
def site(request, tmp_path, clock, monkeypatch):
    monkeypatch.setattr("converter.iec.link101.primary.REPLY_PAUSE", 0)
    monkeypatch.setattr("converter.iec.link101.primary.IDLE_TEST", 1e9)
    monkeypatch.setattr("converter.iec.link101.unbalanced.MAX_SILENCE", 1e9)
    site = Site(LINKS[request.param], tmp_path, clock)
    yield site
    site.stop()


@pytest.fixture
def centre(site):
    """A centre on the usual station of tests.support.outstation."""
    return site.start()


@pytest.fixture
def audit(caplog):
    """Gives the audit lines so far."""
    caplog.set_level("INFO", "converter.audit")
    return lambda: [record.getMessage() for record in caplog.records if record.name == "converter.audit"]
