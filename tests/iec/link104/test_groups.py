"""Connections and their redundancy group, on the virtual clock."""

import pytest

from converter.iec.link104.connection import MAX_FRAMES_PER_TURN, Connection, Group
from converter.iec.link104.frames import cut_frame
from converter.iec.link104.link import Parameters
from converter.iec.points import Quality
from converter.iec.settings import Widths
from tests.support.outstation import FLOW
from tests.support.raw104 import (
    STARTDT_ACT,
    STARTDT_CON,
    STOPDT_ACT,
    STOPDT_CON,
    TESTFR_ACT,
    i_frame,
    s_frame,
)

WRITE = bytes.fromhex("31 01 06 00 01 00 15 00 00 01 00 00")


class Client:
    def __init__(self, group, **parameters):
        self.writes, self.aborted = [], False
        self.connection = Connection("client", group, Parameters(**parameters), self)
        self.say = self.connection.receive

    def write(self, data):
        self.writes.append(data)

    def abort(self):
        self.aborted = True

    def heard(self):
        data, self.writes = bytearray(b"".join(self.writes)), []
        return list(iter(lambda: cut_frame(data), None))


@pytest.fixture
def group(station):
    group = Group("main", station.outstation.add_channel("main", Widths(), 249))
    group.channel.announcements.clear()
    return group


@pytest.fixture
def report(station, clock):
    def report(asdus):
        for value in range(16 * asdus):
            station.outstation.report(FLOW, value, Quality.GOOD)
        clock.advance()

    return report


def started(group, **parameters):
    client = Client(group, **parameters)
    client.say(STARTDT_ACT)
    return client


def test_a_window_goes_out_in_one_write(group, report):
    client = started(group)
    client.heard()
    report(20)
    assert len(client.writes) == 1
    assert len(client.heard()) == 12


def test_a_wide_window_is_filled_over_several_turns(group, report):
    client = started(group, k=1000)
    report(200)
    assert max(map(len, client.writes)) <= MAX_FRAMES_PER_TURN * 255
    assert len(client.heard()) == 201


def test_startdt_takes_over_with_all_that_is_unacknowledged(group, report):
    old = started(group)
    report(3)
    sent = old.heard()[1:]
    old.say(s_frame(1))
    new = Client(group)
    new.say(TESTFR_ACT)
    assert not old.aborted
    new.say(STARTDT_ACT)
    assert old.aborted
    assert new.heard()[1:] == [STARTDT_CON, i_frame(0, 0, sent[1][6:]), i_frame(1, 0, sent[2][6:])]


def test_a_stopped_connection_stays_open_and_can_take_back(group, report, clock):
    first = started(group)
    first.say(STOPDT_ACT)
    second = started(group)
    report(1)
    assert (first.aborted, first.heard()) == (False, [STARTDT_CON, STOPDT_CON])
    first.say(STARTDT_ACT)
    assert second.aborted
    assert first.heard() == second.heard()


def test_a_standby_that_leaves_disturbs_nobody(group, report):
    standby = started(group)
    standby.say(STOPDT_ACT)
    active = started(group)
    standby.connection.close("gone")
    report(1)
    assert len(active.heard()) == 2
    started(group)
    assert active.aborted


def test_a_confirmation_waits_through_stopdt(station, group, clock):
    station.backend.slow = True
    client = started(group)
    client.say(i_frame(0, 0, WRITE) + STOPDT_ACT)
    station.backend.finish()
    clock.advance()
    assert client.heard() == [STARTDT_CON, s_frame(1), STOPDT_CON]
    client.say(STARTDT_ACT)
    assert [frame[8] for frame in client.heard()[1:]] == [7, 10]


@pytest.mark.parametrize(("pause", "hinted"), [(10, True), (200, False)])
def test_repeated_take_overs_hint_at_groups(group, clock, caplog, pause, hinted):
    for _ in range(4):
        started(group, t3=1000)
        clock.advance(pause)
    assert ("`groups`" in caplog.text) == hinted


def test_a_silent_peer_is_closed_after_t1_and_its_events_wait(group, report, clock, caplog):
    client = started(group)
    clock.advance(2)
    report(1)
    clock.advance(14.9)
    assert not client.aborted
    clock.advance(0.2)
    assert client.aborted
    assert "frame 0 was not acknowledged within t1" in caplog.text
    assert group.channel.queue.waiting == 16


def test_an_idle_connection_is_tested_and_then_closed(group, clock):
    client = Client(group)
    clock.advance(34.9)
    assert (client.heard(), client.aborted) == ([TESTFR_ACT], False)
    clock.advance(0.2)
    assert client.aborted


def test_nothing_behind_a_bad_frame_is_executed(station, group, caplog):
    client = started(group)
    client.say(i_frame(0, 0, WRITE) + i_frame(0, 0, WRITE) + i_frame(1, 0, WRITE))
    assert (len(station.backend.writes), client.aborted) == (1, True)
    assert "N(S) is 0, but 1 was expected" in caplog.text


def test_a_peer_that_asks_but_never_acknowledges_is_closed(group, caplog):
    client = started(group)
    for number in range(3000):
        client.say(i_frame(number, 0, WRITE))
    assert client.aborted
    assert "keeps asking" in caplog.text


def test_a_full_socket_holds_data_back(group, report, clock):
    client = started(group)
    client.connection.block(True)
    report(2)
    assert client.heard() == [STARTDT_CON]
    client.connection.block(False)
    clock.advance()
    assert len(client.heard()) == 2
