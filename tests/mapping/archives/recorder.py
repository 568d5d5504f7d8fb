"""A recorder in literal telegrams, sharing no code with the simulator, and a gateway in front of it."""

import calendar
import textwrap
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from converter.iec.settings import Widths
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore
from converter.mapping.archives.station import Archives
from converter.mapping.station import StationMapping
from converter.sheet.loader import check_text
from tests.support.fake_transport import FakeTransport
from tests.support.objects import command, objects

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = 3600
DIFFERENCE = "totals: [{element: caafd, ioa: 300, archive: true, value: difference}]"
HEAD = """\
version: 1
buses: {station: {port: /dev/ttyUSB0, address: X}}
iec104: {listen: "127.0.0.1:2404"}
outstation: {queue_size: %d, interrogation: cached}
devices:
  - name: Recorder
    address: R
    common_address: 1
    timezone: Europe/Berlin
"""


def stamp(instant):
    return f"{calendar.timegm(datetime.fromtimestamp(instant, BERLIN).timetuple()):08X}"


def instants(events, ioa):
    return [one.time.replace(tzinfo=UTC).timestamp() for one in events if one.ioa == ioa]


class Recorder:
    """Group `caa` has a counter (f), a spare channel (g) and a pressure (h). `cbaad` is a logbook."""

    def __init__(self):
        self.serial = "1111"
        self.rows = {"caa": {}, "cbaa": {}}  # by order number and address: the text after the address
        self.count = 1000
        self.values = dict.fromkeys(("aaa", "aac", "aba", "abb", "abd", "abe", "abf"), "R") | {"caab": "3"}
        self.most = None  # entries in one answer
        self.is_dead = False
        self.refused = set()  # archives and groups
        self.lies = []  # for each of the next reads of the fill level: what it gets wrong

    def hour(self, instant, rise=10, status=0):
        self.count += rise
        return self.add("caa", instant, status, caafd=self.count, caagd=0, caahd=f"{40 + rise}.5")

    def event(self, instant, number):
        return self.add("cbaa", instant, 0, cbaad=number)

    def add(self, group, instant, status, **values):
        order = max(self.rows[group], default=0) + 1
        self.rows[group][order] = {
            a: f"{value}|{stamp(instant)}|{order}|{status}" for a, value in values.items()
        }
        return order

    def answer(self, form, asked):
        if self.is_dead:
            return None
        if form == "O":
            return self._entries(*(one.split("|") for one in asked))
        group, book = self.rows.values()
        levels = {"caac": min(group, default=0), "caad": max(group, default=0), "abc": self.serial}
        known = levels | {"cbaaa": min(book, default=0), "cbaab": max(book, default=0)} | self.values
        if self.lies and "caad" in asked:
            known |= self.lies.pop(0)
        if any(known.get(address) is None for address in asked):
            return "R|N|A|1|#"
        return f"R|N|M|{len(asked)}|" + "^".join(f"{address}|{known[address]}" for address in asked)

    def _entries(self, start, end):
        if start[0] in self.refused:
            return "R|N|A|1|#"
        rows = self.rows["cbaa" if start[0] == "cbaad" else "caa"]
        found = [
            f"{address}|{text}"
            for order in range(int(start[3]), int(end[3]) + 1)
            for address, text in rows.get(order, {}).items()
            if address.startswith(start[0])
        ]
        given = found[: self.most]
        return f"{'R' if given == found else 'U'}|N|O|{len(given)}|{'^'.join(given)}"


def _sheet(path, keys, queue_size):
    return check_text(HEAD % queue_size + textwrap.indent(textwrap.dedent(keys), "    "), path).require()


class Rig:
    """A gateway with two centres. Making another on the same directory is a restart."""

    def __init__(self, clock, directory, recorder, keys, queue_size=1000):
        self.clock, self.recorder = clock, recorder
        self.requests = []
        self.path = directory / "station.yaml"
        self.sheet = sheet = _sheet(self.path, keys, queue_size)
        self.bus = FakeTransport(clock)
        self.bus.on_send = self._serve
        self.buses = {"station": self.bus.opened(sheet.buses["station"])}
        self.mapping, self.archives = (
            StationMapping(sheet, self.buses, clock),
            Archives(sheet, self.buses, clock),
        )
        self.store = EventStore(directory, clock)
        points = self.mapping.points + self.archives.points
        setpoints = self.mapping.setpoints
        self.outstation = Outstation(
            sheet.outstation, sheet.timezone, points, setpoints, self.mapping, self.store, clock, clock.wall
        )
        self.channels = {
            name: self.outstation.add_channel(name, Widths(), 249) for name in ("grid", "billing")
        }
        self.sessions = {}
        self.got = {name: [] for name in self.channels}
        self.mapping.start(self.outstation)
        self.archives.start(self.outstation)
        self.outstation.prune({*self.mapping.note_keys, *self.archives.note_keys})
        self.connect("grid")
        self.bus.polled("R")

    def reload(self, keys):
        """Other archive points."""
        self.sheet = sheet = _sheet(self.path, keys, self.sheet.outstation.queue_size)
        self.archives.change(sheet, self.buses)
        self.outstation.change(
            sheet.outstation, sheet.timezone, self.mapping.points + self.archives.points, []
        )
        self.archives.start(self.outstation)
        self.outstation.prune({*self.mapping.note_keys, *self.archives.note_keys})

    def output(self, ioa):
        return next(output for output in self.archives.outputs if output.point.ioa == ioa)

    def connect(self, name):
        self.sessions[name] = self.channels[name].open(name, lambda: None)

    def run(self, seconds=5, name="grid"):
        """Let time pass; gives the events that this centre has got since the last call."""
        for _ in range(steps := min(int(seconds) + 1, 100)):
            self.clock.advance(seconds / steps)
            self._take()
        return self.take(name)

    def take(self, name):
        got, self.got[name] = self.got[name], []
        return [one for one in got if one.cause == 3]

    def ask(self, type_id, qualifier):
        """An interrogation's values and qualities."""
        self.sessions["grid"].receive(command(type_id, 0, bytes([qualifier])))
        self.clock.advance(0.1)
        self._take()
        return {one.ioa: (one.value, one.quality) for one in self.got["grid"] if one.cause in (20, 37)}

    def attention(self, kind="I"):
        self.bus.hear(f"|12543|1|1|1|R|{kind}|N|M|0|261220|120000~", "@")

    def stop(self):
        self.store.close()
        self.clock._timers.clear()

    def _take(self):
        for name, session in self.sessions.items():
            while (asdu := session.take()) is not None:
                session.acknowledge(1)
                self.got[name] += objects(asdu)

    def _serve(self):
        while self.bus.queued:
            _, _, reference, _, _, _, _, _, form, _, data = (
                self.bus.deliver().removesuffix("~").split("|", 10)
            )
            self.requests.append(data)
            if (reply := self.recorder.answer(form, data.split("^"))) is not None:
                telegram = f"|255|{reference}|1|1|R|{reply}~"
                self.clock.call_later(0.05, lambda telegram=telegram: self.bus.hear(telegram))
