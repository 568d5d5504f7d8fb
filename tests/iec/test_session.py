"""The interface that links and the file service use."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from converter.iec.asdu import ELEMENT_SIZES, Asdu
from converter.iec.points import Quality
from converter.iec.settings import Widths
from converter.iec.station.channel import MAX_WAITING_NOTICES, MAX_WAITING_REPLIES
from tests.support.outstation import FLOW, PRESSURE, SET_PRESSURE, build_station, floats

CALL = bytes.fromhex("7a 01 0d 00 01 00 09 00 00 01 00 00 01")
PING = bytes.fromhex("68 01 06 00 01 00 00 00 00 aa 55")
NOTICE = Asdu(126, 3, 1, bytes(16))


class Files:
    def __init__(self):
        self.heard = []

    def receive(self, session, asdu):
        self.heard.append(("receive", session.peer.name, asdu.common_address))

    def opened(self, session):
        self.heard.append(("opened", session.peer.name))

    def closed(self, session):
        self.heard.append(("closed", session.peer.name))


@pytest.fixture
def channel(station):
    channel = station.outstation.add_channel("main", Widths(), 249)
    channel.announcements.clear()
    return channel


@pytest.fixture
def session(channel):
    return channel.open("peer", lambda: None)


def take_all(session):
    return list(iter(session.take, None))


def test_an_event_is_offered_only_once_it_is_stored(station, channel, clock):
    woken = []
    session = channel.open("peer", lambda: woken.append(session.waiting()))
    clock.advance()
    station.outstation.report(FLOW, 1.0, Quality.GOOD)
    session.receive(bytes.fromhex("66 01 05 00 02 00 04 00 00"))
    assert not session.waiting()
    assert session.take() is None
    clock.advance()
    assert woken == [False, True]
    assert [asdu[0] for asdu in take_all(session)] == [36, 13]
    assert not session.waiting()


def test_acknowledgements_count_all_asdus_but_remove_only_events(station, channel, session, clock):
    for value in range(32):
        station.outstation.report(FLOW, value, Quality.GOOD)
    clock.advance()
    session.receive(PING)
    pong, first, second = take_all(session)
    session.acknowledge(2)
    assert (pong[0], first[0], channel.queue.depth) == (104, 36, 16)
    assert take_all(channel.open("next", lambda: None)) == [second]


def test_a_closed_session_ignores_everything(station, channel, clock):
    woken = []
    session = channel.open("peer", lambda: woken.append(True))
    session.close()
    successor = channel.open("next", lambda: None)
    station.outstation.report(FLOW, 1.0, Quality.GOOD)
    clock.advance()
    session.acknowledge(1)
    session.close()
    assert (session.receive(PING), session.take(), session.waiting(), woken) == (False, None, False, [])
    assert channel.session is successor
    assert channel.queue.depth == 1


def test_a_congested_session_executes_nothing(station, session):
    write = bytes.fromhex("31 01 06 00 01 00 15 00 00 01 00 00")
    assert all(session.receive(PING) for _ in range(MAX_WAITING_REPLIES))
    assert not session.receive(write)
    assert station.backend.writes == []
    session.take()
    assert session.receive(write)


def test_narrow_fields_and_short_asdus(tmp_path, clock):
    points = floats(5, common_address=254)
    station = build_station(tmp_path, clock, points=points, setpoints=[])
    session = station.outstation.add_channel("narrow", Widths(1, 1, 1), 28).open("peer", lambda: None)
    station.outstation.report(points[0], 1.5, Quality.GOOD, 1767225600)
    session.receive(bytes.fromhex("64 01 06 ff 00 14"))
    clock.advance()
    assert [asdu.hex(" ") for asdu in take_all(session)] == [
        "46 01 04 fe 00 00",
        "64 01 07 fe 00 14",
        "24 01 03 fe 64 00 00 c0 3f 00 00 00 00 00 81 01 1a",
        "0d 04 14 fe 64 00 00 c0 3f 00 65 00 00 00 00 c0 66 00 00 00 00 c0 67 00 00 00 00 c0",
        "0d 01 14 fe 68 00 00 00 00 c0",
        "64 01 0a fe 00 14",
    ]
    station.close()


def test_the_file_service_hears_sessions_and_its_asdus(station, channel):
    files = Files()
    station.outstation.attach_files(files, [9])
    session = channel.open("one", lambda: None)
    for address in (1, 9, 8):
        session.receive(CALL[:4] + bytes((address,)) + CALL[5:])
    session.receive(CALL[:-1])
    assert [asdu[:5].hex(" ") for asdu in take_all(session)] == ["46 01 04 00 09", "7a 01 6e 00 08"]
    channel.open("two", lambda: None)
    assert files.heard == [
        ("opened", "one"),
        ("receive", "one", 1),
        ("receive", "one", 9),
        ("closed", "one"),
        ("opened", "two"),
    ]


def test_a_stream_is_drawn_on_demand_and_shares_the_link(station, session, clock):
    drawn = []
    session.stream(drawn.append(n) or NOTICE for n in range(3))
    session.receive(bytes.fromhex("64 01 06 00 02 00 00 00 00 14"))
    for value in range(16 * 5):
        station.outstation.report(PRESSURE, value, Quality.GOOD)
    clock.advance()
    assert drawn == []
    assert [asdu[0] for asdu in take_all(session)] == [100, 36, 36, 36, 36, 13, 36, 126, 100, 126, 126]


def test_nothing_waits_once_the_last_asdu_of_a_stream_is_taken(session):
    session.stream([Asdu(125, 13, 1, bytes(7)), Asdu(123, 13, 1, bytes(8))])
    session.receive(bytes.fromhex("64 01 06 00 02 00 00 00 00 14"))
    assert [session.take() and session.waiting() for _ in range(5)] == [True] * 4 + [False]


@pytest.mark.parametrize(("again", "addresses"), [(False, []), (True, [1, 2])])
def test_an_unacknowledged_end_of_initialisation_is_repeated_on_request(station, again, addresses):
    channel = station.outstation.add_channel("fresh", Widths(), 249)
    session = channel.open("peer", lambda: None)
    take_all(session)
    session.close(announce_again=again)
    assert [asdu[4] for asdu in take_all(channel.open("next", lambda: None))] == addresses


def test_notices_need_a_session_and_are_bounded(channel):
    assert not channel.notify(NOTICE)
    session = channel.open("peer", lambda: None)
    assert sum(channel.notify(NOTICE) for _ in range(1000)) == MAX_WAITING_NOTICES == len(take_all(session))


@pytest.mark.parametrize(
    ("plain", "masked"),
    [
        ("31 01 06 00 01 00 18 00 00 67 12 80", "31 01 06 00 01 00 18 00 00 00 00 80"),
        ("32 01 6f 00 01 00 18 00 00 00 38 93 45 00", "32 01 6f 00 01 00 18 00 00 00 00 00 00 00"),
        ("31 01 06 00 01 00 18 00 00 67 12", "31 01 06 00 01 00 18 00 00 00 00"),
        ("33 01 06 00 01 00 18 00 00 67 12 00 00", "33 01 06 00 01 00 18 00 00 00 00 00 00"),
        ("31 01 06 00 01 00 15 00 00 67 12 00", "31 01 06 00 01 00 15 00 00 67 12 00"),
        ("7d 01 0d 00 01 00 09 00 00 01 00 01 02 41 42", "7d 01 0d 00 01 00 09 00 00 01 00 01 02 00 00"),
        ("7b 01 0d 00 01 00 09 00 00 01 00 01 03 83", "7b 01 0d 00 01 00 09 00 00 01 00 01 03 00"),
        ("31 01", "31 01"),
        ("", ""),
    ],
)
def test_mask_blanks_secrets_and_file_contents(station, plain, masked):
    assert station.outstation.mask(bytes.fromhex(plain), Widths()).hex(" ") == masked


def test_a_station_without_secrets_masks_no_command(tmp_path, clock):
    station = build_station(tmp_path, clock, setpoints=[SET_PRESSURE])
    command = bytes.fromhex("31 01 06 00 01 00 18 00 00 67 12 80")
    assert station.outstation.mask(command, Widths()) == command
    station.close()


@st.composite
def near_commands(draw):
    type_id = draw(st.sampled_from(sorted(ELEMENT_SIZES)))
    size = ELEMENT_SIZES[type_id]
    cause, address = draw(st.sampled_from([5, 6, 6, 8, 0x86])), draw(st.sampled_from([b"\1\0", b"\xff\xff"]))
    ioa = draw(st.sampled_from([0, 0, 4, 20, 21, 22, 23, 24]))
    return bytes((type_id, 1, cause, 0, *address, ioa, 0, 0)) + draw(st.binary(min_size=size, max_size=size))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(near_commands() | st.binary(max_size=30), max_size=10))
def test_no_input_wedges_a_session(channel, clock, caplog, asdus):
    caplog.set_level("DEBUG", "converter.trace")
    session = channel.open("peer", lambda: None)
    for asdu in asdus:
        assert session.receive(asdu)
    clock.advance()
    replies = take_all(session)
    session.acknowledge(len(replies))
    assert all(6 <= len(reply) <= 249 for reply in replies)
    session.receive(PING)
    assert [reply[:3] for reply in take_all(session)] == [b"\x68\x01\x07"]
