"""Against literal bytes, each fed whole and byte by byte."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter import __version__
from converter.lines.ipt.frames import Frame, Reader, Scrambler, escape
from converter.lines.ipt.slave import Change, Ended, NotConnected, Slave, State
from converter.lines.settings import DEFAULT_IPT_KEY, Endpoint, IptAccount, IptSettings

ACCOUNT = IptAccount(Endpoint("127.0.0.1", 26862), "name", "pwd")
ACCEPTED = "01 40 00 00 0C 00 00 00 01 0F 00 00"
CONNECTED = "1B 03 10 01 00 09 00 00 00 01"
RING = "1B 03 90 07 00 0D 00 00 00 34 37 31 31 00"
HANG_UP = "1B 04 90 02 00 08 00 00 00"
HUNG_UP = "1B 04 10 02 00 09 00 00 00 01"


class Bench:
    def __init__(self, step, scrambled=False):
        self.step, self.now = step, 0.0
        settings = IptSettings((ACCOUNT,), scrambled)
        self.slave = Slave(ACCOUNT, settings, bytes(range(0xA0, 0xC0)), 0.0, lambda: 0x65000102)

    def hear(self, text):
        """The news, with adjacent data joined."""
        data, found = bytes.fromhex(text), []
        for start in range(0, len(data), self.step):
            self.slave.feed(data[start : start + self.step])
            for news in self.wait(0):
                joins = isinstance(news, bytes) and found and isinstance(found[-1], bytes)
                found.append(found.pop() + news if joins else news)
        return found

    def wait(self, seconds):
        self.now += seconds
        return list(iter(lambda: self.slave.next_news(self.now), None))

    def said(self):
        text = self.slave.output.hex(" ").upper()
        self.slave.output.clear()
        return text


@pytest.fixture(params=[4096, 1], ids=["whole", "bytewise"])
def step(request):
    return request.param


@pytest.fixture
def idle(step):
    bench = Bench(step)
    assert bench.said() == "01 C0 00 00 11 00 00 00 6E 61 6D 65 00 70 77 64 00"
    assert bench.hear(ACCEPTED) == [Change.LOGGED_IN]
    return bench


@pytest.fixture
def in_call(idle):
    idle.slave.dial("4711", idle.now)
    assert idle.said() == "1B 03 90 01 00 0D 00 00 00 34 37 31 31 00"
    assert idle.hear(CONNECTED) == [Change.CONNECTED]
    return idle


def test_data_is_doubled_first_and_then_scrambled():
    plain, scrambled = bytes.fromhex("CB161B622DB3C91B"), bytes.fromhex("CA14181F672BB4C1121B")
    assert Scrambler(DEFAULT_IPT_KEY).apply(escape(plain)) == scrambled


@pytest.mark.parametrize("code", ["A2", "A1"], ids=["4002", "4001"])
def test_a_scrambled_login_and_an_incoming_call(step, code):
    bench = Bench(step, scrambled=True)
    bench.slave.takes_calls = True
    assert bench.said() == (
        "02 C0 00 00 31 00 00 00 "
        "6F 63 6E 61 05 76 70 6C 09 A0 A0 A0 A0 A0 A0 A0 A0 A0 A0 AA AA AE AE AA AA B6 B6 BA BA B4 B5 B7 "
        "B6 BA BA BE BE BA BA B6 B6"
    )
    news = bench.hear(f"{code} E1 A2 A3 A8 A5 A6 A7 A9 A6 AA AB  B7 AE 3E AE B0 BC B2 B3 B4 81 81 86 89 B9")
    assert news == [Change.LOGGED_IN, Change.CALLED]
    assert bench.said() == "BB A2 B2 A2 A4 AC A6 A7 A8 A8"


def test_a_call_carries_data_and_ends(in_call):
    in_call.slave.send(b"/?!\r\n\x1b", in_call.now)
    assert in_call.said() == "2F 3F 21 0D 0A 1B 1B"
    assert in_call.hear("41 1B 1B 1B 08 C0 03 00 08 00 00 00 1B 1B 42") == [b"A\x1b\x1bB"]
    assert in_call.said() == "1B 08 40 03 00 08 00 00 00"
    in_call.slave.hang_up()
    assert (in_call.wait(0.1), in_call.said()) == ([], "")
    assert (in_call.wait(0.1), in_call.said()) == ([], HANG_UP)
    assert in_call.hear(f"43 {HUNG_UP} 44") == [Change.HUNG_UP]
    assert in_call.slave.state is State.IDLE


def test_data_stays_with_its_own_call(in_call):
    in_call.slave.takes_calls = True
    assert in_call.hear(f"41 {HANG_UP} 42 {RING} 43") == [b"A", Change.HUNG_UP, Change.CALLED, b"C"]
    assert in_call.said() == f"{HUNG_UP} 1B 03 10 07 00 09 00 00 00 01"


def test_hang_ups_that_cross_end_one_call(in_call):
    in_call.slave.hang_up()
    in_call.wait(0)
    assert in_call.hear(f"{HANG_UP} 1B 04 10 02 00 09 00 00 00 00") == [Change.HUNG_UP]


@pytest.mark.parametrize("answer", ["", "1B 04 10 02 00 09 00 00 00 02", "1B FF 7F 02 00 0A 00 00 00 04 90"])
def test_a_hang_up_that_is_not_confirmed_ends_the_connection(in_call, answer):
    in_call.slave.hang_up()
    in_call.wait(0)
    assert in_call.hear(answer) + in_call.wait(5) == [Ended("")]


def test_a_caller_finds_us_busy(in_call):
    in_call.slave.takes_calls = True
    assert (in_call.hear(RING), in_call.said()) == ([], "1B 03 10 07 00 09 00 00 00 02")


def test_without_a_dial_in_a_caller_is_refused(idle):
    assert (idle.hear(RING), idle.said()) == ([], "1B 03 10 07 00 09 00 00 00 00")


@pytest.mark.parametrize(("result", "words"), [("00", "no reason"), ("02", "busy"), ("04", "unreachable")])
def test_a_failed_dial_is_named_and_the_login_stays(idle, result, words):
    idle.slave.dial("4711", 0)
    (news,) = idle.hear(f"1B 03 10 09 00 09 00 00 00 01  1B 03 10 01 00 09 00 00 00 {result}")
    assert isinstance(news, NotConnected) and words in news.reason
    assert idle.slave.state is State.IDLE


def test_a_silent_master_is_given_up(idle):
    assert Bench(1).wait(15) == [Ended("it does not answer the login")]
    idle.slave.dial("4711", 0)
    assert (idle.wait(29), idle.wait(1)) == ([], [Ended("it does not answer the dial")])
    assert idle.slave.deadline is None


def test_requests_count_from_1_to_255_and_round_again(idle):
    sequences = []
    for _ in range(256):
        idle.slave.dial("1", 0)
        sequences.append(idle.said()[9:11])
        idle.hear(f"1B 03 10 {sequences[-1]} 00 09 00 00 00 02")
    assert sequences[:2] + sequences[-2:] == ["01", "02", "FF", "01"]


def test_the_watchdog_is_kept_before_each_period_ends(idle):
    for _ in range(3):
        assert idle.slave.deadline == idle.now + 890
        assert (idle.wait(889), idle.said()) == ([], "")
        assert (idle.wait(1), idle.said()) == ([], "1B 08 40 00 00 08 00 00 00")
    assert (idle.hear("1B 08 40 00 00 08 00 00 00"), idle.said()) == ([], "")


def test_a_period_of_0_means_no_watchdog(step):
    bench = Bench(step)
    bench.hear("01 40 00 00 0C 00 00 00 01 00 00 00")
    assert bench.slave.deadline is None


@pytest.mark.parametrize(
    ("request_code", "body"),
    [
        ("00", b"\x01"),
        ("01", __version__.encode() + b"\0"),
        ("03", b"dsfg-converter\0"),
        ("04", b"\x01" + bytes(22)),
        ("05", b"\x01\x15" + bytes(7) + b"\x11" + bytes(7)),
        ("07", b"\x02\x01\x00\x65"),
    ],
)
def test_device_queries_are_answered(idle, request_code, body):
    assert idle.hear(f"1B {request_code} A0 04 00 08 00 00 00") == []
    assert idle.said() == f"1B {request_code} 20 04 00 {8 + len(body):02X} 00 00 00 {body.hex(' ').upper()}"


@pytest.mark.parametrize("code", ["06 A0", "08 A0", "00 90", "05 C0", "10 C0"])
def test_the_account_and_all_unknown_requests_are_refused(idle, code):
    assert idle.hear(f"1B {code} 05 00 0A 00 00 00 1B 1B") == []
    assert idle.said() == f"1B FF 7F 05 00 0A 00 00 00 {code}"


@pytest.mark.parametrize(
    ("result", "words", "blames_account"),
    [
        ("00", "result 0", False),
        ("02", "not know the account", True),
        ("03", "password is wrong", True),
        ("04", "logged in already", False),
        ("0D", "locked", True),
        ("0E", "fault", False),
    ],
)
def test_a_refused_login_is_named(step, result, words, blames_account):
    (ended,) = Bench(step).hear(f"01 40 00 00 0C 00 00 00 {result} 00 00 00")
    assert words in ended.reason and ended[1:] == ("", blames_account)


def test_a_refusal_may_name_another_master(step):
    (ended,) = Bench(step).hear("01 40 00 00 15 00 00 00 05 00 00" + b"127.0.0.2\0".hex())
    assert ended.redirect == "127.0.0.2"


@pytest.mark.parametrize(
    "answer", [b"HTTP/1.1 400".hex(), "03 10 00 00 09 00 00 00 01", "01 40 00 00 08 00 00 00"]
)
def test_nonsense_for_a_login_names_what_to_check(step, answer):
    (ended,) = Bench(step).hear(answer)
    assert "`scramble_key`" in ended.reason


@pytest.mark.parametrize("length", [0, 7, 2**17 + 1, 2**32 - 1])
def test_an_impossible_length_ends_the_connection(in_call, length):
    frame = "1B 02 90 01 00" + length.to_bytes(4, "little").hex()
    assert in_call.hear(frame) == [Ended(f"it sent a frame of {length} octets")]


_BYTES = st.lists(st.sampled_from(b"\x1b\x00\x08A"), max_size=12).map(bytes)
_FRAMES = st.builds(Frame, st.just(0x9002), st.sampled_from([1, 0x1B]), _BYTES)


@given(st.lists(_BYTES | _FRAMES, max_size=8), st.integers(1, 40))
def test_frames_and_data_come_apart_however_they_are_cut(items, size):
    def flat(items):
        return [part for item in items for part in (item if isinstance(item, bytes) else [item])]

    plain = b"".join(escape(item) if isinstance(item, bytes) else item.encode() for item in items)
    stream = Scrambler(DEFAULT_IPT_KEY).apply(plain)
    reader, scrambler, found = Reader(expects_login=False), Scrambler(DEFAULT_IPT_KEY), []
    for start in range(0, len(stream), size):
        reader.feed(scrambler.apply(stream[start : start + size]))
        found += iter(reader.next, None)
    assert flat(found) == flat(items)
