"""The checker passes a faultless record, and fails for each fault that is planted in it."""

import struct
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.objects import BL, IV, NT, SB, command, setpoint
from tests.support.wire import wire
from tools.soak import plan
from tools.soak.checks.evidence import Evidence
from tools.soak.plan import Annex, Point
from tools.soak.record import (
    KILL,
    NEVER,
    STALL,
    Connection,
    Delivery,
    Fault,
    Record,
    Request,
    Sample,
    Telegram,
)
from tools.soak.verdict import judge, summarise

EPOCH = 1_800_000_000.0
CENTRES = ("main", "viewer", "101")
CALM = 40


def asdu(type_id, cause, ioa, element):
    return command(type_id, ioa, element, cause)


def tag(time):
    moment = datetime.fromtimestamp(EPOCH + time, UTC)
    milliseconds = moment.second * 1000 + moment.microsecond // 1000
    return struct.pack(
        "<H5B", milliseconds, moment.minute, moment.hour, moment.day, moment.month, moment.year - 2000
    )


def measured(time, value, point=Point.FLOAT, quality=0):
    return asdu(36, 3, plan.ioa_of(0, point), struct.pack("<fB", value, quality) + tag(time))


class Story:
    """Device 0 gives the value n at second n. A set-point is written at 5.5 s, and the end is calm."""

    def __init__(self):
        self.record = record = Record(0.0, CALM, CALM + 2.0, clocks=[(0.0, EPOCH)])
        record.connections = {centre: [Connection(0.0)] for centre in CENTRES}
        record.awake = [tenth / 10 for tenth in range(10 * CALM)]
        record.samples = [Sample(7, True, second, 20 << 20, 21) for second in range(CALM)]
        for second in range(1, CALM):
            self.exchange(second, "A|J|M|1|bba", f"bba|{second}.0")
            self.send(second + 0.01, measured(second + 0.01, second))
        self.command = self.ask(5.4, setpoint(plan.ioa_of(0, Point.SETPOINT), 7.5), 5.6)
        self.write(5.5, "7.5")
        for device in range(plan.DEVICES):
            self.exchange(
                CALM + 0.5, "A|J|M|1|bba", "dei|0^bba|0^bdfe|0^bdde|0^daaa|0^deq|0^der|0^bckba|0", device
            )
        for centre in CENTRES:
            self.interrogation = self.ask(CALM + 0.1, command(100, 0, b"\x14"), CALM + 1.0, centre)
            self.interrogation.data = [
                asdu(13, 20, plan.ioa_of(device, point), struct.pack("<fB", point is Point.ONLINE, 0))
                for device in range(plan.DEVICES)
                for point in set(Point) - {Point.TOTAL, Point.SETPOINT}
            ]

    def exchange(self, time, request, answer, device=0):
        head = f"|255|{len(self.record.telegrams)}|1|1"
        self.record.telegrams += [
            Telegram(time - 0.01, device, True, wire(f"{head}|X|{request}~")),
            Telegram(time, device, False, wire(f"{head}|A|R|N|M|1|{answer}~")),
        ]

    def write(self, time, value, answer=None):
        self.exchange(time, f"E|J|M|1|bckba|{value}", f"bckba|{answer or value}")

    def ask(self, time, request, ended, centre="main", **more):
        connection = self.record.connections[centre][0]
        self.record.requests.append(Request(centre, connection, time, request, ended, ended=ended, **more))
        return self.record.requests[-1]

    def got(self, centre):
        return self.record.connections[centre][0].deliveries

    def send(self, time, event):
        for centre in CENTRES:
            self.got(centre).append(Delivery(time, event, time + 0.02))
            self.got(centre).sort(key=lambda delivery: delivery.time)

    def unsend(self, start, end):
        for centre in CENTRES:
            self.got(centre)[:] = [one for one in self.got(centre) if not start <= one.time < end]

    def replace(self, second, event):
        self.unsend(second, second + 1)
        self.send(second + 0.01, event)

    def silence(self, start, end):
        self.unsend(start, end)
        self.record.telegrams = [
            one for one in self.record.telegrams if not start - 0.1 <= one.time < end - 0.1
        ]

    def reconnect(self, last, repeated, killed=None):
        """After the event of second `last`, main connects anew and gets so many again."""
        old = self.got("main")
        again = [Delivery(last + 0.9, one.asdu) for one in old[last - repeated : last]]
        self.record.connections["main"].append(Connection(last + 0.8, again + old[last:]))
        del old[last:]
        if killed:
            self.record.faults.append(Fault(KILL, "gateway", killed, killed))

    def total(self, time, sequence, value=5):
        self.exchange(time, "A|J|M|1|baaa", f"baaa|{2**31 * 10**7 + 5}")
        self.send(
            time, asdu(37, 3, plan.ioa_of(0, Point.TOTAL), struct.pack("<iB", value, sequence) + tag(time))
        )

    def device_event(self, time, shift=0):
        self.exchange(time, "A|J|M|2|deq^der", f"deq|9^der|{int(EPOCH + 3):08X}")
        self.send(time, asdu(35, 3, plan.ioa_of(0, Point.EVENT), struct.pack("<hB", 9, 0) + tag(3 + shift)))

    def grow(self, **more):
        samples = self.record.samples
        samples[25:] = [
            one._replace(**{name: getattr(one, name) + by for name, by in more.items()})
            for one in samples[25:]
        ]

    def broken_rules(self):
        return {finding.rule for finding in judge(Evidence(self.record))} - {"too little"}


@pytest.fixture
def story():
    story = Story()
    story.send(1.5, asdu(30, 3, plan.ioa_of(0, Point.ONLINE), bytes([IV]) + tag(1.5)))
    story.send(1.4, asdu(30, 3, plan.ioa_of(0, Point.ONLINE), b"\1" + tag(1.4)))
    return story


def test_a_faultless_record_breaks_no_rule(story):
    story.total(8.3, 31)
    story.total(9.3, 1)
    story.device_event(10.3)
    show_analysis(story, "dei|0^daaa|3.0")
    assert story.broken_rules() == set()


def test_a_record_with_little_traffic_does_not_pass(story):
    evidence = Evidence(story.record)
    summary = summarise(evidence, judge(evidence))
    assert "FAILED" in summary
    assert "0 device events, but" in summary


def swap(items, at):
    items[at : at + 2] = items[at + 1], items[at]


def give_test_gas(story, quality):
    story.exchange(9.5, "A|J|M|2|dei^daaa", "dei|200^daaa|-3.0")
    story.send(9.5, measured(9.5, -3, Point.HELD, quality))


def interrogate(story, time, value):
    data = [asdu(13, 20, plan.ioa_of(0, Point.FLOAT), struct.pack("<fB", value, 0))]
    story.ask(time, command(100, 0, b"\x14"), time + 0.1, data=data).ended = NEVER
    story.record.requests[-1].connection = Connection(0.0, ended=time + 1)
    story.record.requests.sort(key=lambda request: request.time)


def refuse(story, time):
    story.command.confirmed, story.command.negative = time, True


SETPOINT = plan.ioa_of(0, Point.SETPOINT)


def show_analysis(story, answer):
    story.exchange(39.5, "A|J|M|1|daaa", answer)
    story.send(39.5, measured(39.5, 3, Point.HELD))


PLANTS = {
    "an analysis read without the revision bit": ("wrong value", lambda s: show_analysis(s, "daaa|3.0")),
    "a value that nobody gave": ("wrong value", lambda s: s.send(9.5, measured(9.5, 99.25))),
    "another point's value": ("wrong value", lambda s: s.send(9.5, measured(9.5, 9, Point.HELD))),
    "a long outdated value sent anew": ("wrong value", lambda s: s.send(30.5, measured(30.5, 2))),
    "a total that is off by one": ("wrong value", lambda s: s.total(8.3, 1, value=6)),
    "a device event with another time": ("wrong value", lambda s: s.device_event(10.3, shift=1)),
    "an invented value in an interrogation": ("wrong value", lambda s: interrogate(s, 30.5, 99.25)),
    "an old value in an interrogation": ("stale value", lambda s: interrogate(s, 30.5, 2)),
    "a value that outlives its device": ("stale value", lambda s: s.silence(10, 25)),
    "a point that stands still": ("stale value", lambda s: s.unsend(10, 25)),
    "test gas as good": ("test gas", lambda s: give_test_gas(s, 0)),
    "test gas as the last value": ("test gas", lambda s: give_test_gas(s, BL)),
    "an event missing at one centre": ("lost event", lambda s: s.got("101").pop(9)),
    "a queue that ends early": ("lost event", lambda s: s.got("viewer").pop()),
    "an event missing everywhere": ("lost event", lambda s: s.unsend(9, 10)),
    "a gap in a total's numbers": ("lost event", lambda s: (s.total(8.3, 4), s.total(9.3, 6))),
    "two events swapped at one centre": ("reordered event", lambda s: swap(s.got("101"), 9)),
    "two events swapped everywhere": ("reordered event", lambda s: [swap(s.got(c), 9) for c in CENTRES]),
    "an older reading after a newer": ("reordered event", lambda s: s.send(9.5, measured(9.5, 8))),
    "an event twice in a connection": ("repeated event", lambda s: s.send(9.5, measured(9.01, 9))),
    "an acknowledged event again": ("repeated event", lambda s: s.reconnect(12, 1)),
    "a repeat from long before a kill": ("repeated event", lambda s: s.reconnect(12, 1, killed=10.5)),
    "a time tag from another clock": ("wrong time tag", lambda s: s.send(9.5, measured(3600, 9, quality=NT))),
    "a write from nowhere": ("write not commanded", lambda s: s.write(9.5, "8.5")),
    "a write for the read-only group": (
        "write not commanded",
        lambda s: setattr(s.command, "centre", "viewer"),
    ),
    "a write on a select": (
        "write not commanded",
        lambda s: setattr(s.command, "asdu", setpoint(SETPOINT, 7.5, select=True)),
    ),
    "a write replayed much later": ("write not commanded", lambda s: s.write(30.5, "7.5")),
    "a write that is repeated": ("write ran twice", lambda s: s.write(6.5, "7.5")),
    "a write after its refusal": (
        "write after refusal",
        lambda s: (refuse(s, 5.1), setattr(s.command, "time", 5.0)),
    ),
    "a confirmation without a write": (
        "confirmed without a write",
        lambda s: s.ask(9, setpoint(SETPOINT, 8.5), 9.1),
    ),
    "a confirmation before the write": (
        "confirmed without a write",
        lambda s: setattr(s.command, "confirmed", 5.41),
    ),
    "a confirmation of an ignored write": (
        "confirmed without a write",
        lambda s: (s.ask(9, setpoint(SETPOINT, 8.5), 9.6), s.write(9.5, "8.5", answer="7.5")),
    ),
    "a late confirmation": ("command hangs", lambda s: refuse(s, 20.0)),
    "no termination": ("command hangs", lambda s: setattr(s.command, "ended", NEVER)),
    "a reply that nobody asked for": (
        "stray reply",
        lambda s: s.record.strays.append(("main", s.command.asdu)),
    ),
    "a point missing from an interrogation": (
        "incomplete interrogation",
        lambda s: s.interrogation.data.pop(),
    ),
    "no good points at the end": ("no recovery", lambda s: s.interrogation.data.clear()),
    "a memory leak": ("memory grows", lambda s: s.grow(memory=4 << 20)),
    "a descriptor leak": ("descriptors grow", lambda s: s.grow(descriptors=3)),
    "a traceback": ("traceback", lambda s: setattr(s.record, "log", "Traceback (most recent call last):")),
    "a gateway that ends": ("mishap", lambda s: s.record.mishaps.append("it ended")),
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_planted_fault_is_found(story, name):
    rule, plant = PLANTS[name]
    plant(story)
    assert rule in story.broken_rules()


def test_an_event_that_was_not_acknowledged_may_come_again(story):
    story.got("main")[11].acknowledged = NEVER
    story.reconnect(12, 1)
    assert story.broken_rules() == set()


def test_an_event_acknowledged_just_before_a_kill_may_come_again(story):
    story.reconnect(12, 1, killed=10.15)
    assert story.broken_rules() == set()


def test_a_silent_device_is_no_fault_once_its_points_are_not_topical(story):
    story.silence(10, 25)
    story.send(15.0, measured(15.0, 9, quality=NT))
    assert story.broken_rules() == set()


def test_a_stalled_machine_excuses_only_as_long_as_it_stalled(story):
    refuse(story, 20.0)
    story.record.faults.append(stall := Fault(STALL, "", 6.0, 8.0))
    assert story.broken_rules() == {"command hangs"}
    stall.end = 12.0
    assert story.broken_rules() == set()


def test_the_checker_loads_nothing_of_the_converter():
    code = "import sys, tools.soak.verdict; print('converter' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) == b"False\n"


def annexed(type_id, point, element, time=0):
    return command(type_id, point, element + tag(time), 3, common_address=plan.ANNEX)


def hour(number, value=None):
    value = plan.count_at(number) - plan.count_at(number - 1) if value is None else value
    return annexed(37, Annex.HOURS, struct.pack("<iB", value, 1), plan.FIRST_HOUR + 3600 * number - EPOCH)


@pytest.mark.parametrize(
    ("middle", "rules"),
    [
        ([hour(1)], set()),
        ([hour(1), hour(0), hour(1)], set()),
        ([], {"lost entry"}),
        ([hour(1, value=3)], {"wrong value"}),
        ([hour(1), annexed(37, Annex.DIFFERENCE, struct.pack("<iB", 48_000_000, 1))], {"wrong value"}),
        ([hour(1), annexed(36, Annex.FORCED, struct.pack("<fB", plan.FORCED_FLOW, SB))], {"no recovery"}),
        ([hour(1), annexed(36, Annex.FORCED, struct.pack("<fB", 3, 0))], {"wrong value"}),
        ([hour(1), annexed(36, Annex.METER, struct.pack("<fB", -1, 0))], {"wrong value"}),
    ],
)
def test_archives_differences_forced_values_and_the_meter_are_checked(story, middle, rules):
    logbook = [annexed(35, Annex.LOGBOOK, struct.pack("<hB", number, 0)) for number in (1, 2, 3)]
    story.record.hours, story.record.annex["main"] = 2, [hour(0), *middle, hour(2), *logbook]
    assert story.broken_rules() == rules


@pytest.mark.parametrize(
    ("second", "value", "rules"),
    [(19, 19, set()), (5, 5, {"stale value"}), (19, 7, {"invented event", "stale value"})],
)
def test_a_centre_whose_queue_overflowed_must_get_the_newest_state(story, second, value, rules):
    event = measured(second + 0.01, value)
    online = [one for one in story.got("main") if one.asdu[0] == 30]
    story.record.sleeper = [Connection(19.5, [*online, Delivery(19.6, event)])]
    assert story.broken_rules() == rules
