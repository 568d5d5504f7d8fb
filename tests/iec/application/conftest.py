"""A control centre that talks to the outstation through a link core, on the virtual clock.

Every test here runs once per entry of LINKS. To add a link, subclass Centre. ASDUs are written as hex with
the default field widths, so a link under test uses those, and 249 octets as its largest ASDU.
"""

import pytest

from converter.iec.asdu import Asdu
from converter.iec.link104.connection import Connection, Group
from converter.iec.link104.frames import MAX_ASDU
from converter.iec.link104.link import Link, Parameters, Received
from converter.iec.settings import Widths
from tests.iec.station import build_station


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


LINKS = {"104": Centre104}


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
        return centre

    def stop(self):
        if self.station:
            for channel in self.outstation.channels:
                if channel.session:
                    channel.session.close()
            self.station.close()


@pytest.fixture(params=LINKS)
def site(request, tmp_path, clock):
    site = Site(LINKS[request.param], tmp_path, clock)
    yield site
    site.stop()


@pytest.fixture
def centre(site):
    """A centre on the usual station of tests.iec.station."""
    return site.start()


@pytest.fixture
def audit(caplog):
    """Gives the audit lines so far."""
    caplog.set_level("INFO", "converter.audit")
    return lambda: [record.getMessage() for record in caplog.records if record.name == "converter.audit"]
