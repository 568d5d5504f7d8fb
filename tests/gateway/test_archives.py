"""Archive points through the real processes."""

import random
import time
from datetime import UTC, datetime
from itertools import pairwise

import c104
import pytest

from tests.control.station import edit
from tests.support.cable import Cable
from tests.support.command import call
from tests.support.gateway import Site
from tests.support.master101 import running_master
from tests.support.objects import objects
from tests.support.scada import start
from tests.support.waiting import free_port, wait_for

HOUR = 3600
BEGIN = datetime(2025, 10, 22, 12, 0, 30, tzinfo=UTC).timestamp()  # summer time ends 85 hours later
DEVICES = """
devices:
  - name: Recorder
    address: R
    common_address: 1
    timezone: Europe/Berlin
    crc_start: 0x4711
    totals: [{element: caafd, ioa: 300, archive: true, value: difference}]
    measurements: [{element: caahd, ioa: 301, archive: true}]
    events: [{element: cbaad, ioa: 400, archive: true}]
"""
REMOTE = """\
version: 1
buses:
  station: {protocol: dsfg-b, port: "tcp://127.0.0.1:$remote", password: secret}
iec104: {listen: "127.0.0.1:$port"}
"""


class Recorder:
    """The simulated one, on a clock that the test moves."""

    def __init__(self, site):
        self.now = BEGIN
        self.device = device = site.station.device("R")
        device.stop_routines()
        device.memory.wall = lambda: self.now
        device.recorder.restart(entries=5)

    def pass_hours(self, hours):
        for hour in range(hours):
            for minutes in (20, 40):
                self.now += minutes * 60
                self.device.recorder.log("cbaad", (1 + hour) * (1 if minutes == 20 else -1), attention=None)

    def entries(self, element, first):
        return list(self.device.memory.archives[element].by_order(first, 10**6, self.now))


def receive_with_c104(port, got, until):
    """One life of a c104 client. `got` gains (address, time, value, quality)."""
    client = c104.Client(tick_rate_ms=50)
    connection = client.add_connection("127.0.0.1", port, c104.Init.NONE)
    station = connection.add_station(1)

    def on_receive(
        point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
    ) -> c104.ResponseState:
        info = message.info
        if message.cot == c104.Cot.SPONTANEOUS:
            got.append(
                (message.io_address, info.recorded_at.timestamp(), float(info.value), info.quality.value)
            )
        return c104.ResponseState.NONE

    for ioa, kind in ((300, c104.Type.M_IT_TB_1), (301, c104.Type.M_ME_TF_1), (400, c104.Type.M_ME_TE_1)):
        station.add_point(ioa, kind).on_receive(on_receive)
    start(client, connection)
    try:
        until()
    finally:
        client.stop()


def without_repeats(events):
    """Repeats may only be the end of what came before: the part that was not acknowledged."""
    once = list(dict.fromkeys(events))
    places = [once.index(event) for event in events]
    assert all(after <= before + 1 for before, after in pairwise(places))
    return once


def test_c104_holds_every_hour_and_event_after_200_dead_hours_and_kills(tmp_path):
    site, got, chance = Site(tmp_path, DEVICES), [], random.Random(1)
    recorder = Recorder(site)

    def seen(ioa):
        return without_repeats([event[1:] for event in list(got) if event[0] == ioa])

    def kill_soon():
        count = len(set(got))
        wait_for(lambda: len(set(got)) > count or count == 802)
        time.sleep(chance.uniform(0, 0.03))
        site.gateway.kill()

    with site:
        receive_with_c104(site.port, got, lambda: (wait_for(lambda: len(got) == 2), site.gateway.kill()))
        recorder.pass_hours(200)
        counts = []
        for _ in range(3):
            site.gateway.start()
            receive_with_c104(site.port, got, kill_soon)
            counts.append(len(set(got)))
        site.gateway.start()
        receive_with_c104(site.port, got, lambda: wait_for(lambda: len(set(got)) == 802))
    assert counts[0] < 802, "the first kill must come while it catches up"
    counter, pressures, logged = (
        recorder.entries("caafd", 4),
        recorder.entries("caahd", 5),
        recorder.entries("cbaad", 1),
    )
    assert [one[0] for one in seen(300)] == [BEGIN - 30 + hour * HOUR for hour in range(201)]
    assert (
        sum(one[1] for one in seen(300)) == int(float(counter[-1].value)) - int(float(counter[0].value)) > 0
    )
    assert seen(301) == [(one.moment, pytest.approx(float(one.value)), 0) for one in pressures]
    assert seen(400) == [(one.moment, int(one.value), 0) for one in logged]
    assert {one[2] for one in seen(300)} == {0}


def test_entries_come_over_class_b(tmp_path):
    site = Site(tmp_path, REMOTE + DEVICES, remote=free_port())
    recorder = Recorder(site)
    with site:
        centre = site.centre()
        centre.expect(ioa=300, cause=3, quality=0)
        recorder.pass_hours(30)
        recorder.device.raise_attention("I")
        hours = [centre.expect(ioa=300, cause=3, quality=0).time.replace(tzinfo=UTC) for _ in range(30)]
    assert [hour.timestamp() for hour in hours] == [BEGIN - 30 + n * HOUR for n in range(1, 31)]


def test_a_reload_keeps_a_centre_s_place_and_a_renamed_one_begins_with_the_newest(tmp_path):
    groups = "groups: [{name: grid, allow: [127.0.0.1]}]}"
    site = Site(tmp_path, REMOTE.replace('$port"}', '$port", ' + groups) + DEVICES, remote=free_port())
    recorder = Recorder(site)

    def hours(centre, count):
        times = [centre.expect(ioa=300, cause=3, quality=0).time for _ in range(count)]
        return [(time.replace(tzinfo=UTC).timestamp() - BEGIN + 30) / HOUR for time in times]

    with site:
        centre = site.centre(w=1)
        assert hours(centre, 1) == [0]
        recorder.pass_hours(3)
        edit(site, "[127.0.0.1]}", "[127.0.0.1]}, {name: billing, allow: [127.0.0.2]}")
        call("reload", site.path)
        assert hours(centre, 3) == [1, 2, 3]
        recorder.pass_hours(3)
        edit(site, "name: grid", "name: dispatch")
        call("reload", site.path, "--force")
        centre = site.centre(w=1)
        assert hours(centre, 1) == [6]
        call("resend", site.path, "--since", "2025-10-22 16:00", "--centre", "iec104/dispatch")
        assert hours(centre, 3) == [4, 5, 6]


def test_entries_come_over_101(tmp_path):
    with Cable() as cable:
        link = "iec101: {port: $line, baud: 115200, parity: none}"
        site = Site(tmp_path, link + DEVICES, line=cable.near)
        recorder = Recorder(site)
        with site, open(cable.far, "r+b", buffering=0) as far, running_master(far.fileno()) as master:

            def hours():
                totals = [one for asdu in list(master.received) if asdu[0] == 37 for one in objects(asdu)]
                return [one.time.replace(tzinfo=UTC).timestamp() for one in totals if not one.quality]

            wait_for(hours)
            recorder.pass_hours(30)
            recorder.device.raise_attention("I")
            wait_for(lambda: len(hours()) == 31)
    assert hours() == [BEGIN - 30 + n * HOUR for n in range(31)]
