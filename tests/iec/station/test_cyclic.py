from converter.iec.points import Kind, Point, Quality
from tests.support.outstation import ALARM

FAST = Point(1, 10, Kind.FLOAT, "fast", expendable=True, cyclic=2.0)
SLOW = Point(1, 11, Kind.SCALED, "slow", expendable=True, cyclic=5.0)
POINTS = (ALARM, FAST, SLOW)


def test_each_period_sends_the_image_with_cause_1_and_without_a_tag(site, clock):
    centre = site.start(points=POINTS, interrogation_time_tags=True)
    site.outstation.update(FAST, 1.5, Quality.GOOD)
    site.outstation.update(SLOW, -2, Quality.NOT_TOPICAL)
    fast, slow = "0d 01 01 00 01 00 0a 00 00 00 00 c0 3f 00", "0b 01 01 00 01 00 0b 00 00 fe ff 40"
    seen = []
    for _ in range(6):
        clock.advance(1)
        seen.append(centre.collect())
    assert seen == [[], [fast], [], [fast], [slow], [fast]]


def test_rounds_do_not_pile_up_and_never_show_less_than_the_newest_event(site, clock):
    centre = site.start(points=(ALARM, FAST))
    for value in range(100):
        site.outstation.report(FAST, value, Quality.GOOD)
    clock.advance(9)
    site.outstation.report(FAST, 1.5, Quality.GOOD)
    asdus = centre.decoded()
    assert [asdu.cause for asdu in asdus if asdu.cause != 3] == [1]
    assert asdus[-1].body.hex(" ") == "0a 00 00 00 00 c0 3f 00"


def test_nothing_is_kept_for_a_centre_that_is_away(site, clock):
    centre = site.start(points=POINTS)
    centre.disconnect()
    clock.advance(8.5)
    centre.connect()
    assert centre.collect() == []
    clock.advance(1.5)
    assert sorted((asdu.type_id, asdu.cause) for asdu in centre.decoded()) == [(11, 1), (13, 1)]


def test_many_points_are_split_into_full_asdus(site, clock):
    centre = site.start(points=[Point(1, n, Kind.FLOAT, str(n), cyclic=1.0) for n in range(1, 71)])
    clock.advance(1)
    assert [asdu.count for asdu in centre.decoded()] == [30, 30, 10]
