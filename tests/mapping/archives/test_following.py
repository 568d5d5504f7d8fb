import sqlite3
import struct
from datetime import UTC, datetime

from tests.mapping.archives.conftest import POINTS
from tests.mapping.archives.recorder import HOUR, instants
from tests.support.objects import CY, IV, NT, SB, command


def test_the_first_start_begins_with_the_newest_entry(site):
    site.recorder.event(site.hour - 70, 12)
    site.recorder.event(site.hour - 60, -12)
    events = site.start().run()
    assert sorted((one.ioa, one.type, one.value, one.quality, f"{one.time:%H:%M}") for one in events) == [
        (300, 37, 10, 0, "12:00"),
        (301, 36, 50.5, 0, "12:00"),
        (400, 35, -12, 0, "11:59"),
    ]


def test_channels_of_a_group_share_their_reads_after_an_attention_telegram(running):
    running.hours(1, rise=7)
    running.rig.attention()
    assert running.totals() == [(7, 0)]
    assert running.rig.requests == ["abc^caac^caad^caab", "abc^cbaaa^cbaab", "caa|||5^caa|||6"]


def test_a_few_channels_of_a_wide_group_are_read_one_by_one(running):
    running.recorder.values["caab"] = "21"
    running.hours(1)
    running.rig.attention()
    assert running.totals() == [(10, 0)]
    assert sorted(running.rig.requests[2:]) == ["caafd|||5^caafd|||6", "caahd|||5^caahd|||6"]


def test_the_cycle_finds_entries_without_an_attention_telegram(running):
    running.hours(1)
    assert running.totals(290) == []
    assert running.totals(20) == [(10, 0)]


def test_nothing_is_sent_twice_after_a_restart(running):
    assert running.start().run() == []
    assert running.rig.ask(101, 5) == {300: (10, 0)}


def test_the_first_entry_of_an_empty_logbook_is_sent(running):
    running.recorder.event(running.hour, 5)
    running.recorder.event(running.hour, -5)
    running.rig.attention("L")
    assert [(one.ioa, one.value) for one in running.rig.run()] == [(400, 5), (400, -5)]


def test_the_alarm_of_a_logged_station_makes_us_look_in_its_logbook(running):
    running.rig.bus.hear("|12543|1|1|1|A|L|N|M|0|261220|120000~", "@")
    assert running.rig.run(2) == []
    running.recorder.event(running.hour, 7)
    assert [(one.ioa, one.value) for one in running.rig.run(2)] == [(400, 7)]


def test_an_outage_is_caught_up_in_order_whatever_the_device_cuts_off(running):
    first = running.hour + HOUR
    for rise in range(200):
        running.hours(1, rise=rise)
    for most in (None, 7, 2):
        running.recorder.most = most
        running.start()
        if most:
            running.rig.archives.resend(first)
        events = running.rig.run(60)
        assert [(one.value, one.quality) for one in events if one.ioa == 300] == [(n, 0) for n in range(200)]
        assert instants(events, 300) == instants(events, 301) == [first + n * HOUR for n in range(200)]


def test_a_device_that_was_dead_is_caught_up(running):
    running.recorder.is_dead = True
    running.hours(3)
    assert running.totals(1000) == []
    assert running.rig.ask(100, 20)[301] == (50.5, NT)
    running.recorder.is_dead = False
    assert running.totals(400) == [(10, 0)] * 3
    assert running.rig.ask(100, 20)[301] == (50.5, 0)


def test_an_interrogation_gives_the_newest_entry_while_catching_up(running):
    running.hours(500)
    running.hours(1, rise=3)
    rig = running.start()
    rig.clock.advance(0.5)
    assert rig.archives.outputs[0].behind["grid"] > 400
    assert rig.ask(100, 20)[301] == (43.5, 0)


def test_an_absent_centre_neither_stops_the_other_nor_loses_anything(site):
    site.start(queue_size=40).run()
    for rise in range(100):
        site.hours(1, rise=rise)
    site.rig.attention()
    assert site.totals(60) == [(n, 0) for n in range(100)]
    total = site.rig.output(300)
    assert total.behind["grid"] == 0 < total.behind["billing"]
    asked = len(site.rig.requests)
    site.rig.run(30)
    assert not any("|" in request for request in site.rig.requests[asked:])
    site.start(queue_size=40).connect("billing")
    assert site.totals(60, "billing") == [(10, 0)] + [(n, 0) for n in range(100)]
    assert site.totals() == []


def test_catching_up_lets_a_cyclic_read_go_first(running):
    names = [f"z{a}{b}aa" for a in "abcd" for b in "abcdefghijklmnopqrstuvwxy"]
    running.recorder.values |= dict.fromkeys(names, "1")
    running.hours(300)
    keys = "totals: [{element: caafd, ioa: 300, archive: true}]\nmeasurements:\n"
    keys += "".join(f"  - {{element: {name}, ioa: {n}, every: 60s}}\n" for n, name in enumerate(names, 1))
    rig = running.start(keys)
    rig.run()
    kinds = "".join(request[0] for request in rig.requests if request[0] == "z" or "|" in request)
    assert kinds.startswith("zzzc")
    assert "cz" not in kinds


def test_a_set_point_during_catching_up_waits_for_one_answer_at_most(running):
    running.hours(500)
    rig = running.start(POINTS + "setpoints: [{element: zaaaa, ioa: 9, data_type: integer}]")
    rig.run(0.5)
    asked = len(rig.requests)
    rig.sessions["grid"].receive(command(50, 9, struct.pack("<fB", 7, 0)))
    rig.run(0.2)
    assert ["zaaaa" in request for request in rig.requests[asked : asked + 2]] == [True, False]
    assert rig.output(300).behind["grid"] > 100


def test_a_store_that_falls_back_to_memory_keeps_the_place(running):
    running.hours(100)
    rig = running.start()
    before = running.totals(0.3)
    rig.store._database._evacuate(sqlite3.OperationalError("disk I/O error"))
    assert before + running.totals() == [(10, 0)] * 100
    assert rig.store.in_memory
    running.hours(1)
    running.start()
    assert running.totals() == [(10, 0)]


def test_status_scale_factor_and_overflow_apply(site):
    site.start("""
        totals: [{element: caafd, ioa: 300, archive: true, factor: 0.1, overflow: 2decades}]
        measurements:
          - {element: caahd, ioa: 301, archive: true, type: scaled,
             scale: {x0: 0, x100: 2000, y0: 0, y100: 4000}}
    """).run()
    site.hours(1, status=2)
    site.hours(1, rise=950)
    site.rig.attention()
    got = sorted(((one.ioa, one.value, one.quality) for one in site.rig.run()), key=lambda one: one[0])
    assert got == [(300, 6, IV), (300, 1, CY), (301, 101, SB), (301, 1981, 0)]


def test_a_changed_scale_keeps_the_place(running):
    running.hours(3)
    running.start("totals: [{element: caafd, ioa: 300, archive: true, value: difference, factor: 2}]")
    assert running.totals() == [(20, 0)] * 3


def test_resend_reaches_beyond_catch_up_and_only_the_named_centre(site):
    site.hours(50)
    site.start("totals: [{element: caafd, ioa: 300, archive: true, value: difference, catch_up: 2h}]")
    site.rig.connect("billing")
    assert site.totals() == site.totals(0, "billing") == [(10, 0)]
    assert site.rig.archives.resend(site.hour + 1) == 0
    assert site.rig.archives.resend(site.hour - 29 * HOUR, ["billing"]) == 1
    assert (site.totals(), site.totals(0, "billing")) == ([], [(10, 0)] * 30)


def test_both_passes_of_the_autumn_hour_get_their_own_instants(site):
    site.begin(datetime(2026, 10, 24, 16, tzinfo=UTC))
    site.recorder.event(site.hour, 1)
    site.start().run()
    first = site.hour + HOUR
    change = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
    moments = [change + minutes * 60 for minutes in (-50, -10, -10, 5, 59, 70)]
    for moment in moments:
        site.recorder.event(moment, 2)
    site.hours(8)
    events = site.start().run()
    assert instants(events, 300) == [first + n * HOUR for n in range(8)]
    assert instants(events, 400) == moments


def test_a_device_without_a_first_order_number_or_a_serial_number_is_followed(site):
    site.recorder.serial = site.recorder.values["caab"] = None
    site.start()
    assert site.totals() == [(10, 0)]


def test_an_archive_that_the_device_lacks_is_named_and_stops_no_other(site, caplog):
    site.start("totals: [{element: cazfd, ioa: 9, archive: true}, {element: caafd, ioa: 300, archive: true}]")
    assert site.totals(100) == [(1050, 0)]
    assert sum("no last order number in cazd" in message for message in caplog.messages) == 1


def test_a_reload_keeps_an_unchanged_device_and_closes_a_removed_one(running):
    rig = running.rig
    before, observers = rig.archives.outputs, len(rig.bus.exchange.observers)
    rig.archives.change(rig.sheet, rig.buses)
    rig.archives.start(rig.outstation)
    assert (rig.archives.outputs, rig.run()) == (before, [])
    rig.archives.close()
    rig.requests.clear()
    rig.run(1000)
    assert len(rig.bus.exchange.observers) == observers - 1
    assert not any("caad" in request for request in rig.requests)
