import struct

import pytest

from converter.iec.points import Kind, Point, Quality
from converter.iec.settings import Widths
from converter.iec.station.interrogation import AFTERWARDS
from converter.iec.station.outbox import EVENT_RUN
from tests.support.outstation import ALARM, FLOW, LEVEL, PRESSURE, TEMPERATURE, floats

ASK = "64 01 06 00 01 00 00 00 00 14"
CONFIRMED = "64 01 07 00 01 00 00 00 00 14"
REFUSED = "64 01 47 00 01 00 00 00 00 14"
ENDED = "64 01 0a 00 01 00 00 00 00 14"
CANCEL = "64 01 08 00 01 00 00 00 00 14"
CANCELLED = "64 01 09 00 01 00 00 00 00 14"


def float_values(asdus):
    """(cause, address, value) of each float, in the order sent."""
    return [
        (asdu.cause, ioa, struct.unpack_from("<f", element)[0])
        for asdu in asdus
        if asdu.type_id in (13, 36)
        for ioa, element in asdu.objects(Widths())
    ]


def test_station_interrogation_gives_every_point_but_totals(site, centre):
    site.outstation.update(ALARM, 1, Quality.GOOD)
    site.outstation.update(LEVEL, 16384, Quality.OVERFLOW)
    site.outstation.update(TEMPERATURE, -1, Quality.SUBSTITUTED)
    site.outstation.update(PRESSURE, 1.5, Quality.NOT_TOPICAL)
    assert centre.ask(ASK) == [
        CONFIRMED,
        "01 01 14 00 01 00 01 00 00 01",
        "09 01 14 00 01 00 02 00 00 00 40 01",
        "0b 01 14 00 01 00 03 00 00 ff ff 20",
        "0d 01 14 00 01 00 04 00 00 00 00 c0 3f 40",
        ENDED,
    ]


def test_points_never_read_are_invalid_and_not_topical(centre):
    assert [text[-2:] for text in centre.ask(ASK)[1:-1]] == ["c0"] * 4


def test_group_interrogation_gives_its_points_with_its_cause(site, centre):
    assert centre.ask("64 01 06 00 01 00 00 00 00 16") == [
        "64 01 07 00 01 00 00 00 00 16",
        "09 01 16 00 01 00 02 00 00 00 00 c0",
        "0b 01 16 00 01 00 03 00 00 00 00 c0",
        "64 01 0a 00 01 00 00 00 00 16",
    ]
    assert site.backend.calls == [("refresh", 1, 2)]


def test_an_empty_group_sends_no_empty_asdu(centre):
    assert centre.ask("64 01 06 00 01 00 00 00 00 24") == [
        "64 01 07 00 01 00 00 00 00 24",
        "64 01 0a 00 01 00 00 00 00 24",
    ]


@pytest.mark.parametrize("qualifier", ["00", "13", "25", "ff"])
def test_an_unknown_qualifier_is_refused(centre, qualifier):
    assert centre.ask(f"64 01 06 00 01 00 00 00 00 {qualifier}") == [
        f"64 01 47 00 01 00 00 00 00 {qualifier}"
    ]


def test_fresh_confirms_at_once_and_answers_after_reading(site):
    centre = site.start(points=[PRESSURE], interrogation_timeout=7)
    site.backend.slow = True
    assert centre.ask(ASK) == [CONFIRMED]
    assert site.backend.timeout == 7
    assert centre.ask("68 01 06 00 01 00 00 00 00 aa 55") == ["68 01 07 00 01 00 00 00 00 aa 55"]
    site.outstation.update(PRESSURE, 2.0, Quality.GOOD)
    site.backend.finish()
    assert centre.collect() == ["0d 01 14 00 01 00 04 00 00 00 00 00 40 00", ENDED]


def test_cached_answers_from_the_image_and_then_rereads(site, clock, audit):
    centre = site.start(points=floats(100), interrogation="cached")
    centre.send(ASK)
    assert centre.collect(2)[0] == CONFIRMED
    assert centre.collect()[-1] == ENDED
    assert site.backend.calls == []
    clock.advance(AFTERWARDS)
    assert site.backend.calls == [("reread", 1, None)]
    assert audit() == ["centre of main (main): interrogation (100) at 1/0, station: confirmed"]


def test_time_tags_can_be_asked_for(site):
    centre = site.start(points=[ALARM, PRESSURE], interrogation_time_tags=True)
    site.outstation.update(PRESSURE, 2.0, Quality.GOOD, time=1767225600.25)
    assert centre.ask(ASK)[1:3] == [
        "1e 01 14 00 01 00 01 00 00 c0 20 4e 8d 0e 35 09 1a",
        "24 01 14 00 01 00 04 00 00 00 00 00 40 00 fa 00 00 00 81 01 1a",
    ]


def test_asdus_are_full(site):
    singles = [Point(1, 1000 + n, Kind.SINGLE) for n in range(61)]
    centre = site.start(points=floats(122)[::2] + singles)
    centre.send(ASK)
    assert [(a.type_id, a.count) for a in centre.decoded()[1:-1]] == [
        (1, 60),
        (1, 1),
        (13, 30),
        (13, 30),
        (13, 1),
    ]


def test_consecutive_addresses_that_fill_an_asdu_go_as_a_sequence(site):
    points = floats(50)
    centre = site.start(points=points)
    site.outstation.update(points[1], 1.0, Quality.GOOD)
    never_read = " 00 00 00 00 c0"
    assert centre.ask(ASK)[1:-1] == [
        "0d b0 14 00 01 00 64 00 00" + never_read + " 00 00 80 3f 00" + never_read * 46,
        "0d 02 14 00 01 00 94 00 00" + never_read + " 95 00 00" + never_read,
    ]


def test_one_gap_ends_a_sequence(site):
    points = floats(79)
    del points[29]
    centre = site.start(points=points)
    centre.send(ASK)
    answers = centre.decoded()[1:-1]
    assert [(a.sequence, a.count) for a in answers] == [(False, 30), (True, 48)]
    assert [ioa for a in answers for ioa, _ in a.objects(Widths())] == [point.ioa for point in points]


def test_a_second_one_is_refused_until_the_first_has_ended(site, centre):
    other = site.join("other")
    site.backend.slow = True
    assert centre.ask(ASK) == [CONFIRMED]
    assert centre.ask(ASK) == [REFUSED]
    assert other.ask(ASK) == [CONFIRMED]
    assert centre.ask("64 01 06 00 02 00 00 00 00 14") == ["64 01 07 00 02 00 00 00 00 14"]
    site.backend.finish()
    assert centre.collect().count(ENDED) == 1
    assert centre.ask(ASK) == [CONFIRMED]


def test_deactivation_ends_the_wait_for_the_devices(site, centre):
    site.backend.slow = True
    centre.ask(ASK)
    assert centre.ask(CANCEL) == [CANCELLED]
    assert centre.ask(ASK) == [CONFIRMED]
    site.backend.finish()
    assert len(centre.collect()) == 5  # the second one's data and termination only


def test_deactivation_stops_the_data(site):
    centre = site.start(points=floats(600))
    centre.send(ASK)
    centre.collect(3)
    rest = centre.ask(CANCEL)
    assert rest[-1] == CANCELLED
    assert len(rest) <= 2


def test_deactivation_of_nothing_is_negative(centre):
    assert centre.ask(CANCEL) == ["64 01 49 00 01 00 00 00 00 14"]


def test_a_lost_link_ends_the_interrogation(site, centre):
    site.backend.slow = True
    centre.ask(ASK)
    centre.disconnect()
    centre.connect()
    site.backend.finish()
    assert centre.collect() == []
    assert centre.ask(ASK) == [CONFIRMED]


def test_a_broadcast_is_answered_under_each_common_address(centre):
    centre.send("64 01 06 09 ff ff 00 00 00 14")
    asdus = centre.decoded()
    assert [a.cause for a in asdus if a.common_address == 1] == [7, 20, 20, 20, 20, 10]
    assert [a.cause for a in asdus if a.common_address == 2] == [7, 20, 10]
    assert len(asdus) == 9
    assert {a.originator for a in asdus} == {9}


def test_the_confirmation_overtakes_a_backlog_and_the_data_follows_it(site, centre):
    for value in range(160):
        site.outstation.report(FLOW, value, Quality.GOOD)
    centre.send("64 01 06 00 02 00 00 00 00 14")
    asdus = centre.decoded()
    assert 7 in [asdu.cause for asdu in asdus[:2]]
    assert float_values(asdus) == [(3, 4, value) for value in range(160)] + [(20, 4, 159)]


def test_events_go_on_during_a_long_interrogation_whose_data_is_never_older(site):
    points = floats(600)
    centre = site.start(points=points)
    centre.send(ASK)
    centre.collect(3)
    site.outstation.report(points[-1], 5.0, Quality.GOOD)
    values = float_values(centre.decoded())
    assert [entry for entry in values if entry[1] == points[-1].ioa] == [(3, 699, 5.0), (20, 699, 5.0)]
    assert values.index((3, 699, 5.0)) <= 60


def test_a_flood_of_events_does_not_starve_an_interrogation(site):
    points = floats(90)
    centre = site.start(points=points)
    centre.send(ASK)
    centre.collect(1)
    for value in range(16 * 50):
        site.outstation.report(points[0], value, Quality.GOOD)
    assert centre.collect().index(ENDED) <= 4 * (EVENT_RUN + 1)
