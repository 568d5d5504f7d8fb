"""`order: alarms_first`, and what may never be overtaken."""

from dataclasses import replace

import pytest

from converter.iec.asdu import Asdu
from converter.iec.points import CounterQuality, Quality
from converter.iec.settings import Widths
from converter.iec.station.background import START_DELAY
from converter.iec.station.channel import PATIENCE
from tests.support.objects import command, objects
from tests.support.outstation import ALARM, PRESSURE, VOLUME, build_station

ENTRY = replace(PRESSURE, ioa=7, archive=True)
MARK = Asdu(103, 7, 1, bytes(10))


class Rig:
    def __init__(self, directory, clock, order):
        self.station = build_station(directory, clock, points=[ALARM, PRESSURE, VOLUME, ENTRY], order=order)
        self.outstation, self._clock = self.station.outstation, clock
        self.session = self.outstation.add_channel("main", Widths(), 249).open("centre", lambda: None)
        self.outstation.prune(())
        clock.advance(START_DELAY)
        self.take()

    def flood(self, count, point=PRESSURE):
        for value in range(count):
            self.outstation.report(point, value, Quality.GOOD)

    def take(self, class_1_only=False, limit=1000):
        self._clock.advance()
        found = []
        while len(found) < limit:
            announced, asdu = self.session.waiting(class_1_only), self.session.take(class_1_only)
            if asdu is None:
                assert not (announced and class_1_only), "ACD would be set with nothing to fetch"
                break
            assert announced
            found.append(objects(asdu))
            self.session.acknowledge(1)
        return found

    def heads(self, *arguments, **options):
        return [(asdu[0].type, asdu[0].cause) for asdu in self.take(*arguments, **options)]


@pytest.fixture
def rig(tmp_path, clock, request):
    rig = Rig(tmp_path, clock, getattr(request, "param", "alarms_first"))
    yield rig
    rig.station.close()


def test_alarms_go_first_then_totals_and_each_point_keeps_its_order(rig):
    rig.flood(20, ENTRY)
    rig.flood(100)
    rig.outstation.report_total(VOLUME, 5, 1, CounterQuality.GOOD)
    rig.flood(2, ALARM)
    assert [(one.ioa, one.value) for asdu in rig.take() for one in asdu] == [
        (1, 0),
        (1, 1),
        (5, 5),
        *[(7, value) for value in range(20)],
        *[(4, value) for value in range(100)],
    ]


def test_what_was_not_acknowledged_comes_again_in_every_lane(rig):
    rig.flood(40)
    rig.take(limit=1)
    rig.session.take()
    rig.flood(2, ALARM)
    rig.take(limit=0)
    rig.session.take()
    rig.session = rig.session.channel.open("another", lambda: None)
    assert [one.value for asdu in rig.take() for one in asdu] == [0, 1, *range(16, 40)]


def test_an_interrogation_waits_only_for_alarms_and_the_centre_ends_with_the_newest_value(rig):
    rig.flood(160)
    for _ in range(100):
        rig.outstation.report_total(VOLUME, 5, 1, CounterQuality.GOOD)
    rig.flood(1, ALARM)
    rig.outstation.update(PRESSURE, 159.5, Quality.GOOD)
    rig.session.receive(command(100, 0, b"\x14"))
    assert rig.heads(limit=5) == [(100, 7), (30, 3), (1, 20), (13, 20), (100, 10)]
    pressures = [one.value for asdu in rig.take() for one in asdu if one.ioa == 4]
    assert pressures == [*range(160), 159.5]


@pytest.mark.parametrize(("backlog", "cause"), [(0, 3), (160, 2)])
def test_a_termination_follows_its_read_back_also_when_it_overtakes_a_backlog(rig, backlog, cause):
    rig.flood(backlog)
    rig.session.receive(bytes.fromhex("32 01 06 00 01 00 16 00 00 00 00 20 40 00"))
    found = [one for asdu in rig.take() for one in asdu]
    assert [(one.ioa, one.cause, one.value) for one in found[:3]] == [
        (22, 7, None),
        (4, cause, 2.5),
        (22, 10, None),
    ]
    assert [one.value for one in found if one.cause == 3] == [*range(backlog), 2.5]


@pytest.mark.parametrize(("rig", "position"), [("oldest_first", 10), ("alarms_first", 1)], indirect=["rig"])
def test_with_alarms_first_a_strict_follower_waits_for_the_bulk_only_for_seconds(rig, clock, position):
    rig.flood(160)
    rig.session.follow(lambda: MARK, strictly=True)
    clock.advance(PATIENCE - 0.1)
    heads = rig.heads(limit=1)
    clock.advance(0.1)
    heads += rig.heads()
    assert (heads.index((103, 7)), len(heads)) == (position, 11)


@pytest.mark.parametrize("rig", ["oldest_first", "alarms_first"], indirect=True)
def test_a_strict_follower_parts_the_events_before_it_from_those_after_it(rig):
    rig.flood(100)
    rig.session.follow(lambda: MARK, strictly=True)
    rig.flood(5)
    assert [(asdu[0].type, len(asdu)) for asdu in rig.take()] == [*[(36, 16)] * 6, (36, 4), (103, 1), (36, 5)]


@pytest.mark.parametrize(
    ("rig", "class_1", "class_2"),
    [
        ("oldest_first", [(36, 3), (36, 3), (37, 3), (30, 3)], [(103, 7)]),
        ("alarms_first", [(30, 3), (37, 3)], [(36, 3), (36, 3), (103, 7)]),
    ],
    indirect=["rig"],
)
def test_measurements_are_class_2_only_with_alarms_first_and_cyclic_data_always(rig, class_1, class_2):
    rig.session.background(iter([MARK]))
    rig.flood(1)
    rig.flood(1, ENTRY)
    rig.outstation.report_total(VOLUME, 5, 1, CounterQuality.GOOD)
    rig.flood(1, ALARM)
    assert (rig.heads(class_1_only=True), rig.heads()) == (class_1, class_2)
