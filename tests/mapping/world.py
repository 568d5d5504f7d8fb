"""Two devices, a gateway and a control centre on a virtual clock, and all that can befall them."""

import itertools
import random
from datetime import UTC, datetime

from converter.dsfg.bus.instance import Instance
from converter.dsfg.relay import relay
from converter.dsfg.timing import Timing
from converter.dsfg.transport import LinkState, Presence
from converter.iec.settings import Widths
from converter.iec.station.outstation import Outstation
from converter.iec.store.store import EventStore
from converter.mapping.station import StationMapping
from converter.sheet.loader import check_text
from tests.mapping import oracle
from tests.support.clock import VirtualClock
from tests.support.fake_transport import FakeTransport
from tests.support.objects import command, objects
from tests.support.wire import ENQ, EOT, READY, block, wire

FILLERS = [f"z{a}{b}" for a in "abc" for b in "abcdefghij"]
FILLER_POINTS = [f"{{element: {name}, ioa: {ioa}, every: 20s}}" for ioa, name in enumerate(FILLERS, 100)]
SHEET = """
version: 1
buses: {station: {port: /dev/ttyUSB0, address: X, answer_timeout: 1s}}
iec104: {listen: "127.0.0.1:2404"}
outstation: {interrogation: cached, queue_size: 100}
devices:
  - name: Converter
    address: A
    common_address: 1
    online: {ioa: 1}
    indications: [{element: bhfc, ioa: 2, attention: 1s}]
    measurements: [{element: bdde, ioa: 3, every: 5s}, {element: bba, ioa: 4, every: 20s}, FILLERS]
    events: [{element: bhfa, time_element: bhfb, ioa: 5}]
    setpoints: [{element: bcjba, ioa: 6, readback_ioa: 7}]
    totals: [{element: baaa, ioa: 8, every: 1min, value: difference}, {element: baac, ioa: 9, group: 2}]
  - name: Chromatograph
    address: G
    common_address: 1
    indications: [{element: dei, ioa: 20, every: 20s, attention: 1s, revision: true}]
    measurements: [{element: daaa, ioa: 21, every: 20s}, {element: daba, ioa: 22, attention: 1s}]
"""
FAULTS = ("absent", "silent", "mute", "busy", "refusing", "slow", "flaky", "choking", "empty")
TICK = 2.0


class World:
    def __init__(self, directory, seed):
        self.directory, self.chance, self.clock = directory, random.Random(seed), VirtualClock()
        self.oracle = oracle.Oracle()
        self.sheet = self.load(FILLER_POINTS)
        self.numbers = itertools.count(1)  # no value comes twice, so each one tells when it was held
        self.values = {"A": dict.fromkeys(FILLERS, 0) | {"abc": 1111}, "G": {"abc": 3333}}
        self.faults = {"A": "", "G": ""}
        self.references = {"A": itertools.count(1), "G": itertools.count(1)}
        self.counter_offset, self.reads_zero, self.revision, self.telegrams = 1000, False, None, 0
        self.true_readings = 0
        self.store = self.session = None
        for station, element in (("A", "bhfc"), ("A", "bcjba"), ("G", "dei")):
            self.set(station, element, 0)
        self.new_event(), self.new_analysis(), self.drift(), self.start()

    def play(self, steps):
        """Returns the oracle's findings."""
        happenings = [
            *[self.fault] * 4,
            *[self.mend] * 4,
            *[self.alarm, self.notice, self.analysis, self.toggle_revision, self.read_counter] * 2,
            *(self.foreign_write, self.swap, self.false_zero, self.step_clock, self.freeze),
            *(self.outage, self.restart, self.late_overheard_answer, self.reload),
        ]
        self.run(30)
        for _ in range(steps):
            self.chance.choice(happenings)()
            self.run(self.chance.choice([2, 2, 6, 20, 70]))
        self.mend()
        if self.revision:
            self.toggle_revision()
        self.run(oracle.SLOW + 30, is_calm=True)
        self.new_analysis(), self.broadcast("G", "M", loss=None), self.run(60, is_calm=True)
        self.telegrams = 0
        self.run(60, is_calm=True)
        self.oracle.at_peace(self.telegrams, self.clock.now)
        self.store.close()
        return self.oracle.findings

    # What can happen.

    def fault(self):
        self.set_fault(self.chance.choice("AAG"), self.chance.choice(FAULTS))

    def mend(self):
        self.set_fault("A", ""), self.set_fault("G", "")

    def alarm(self):
        self.set("A", "bhfc", 1 - self.values["A"]["bhfc"])
        self.new_event(), self.broadcast("A", "L")

    def notice(self):
        self.new_event(), self.broadcast("A", "H")

    def analysis(self):
        self.new_analysis(), self.broadcast("G", "M")

    def toggle_revision(self):
        self.revision = None if self.revision else next(self.numbers)
        self.set("G", "dei", int(bool(self.revision)))
        self.broadcast("G", "L")
        if self.revision:
            self.run(2), self.analysis()

    def foreign_write(self):
        """At the device's keys, or through the tunnel."""
        if self.chance.random() < 0.5:
            self.set("A", "bcjba", next(self.numbers)), self.broadcast("A", "P")
        else:
            raw = wire(f"|255|1|1|1|X|E|J|M|1|bcjba|{next(self.numbers)}~")
            relay(self.bus.exchange, "A", raw, who="tunnel", allow_writes=True, done=lambda result: None)

    def late_overheard_answer(self):
        """Another station asks before an alarm, and gets the old state after it."""
        if not self.faults["A"]:
            self.bus.hear("|255|77|1|1|C|A|J|M|1|bhfc~", "A")
            answer = f"|255|77|1|1|A|R|N|M|1|bhfc|{self.values['A']['bhfc']}~"
            self.clock.advance(0.1), self.alarm(), self.clock.advance(self.chance.choice([0.1, 1.5]))
            self.bus.hear(answer, "C")

    def swap(self):
        """So quickly that the bus master does not notice."""
        self.values["A"]["abc"] += 1111
        self.counter_offset = self.chance.randrange(48_000_000)

    def false_zero(self):
        """Once. Twice in a row on a new device, it is a counter that stands still."""
        self.reads_zero = self.true_readings > 1

    def step_clock(self):
        self.clock.wall_offset += self.chance.choice([-3600, -75, -20, 20, 53, 60, 3600])

    def freeze(self):
        self.session.receive(command(101, 0, b"\x41"))

    def read_counter(self):
        self.session.receive(command(101, 0, b"\x02"))
        for one in self.run(12):
            if one.ioa == oracle.ABSOLUTE:
                self.oracle.counter_read(one, self.counter, self.clock.now)

    def outage(self):
        """The control centre is away for so long that its queue overflows. It does not interrogate."""
        self.session.close()
        self.session = None
        self.fault(), self.run(60)
        self.set_fault(self.chance.choice("AG"), self.chance.choice(["", "absent"]))
        for _ in range(8):
            self.values["A"] |= dict.fromkeys(FILLERS, next(self.numbers))
            self.run(20)
        self.session = self.channel.open("centre", lambda: None)

    def restart(self):
        self.store.close()
        self.clock._timers.clear()
        self.clock.advance(self.chance.choice([1, 10, 200]))
        self.drift(), self.start()

    def reload(self):
        """Some of the points that the oracle does not follow come or go."""
        sheet = self.sheet = self.load(self.chance.sample(FILLER_POINTS, self.chance.choice([1, 20, 30])))
        mapping, outstation = self.mapping, self.outstation
        mapping.change(sheet, self.buses)
        outstation.change(sheet.outstation, sheet.timezone, mapping.points, mapping.setpoints)
        mapping.start(outstation)
        outstation.prune(mapping.note_keys)
        self.oracle.view = {ioa: shown for ioa, shown in self.oracle.view.items() if ioa < 100}

    # The devices.

    @property
    def counter(self):
        return self.counter_offset + int(self.clock.now)

    def set(self, station, element, value):
        self.values[station][element] = value
        self.oracle.holds(station, element, value, self.clock.now)

    def set_fault(self, station, fault):
        self.faults[station] = fault
        self.oracle.mute(self.faults["A"] == "mute", self.clock.now)
        self.bus.exchange.handle(Presence(station, fault != "absent"))

    def drift(self):
        self.set("A", "bdde", next(self.numbers)), self.set("A", "bba", next(self.numbers))

    def new_event(self):
        number = next(self.numbers)
        self.set("A", "bhfa", number)
        self.values["A"]["bhfb"] = f"{1_790_000_000 + number:08X}"
        self.oracle.event(number, datetime.fromtimestamp(1_790_000_000 + number, UTC).replace(tzinfo=None))

    def new_analysis(self):
        for element in ("daaa", "daba"):
            self.set("G", element, value := next(self.numbers))
            if self.revision:
                self.oracle.test_gas(value, self.revision)

    def broadcast(self, station, kind, loss="by chance"):
        """As bytes through a bus instance. It may be damaged, or lost without a trace."""
        loss = loss and self.chance.choice([None, None, None, "damaged", "traceless"])
        sent = block(f"|12543|{next(self.references[station])}|1|1|{station}|{kind}|N|M|0|261220|120000~")
        if loss == "traceless" or self.faults[station] == "absent":
            return
        sent = sent[:-1] + bytes([sent[-1] ^ 1]) if loss else sent
        poll, instance = station.lower().encode(), Instance("X", Timing.at(9600))
        instance.receive(poll + ENQ + poll + READY + b"@" + ENQ + sent + EOT, 0.0)
        for news in instance.news:
            if not isinstance(news, Presence | LinkState):
                self.bus.exchange.handle(news)
        self.oracle.announced(station, kind, self.clock.now, is_certain=not loss)

    def serve(self):
        while self.bus.queued:
            station = self.bus.queued[0].destination
            _, _, reference, _, _, _, kind, _, _, _, data = (
                self.bus.deliver().removesuffix("~").split("|", 10)
            )
            self.telegrams += 1
            if (reply := self.reply(station, kind, data.split("^"))) is not None:
                delay = self.chance.choice([0.9, 0.9, 4]) if self.faults[station] == "slow" else 0.05
                if self.revision and "dei|1" in reply and delay < 1:
                    self.clock.call_later(delay, lambda number=self.revision: self.notice_revision(number))
                telegram = f"|255|{reference}|1|1|{station}|{reply}~"
                self.clock.call_later(delay, lambda telegram=telegram: self.bus.hear(telegram))

    def notice_revision(self, number):
        if self.faults["G"] != "absent":
            self.oracle.noticed(number)

    def reply(self, station, kind, names):
        fault, is_nameplate = self.faults[station], all(name[0] == "a" for name in names)
        if (
            fault in ("absent", "silent")
            or (fault == "mute" and not is_nameplate)
            or (fault == "flaky" and self.chance.random() < 0.5)
            or (fault == "choking" and "zbc" in names)
        ):
            return None
        if fault in ("busy", "refusing", "empty"):
            return {"busy": "R|N|A|1|:", "refusing": "R|N|A|1|!", "empty": "R|N|M|0"}[fault]
        if kind == "E":
            self.set(station, "bcjba", int(names[0].partition("|")[2]))
            self.oracle.announced(station, "P", self.clock.now + 1)
            names = ["bcjba"]
        values = self.values[station] | {"baaa": self.counter, "baac": self.counter}
        if self.reads_zero and "baaa" in names:
            values["baaa"], self.reads_zero, self.true_readings = 0, False, 0
        self.true_readings += "baaa" in names and "abc" in names and not fault
        return f"R|N|M|{len(names)}|" + "^".join(f"{name}|{values.get(name, 'U')}" for name in names)

    # The gateway and the control centre.

    def load(self, fillers):
        return check_text(SHEET.replace("FILLERS", ", ".join(fillers)), self.directory / "s.yaml").require()

    def start(self):
        sheet, clock = self.sheet, self.clock
        self.bus = FakeTransport(clock, answer_timeout=1.0)
        self.bus.on_send = self.serve
        self.buses = {"station": self.bus.opened(sheet.buses["station"])}
        mapping = self.mapping = StationMapping(sheet, self.buses, clock)
        self.store = EventStore(self.directory, clock)
        given = mapping.points, mapping.setpoints, mapping, self.store, clock, clock.wall
        outstation = self.outstation = Outstation(sheet.outstation, sheet.timezone, *given)
        self.channel = outstation.add_channel("centre", Widths(), 249)
        mapping.start(outstation)
        outstation.prune(mapping.note_keys)
        self.session, self.started = self.channel.open("centre", lambda: None), clock.now
        self.bus.polled(*(station for station, fault in self.faults.items() if fault != "absent"))

    def run(self, seconds, is_calm=False):
        received = []
        for _ in range(round(seconds / TICK)):
            if not is_calm:
                self.drift()
            self.clock.advance(TICK)
            received += self.take()
            if self.is_settled:
                self.oracle.look(self.clock.now)
        if self.is_settled and not is_calm and self.chance.random() < 0.1:
            self.session.receive(command(100, 0, b"\x14"))
            image = {one.ioa: (one.value, one.quality) for one in self.take() if one.cause == 20}
            self.oracle.compare(image, self.clock.now)
        return received

    @property
    def is_settled(self):
        return self.session is not None and self.clock.now - self.started > oracle.SETTLED

    def take(self):
        """An interrogation's answers are kept from the oracle's view: they would hide what it lacks."""
        received = []
        while self.session is not None and (asdu := self.session.take()) is not None:
            self.session.acknowledge(1)
            received += objects(asdu)
        for one in received:
            if one.cause != 20:
                self.oracle.received(one, self.clock.now)
        return received
