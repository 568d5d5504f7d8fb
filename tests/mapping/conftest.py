"""The mapping between a real outstation and a scripted device, in virtual time."""

import textwrap

import pytest

from converter.iec.settings import Widths
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore
from converter.mapping.station import StationMapping
from converter.sheet.loader import check_text
from tests.support.fake_transport import FakeTransport
from tests.support.objects import command, objects

HEAD = """\
version: 1
buses: {station: {port: /dev/ttyUSB0, address: X}}
iec104: {listen: "127.0.0.1:2404"}
%s
devices:
  - name: Converter
    address: A
    common_address: 1
"""
BUSES = HEAD.splitlines()[1]
NAMEPLATE = dict.fromkeys(("aaa", "aac", "aba", "abb", "abc", "abd", "abe", "abf"), "U")


class Rig:
    """Device A answers from `values` (None: leave the element out), and refuses what is not there."""

    def __init__(self, clock, directory, device_keys, values, top=""):
        self.clock = clock
        self.values = NAMEPLATE | values
        self.reply = self.answer  # request fields and data to `NTY|DFO|DEB|ZAE|data`, or None for silence
        self.delay = 0.05
        self.requests = []  # (time, text from NTY on)
        self._path = directory / "station.yaml"
        self.sheet = self.load(device_keys, top)
        self.bus = FakeTransport(clock)
        self.bus.on_send = self._serve
        self.buses = {name: self.bus.opened(settings) for name, settings in self.sheet.buses.items()}
        self.mapping = StationMapping(self.sheet, self.buses, clock)
        self.store = EventStore(directory, clock)
        sheet, mapping = self.sheet, self.mapping
        self.outstation = Outstation(
            sheet.outstation,
            sheet.timezone,
            mapping.points,
            mapping.setpoints,
            mapping,
            self.store,
            clock,
            clock.wall,
        )
        self.channel = self.outstation.add_channel("centre", Widths(), 249)
        mapping.start(self.outstation)
        self.outstation.prune(mapping.note_keys)
        self.connect()
        self.at_start = self.run(0)

    def load(self, device_keys, top):
        """`top` may replace the buses. `device_keys` that start with a dash are all the devices."""
        head = HEAD.replace(BUSES, "") if "buses:" in top else HEAD
        keys = textwrap.dedent(device_keys).lstrip("\n")
        if keys.startswith("-"):
            head = head.partition("  - name")[0]
        return check_text(head % top + textwrap.indent(keys, "    "), self._path).require()

    def change(self, device_keys, top=""):
        """As a reload does."""
        sheet, mapping = self.load(device_keys, top), self.mapping
        mapping.change(sheet, self.buses)
        self.outstation.change(sheet.outstation, sheet.timezone, mapping.points, mapping.setpoints)
        mapping.start(self.outstation)
        self.outstation.prune(mapping.note_keys)

    def output(self, ioa):
        return next(one for one in self.mapping.devices[0].points.outputs if one.point.ioa == ioa)

    def connect(self):
        self.session = self.channel.open("centre", lambda: None)

    def answer(self, kind, elements):
        if kind == "E":
            self.values |= dict(
                element.split("|") for element in elements if element[:3] not in ("add", "ade")
            )
        names = [element.split("|")[0] for element in elements]
        if any(name not in self.values for name in names if name not in ("add", "ade")):
            return "R|N|A|1|#"
        found = [f"{name}|{self.values[name]}" for name in names if self.values.get(name) is not None]
        return f"R|N|M|{len(found)}|{'^'.join(found)}"

    def run(self, seconds=1.0):
        """Let time pass; gives the objects that the control centre gets."""
        self.clock.advance(seconds)
        found = []
        while (asdu := self.session.take()) is not None:
            self.session.acknowledge(1)
            found += objects(asdu)
        return found

    def events(self, seconds=1.0):
        return [(found.ioa, found.value, found.quality) for found in self.run(seconds) if found.cause == 3]

    def send(self, asdu, seconds=1.0):
        self.session.receive(asdu)
        return self.run(seconds)

    def interrogate(self, qualifier=20, seconds=1.0):
        found = self.send(command(100, 0, bytes([qualifier])), seconds)
        return {one.ioa: (one.value, one.quality) for one in found if one.cause == qualifier}

    def attention(self, kind):
        self.bus.hear(f"|12543|1|1|1|A|{kind}|N|M|0|261220|120000~", "@")

    def overhear(self, data, form="M"):
        self.bus.hear(f"|255|1|1|1|A|R|N|{form}|{data.count('^') + 1}|{data}~", "C")

    def asked(self):
        """The data of each request since the last call."""
        requests, self.requests = self.requests, []
        return [text.split("|", 4)[4] for _, text in requests]

    def _serve(self):
        while self.bus.queued:
            station = self.bus.queued[0].destination
            _, _, reference, _, _, _, text = self.bus.deliver().removesuffix("~").split("|", 6)
            self.requests.append((self.clock.now, text))
            reply = self.reply(text[0], text.split("|", 4)[4].split("^"))
            if reply is not None:
                telegram = f"|255|{reference}|1|1|{station}|{reply}~"
                self.clock.call_later(self.delay, lambda telegram=telegram: self.bus.hear(telegram))


@pytest.fixture
def rig_for(clock, tmp_path):
    """Makes a rig; a second call is a restart. With `start`, the device has appeared and been read."""
    rigs = []

    def make(device_keys, values, top="", start=True):
        if rigs:
            rigs[-1].store.close()
            clock._timers.clear()
        rigs.append(rig := Rig(clock, tmp_path, device_keys, values, top))
        if start:
            rig.bus.polled("A")
            rig.first = rig.run(0.5)
            rig.asked()
        return rig

    yield make
    rigs[-1].store.close()
