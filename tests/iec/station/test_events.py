import struct
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from converter.iec.points import CounterQuality, Kind, Point, Quality
from converter.iec.settings import Widths
from tests.support.outstation import ALARM, FLOW, LEVEL, PRESSURE, TEMPERATURE, VOLUME

NEW_YEAR = 1767225600.0
TAG = "00 00 00 00 81 01 1a"


def flood(site, values, point=PRESSURE):
    for value in values:
        site.outstation.report(point, value, Quality.GOOD)


def values(asdus):
    elements = [element for asdu in asdus if asdu.type_id == 36 for _, element in asdu.objects(Widths())]
    return [struct.unpack_from("<f", element)[0] for element in elements]


def test_events_keep_their_order_and_the_time_they_were_read(site, clock):
    site.boot()
    centre = site.add("main")
    clock.wall_offset = NEW_YEAR - clock.now
    site.outstation.report(ALARM, 0, Quality.OVERFLOW | Quality.NOT_TOPICAL)
    site.outstation.report(TEMPERATURE, -1, Quality.GOOD)
    site.outstation.report(LEVEL, -32768, Quality.OVERFLOW)
    site.outstation.report(PRESSURE, 1.5, Quality.GOOD)
    site.outstation.report(FLOW, 1.5, Quality.INVALID)
    site.outstation.report(ALARM, 1, Quality.GOOD, NEW_YEAR + 0.001)
    clock.advance(5)
    centre.connect()
    assert centre.collect()[2:] == [
        f"1e 01 03 00 01 00 01 00 00 40 {TAG}",
        f"23 01 03 00 01 00 03 00 00 ff ff 00 {TAG}",
        f"22 01 03 00 01 00 02 00 00 00 80 01 {TAG}",
        f"24 01 03 00 01 00 04 00 00 00 00 c0 3f 00 {TAG}",
        f"24 01 03 00 02 00 04 00 00 00 00 c0 3f 80 {TAG}",
        "1e 01 03 00 01 00 01 00 00 01 01 00 00 00 81 01 1a",
    ]


def test_events_are_packed_into_full_asdus(site, centre):
    flood(site, range(1601))
    asdus = centre.decoded()
    assert [asdu.count for asdu in asdus] == [16] * 100 + [1]
    assert not any(asdu.sequence for asdu in asdus)
    assert values(asdus) == list(range(1601))


def test_an_update_is_no_event(site, centre):
    site.outstation.update(PRESSURE, 1.0, Quality.GOOD)
    assert centre.collect() == []


def test_tags_follow_the_sheets_zone_through_the_repeated_hour(site):
    centre = site.start(zone=ZoneInfo("Europe/Berlin"))
    site.outstation.report(ALARM, 1, Quality.GOOD, 1792888200)  # 2026-10-25 00:30Z
    site.outstation.report(ALARM, 0, Quality.GOOD, 1792891800)
    assert centre.collect() == [
        "1e 02 03 00 01 00 01 00 00 01 00 00 1e 82 f9 0a 1a 01 00 00 00 00 00 1e 02 f9 0a 1a"
    ]


@pytest.mark.parametrize("hours", [25, -25])
def test_a_step_of_the_wall_clock_disturbs_neither_link_nor_selection(site, centre, clock, hours):
    centre.ask("32 01 06 00 01 00 17 00 00 00 00 c0 3f 80")
    clock.wall_offset += hours * 3600
    clock.advance(0.5)
    assert centre.ask("32 01 06 00 01 00 17 00 00 00 00 c0 3f 00")[0][6:8] == "07"


@pytest.mark.parametrize("restart", [False, True])
def test_what_was_not_acknowledged_comes_first(site, centre, restart):
    flood(site, range(160))
    before = values(centre.decoded(3))
    centre.disconnect()
    flood(site, [160])
    if restart:
        centre = site.start()
    else:
        centre.connect()
    after = values(centre.decoded())
    assert before == list(range(48))
    assert after in (list(range(32, 161)), list(range(48, 161)))
    assert centre.channel.queue.depth == 0


def test_each_channel_gets_every_event_at_its_own_pace(site, centre):
    other = site.join("other")
    flood(site, range(100))
    assert values(centre.decoded()) == list(range(100))
    assert (centre.channel.queue.depth, other.channel.queue.depth) == (0, 100)
    assert values(other.decoded()) == list(range(100))


def test_one_alarm_outlasts_a_flood_into_a_full_queue(site, clock, caplog):
    centre = site.start(queue_size=50)
    centre.disconnect()
    site.outstation.report(ALARM, 1, Quality.GOOD)
    for start in range(0, 1000, 20):
        flood(site, range(start, start + 20))
        clock.advance()
    centre.connect()
    asdus = centre.decoded()
    assert asdus[0].type_id == 30
    assert values(asdus) == list(range(951, 1000))
    assert centre.channel.queue.lost == 951
    assert caplog.text.count("The queue of main is full and drops its oldest measurements") == 1


@pytest.mark.parametrize(
    "changed",
    [replace(PRESSURE, meaning="density"), replace(PRESSURE, kind=Kind.SCALED), replace(PRESSURE, ioa=9)],
)
def test_a_changed_sheet_never_sends_an_event_under_another_meaning(site, centre, caplog, changed):
    centre.disconnect()
    flood(site, range(3))
    flood(site, [7], FLOW)
    centre = site.start(points=[changed, replace(FLOW, group=3)])
    assert centre.collect() == []
    site.outstation.prune(())
    assert values(centre.decoded()) == [7]
    assert centre.channel.queue.lost == 3
    assert "Dropped 3 stored events of main" in caplog.text


def test_double_points_and_bit_strings_are_events_and_are_interrogated(site):
    valve, status = Point(1, 1, Kind.DOUBLE), Point(1, 2, Kind.BITSTRING)
    centre = site.start(points=[valve, status])
    site.outstation.report(valve, 2, Quality.OVERFLOW | Quality.BLOCKED, NEW_YEAR)
    site.outstation.report(status, 0x80000102, Quality.NOT_TOPICAL, NEW_YEAR)
    assert centre.collect() == [
        f"1f 01 03 00 01 00 01 00 00 12 {TAG}",
        f"21 01 03 00 01 00 02 00 00 02 01 00 80 40 {TAG}",
    ]
    assert centre.ask("64 01 06 00 01 00 00 00 00 14")[1:-1] == [
        "03 01 14 00 01 00 01 00 00 12",
        "07 01 14 00 01 00 02 00 00 02 01 00 80 40",
    ]


def test_totals_go_without_a_tag_if_the_sheet_says_so_even_stored_ones(site, centre):
    centre.disconnect()
    site.outstation.report_total(VOLUME, 1000, 1, CounterQuality.CARRY)
    centre = site.start(points=[VOLUME], total_time_tags=False)
    assert centre.collect() == ["0f 01 03 00 01 00 05 00 00 e8 03 00 00 21"]
    site.outstation.update_total(VOLUME, 1001, 2, CounterQuality.GOOD)
    assert centre.ask("65 01 06 00 01 00 00 00 00 05")[1] == "0f 01 25 00 01 00 05 00 00 e9 03 00 00 02"


def test_an_archive_entry_goes_to_the_named_channels_and_leaves_the_image_alone(site):
    hourly = replace(PRESSURE, archive=True)
    centre = site.start(points=[hourly], queue_size=8)
    other = site.join("other")
    site.outstation.update(hourly, 9, Quality.GOOD)
    site.outstation.report_entry(hourly, 1.5, Quality.GOOD, NEW_YEAR, ["other"])
    assert [site.outstation.archive_room(name) for name in ("main", "other", "gone")] == [6, 5, 0]
    assert (centre.collect(), other.collect()) == ([], [f"24 01 03 00 01 00 04 00 00 00 00 c0 3f 00 {TAG}"])
    assert other.ask("66 01 05 00 01 00 04 00 00") == ["0d 01 05 00 01 00 04 00 00 00 00 10 41 00"]
