from hypothesis import given
from hypothesis import strategies as st

from converter.lines.echo import Echo

CHARACTER = 11 / 9600
POLL = bytes.fromhex("10 5b 01 5c 16")
REPLY = bytes.fromhex("10 09 01 0a 16")


@given(
    st.lists(st.binary(min_size=1, max_size=40), min_size=1, max_size=5), st.binary(max_size=40), st.data()
)
def test_echo_is_removed_however_it_is_split(writes, answer, data):
    echo = Echo(True, CHARACTER)
    for write in writes:
        echo.sent(write, 0.0)
    assert not echo.setting_is_wrong
    rest, heard = b"".join(writes) + answer, b""
    while rest:
        size = data.draw(st.integers(1, len(rest)))
        heard += echo.filter(rest[:size], 0.1)
        rest = rest[size:]
    assert heard == answer


def test_a_write_in_the_middle_of_an_echo_is_removed_too():
    echo = Echo(True, CHARACTER)
    echo.sent(b"first", 0.0)
    assert echo.filter(b"fi", 0.0) == b""
    echo.sent(b"second", 0.0)
    assert echo.filter(b"rstsecondanswer", 0.0) == b"answer"


def test_bytes_that_came_before_the_echo_are_kept():
    echo = Echo(True, CHARACTER)
    echo.sent(b"ours", 0.0)
    assert echo.filter(b"ABoursCD", 0.0) == b"ABCD"


def test_a_damaged_or_lost_byte_of_the_echo_costs_none_of_the_answer():
    for heard in (b"tel?gram", b"telgram"):
        echo = Echo(True, CHARACTER)
        echo.sent(b"telegram", 0.0)
        assert echo.filter(heard + b"answer", 0.0) == b"answer"


def test_an_echo_is_awaited_for_its_time_on_the_wire_and_no_longer():
    echo = Echo(True, 11 / 300)
    echo.sent(bytes(range(200)), 0.0)
    assert echo.filter(bytes(range(190)), 7.4) == b""
    assert echo.filter(bytes(range(190, 200)), 9.0) == bytes(range(190, 200))


def exchange(echo, heard, rounds=4, period=0.1):
    passed = []
    for number in range(rounds):
        echo.sent(REPLY, number * period)
        passed.append(b"".join(echo.filter(bytes([byte]), number * period) for byte in heard))
    return passed


def test_hearing_ourselves_with_echo_off_is_noticed_and_removes_nothing():
    echo = Echo(False, CHARACTER)
    assert exchange(echo, REPLY + POLL) == [REPLY + POLL] * 4
    assert echo.setting_is_wrong


def test_hearing_ourselves_is_noticed_when_we_write_in_pieces():
    echo = Echo(False, CHARACTER)
    for second in range(3):
        echo.sent(b"one", second)
        echo.sent(b"two", second)
        echo.filter(b"onetwo", second)
    assert echo.setting_is_wrong


def test_a_right_setting_is_never_doubted():
    for expected, heard in ((False, POLL), (False, b""), (True, REPLY + POLL)):
        echo = Echo(expected, CHARACTER)
        exchange(echo, heard, rounds=20)
        assert not echo.setting_is_wrong


def test_a_peer_that_answers_with_our_single_character_is_no_echo():
    echo = Echo(False, CHARACTER)
    for second in range(10):
        echo.sent(b"\xe5", second)
        echo.filter(b"\xe5", second)
    assert not echo.setting_is_wrong


def test_a_missing_echo_is_noticed_on_a_silent_line():
    echo = Echo(True, CHARACTER)
    exchange(echo, b"", period=1.0)
    assert echo.setting_is_wrong


def test_a_missing_echo_is_noticed_when_the_peers_frames_start_like_ours():
    echo = Echo(True, CHARACTER)
    exchange(echo, POLL)
    assert echo.setting_is_wrong
