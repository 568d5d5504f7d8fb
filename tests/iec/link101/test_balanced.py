import pytest

from converter.iec.link101.primary import IDLE_TEST
from converter.lines.settings import LineSettings
from tests.iec.link101.bench import EXECUTE, INTERROGATE, SELECT, SET_7, temperatures
from tests.support.master101 import unframe

# Ours have DIR 0, the peer's DIR 1.
OUR_STATUS_REQUEST, OUR_RESET, OUR_ACK = "10 49 01 4a 16", "10 40 01 41 16", "10 00 01 01 16"
STATUS, BUSY_STATUS, RESET = "10 8b 01 8c 16", "10 9b 01 9c 16", "10 c0 01 c1 16"
ACK, BUSY_ACK, NACK = "10 80 01 81 16", "10 90 01 91 16", "10 81 01 82 16"
PAUSE = 0.06
TIMEOUT = 1.4  # link_timeout, and both frames on the wire at 9600 baud


def answer(bench, text):
    return bench.say(text) + bench.wait(PAUSE)


def start(bench):
    """Answers the status request and the reset, and gives what follows."""
    assert answer(bench, STATUS) == OUR_RESET
    return answer(bench, ACK)


def events(text):
    control, asdu = unframe(bytes.fromhex(text))
    return control, temperatures([asdu])


def report(bench, value):
    bench.report(value)
    return bench.wait()


@pytest.fixture
def bench(make_bench):
    bench = make_bench(mode="balanced")
    assert bench.wait() == OUR_STATUS_REQUEST
    assert start(bench) == ""
    assert bench.say(RESET) == OUR_ACK
    return bench


def test_it_requests_the_status_resets_its_direction_and_only_then_sends(make_bench):
    bench = make_bench(mode="balanced")
    assert report(bench, 1) == OUR_STATUS_REQUEST
    assert answer(bench, ACK) == ""
    assert bench.wait(10 * TIMEOUT).replace(OUR_STATUS_REQUEST, "?") == " ".join("?" * 10)
    assert bench.link.problem == "waiting for the control centre to answer"
    assert events(start(bench)) == (0x73, [1])
    assert bench.link.problem is None


def test_a_command_in_literal_bytes_without_a_link_address_and_with_dir_1(make_bench):
    bench = make_bench(mode="balanced", link_address=0, link_address_size=0, direction_bit=1)
    assert bench.wait() == "10 c9 c9 16"
    assert answer(bench, "10 0b 0b 16") == "10 c0 c0 16"
    assert answer(bench, "e5") == ""
    assert bench.say("10 49 49 16") == "10 8b 8b 16"
    assert bench.say("10 40 40 16") == "10 80 80 16"
    assert bench.say("68 0d 0d 68 73 31 01 06 00 01 00 15 00 00 07 00 00 c8 16") == (
        "10 80 80 16 68 0d 0d 68 f3 31 01 07 00 01 00 15 00 00 07 00 00 49 16"
    )
    assert answer(bench, "e5") == "68 0d 0d 68 d3 31 01 0a 00 01 00 15 00 00 07 00 00 2c 16"


def test_the_default_link_address_does_no_harm_when_frames_have_none(make_bench):
    assert make_bench(mode="balanced", link_address_size=0).wait() == "10 49 49 16"


@pytest.mark.parametrize("acknowledgement", [ACK, "e5"])
def test_only_the_acknowledgement_confirms_an_event_and_the_fcb_alternates(bench, acknowledgement):
    assert events(report(bench, 1)) == (0x73, [1])
    assert report(bench, 2) == ""
    for text in (STATUS, "10 80 02 82 16", "10 8e 01 8f 16", "10 8f 01 90 16", OUR_ACK):
        assert answer(bench, text) == ""
    assert bench.depth == 2
    assert events(answer(bench, acknowledgement)) == (0x53, [2])
    assert bench.depth == 1


def test_it_repeats_with_the_same_fcb_and_then_starts_over_with_the_event_in_front(bench):
    first = report(bench, 1)
    bench.report(2)
    assert [bench.wait(TIMEOUT) for _ in range(4)] == [first, first, first, OUR_STATUS_REQUEST]
    assert len(bench.backend.forgotten) == 1
    assert events(start(bench)) == (0x73, [1, 2])


def test_the_timeout_allows_for_both_frames_on_a_slow_wire(make_bench):
    bench = make_bench(mode="balanced", line=LineSettings("line", 300, "8E1"))
    for text in (STATUS, ACK):
        bench.say(text)
        bench.wait(0.3)
    bench.report(*range(19))
    longest = bench.wait()
    assert len(bytes.fromhex(longest)) == 261
    assert bench.wait(2 * 261 * 11 / 300 + 1) == ""
    assert bench.wait(1) == longest


def test_a_doubled_acknowledgement_does_not_confirm_the_next_frame(bench):
    report(bench, 1)
    bench.report(2)
    assert bench.say(ACK) + bench.wait(0.016) == ""
    assert answer(bench, ACK) == OUR_STATUS_REQUEST
    assert events(answer(bench, STATUS)) == (0x53, [2])
    assert bench.depth == 1


def test_the_second_acknowledgement_of_a_frame_that_the_line_doubled_confirms_nothing(bench):
    bench.report(*range(20))
    assert events(bench.wait(0.3)) == (0x73, list(range(19)))
    assert bench.say(ACK) + bench.wait(0.3) == ""
    assert answer(bench, ACK) == OUR_STATUS_REQUEST
    assert bench.depth == 1


def test_the_late_acknowledgement_of_a_repeat_does_not_confirm_the_next_frame(bench):
    first = report(bench, 1)
    bench.report(2)
    assert bench.wait(TIMEOUT) == first
    assert answer(bench, ACK) == OUR_STATUS_REQUEST
    bench.wait(0.5)
    assert answer(bench, ACK) == ""
    assert events(answer(bench, STATUS)) == (0x53, [2])
    assert bench.depth == 1


def test_an_e5_inside_a_broken_frame_confirms_nothing(bench):
    report(bench, 1)
    for octet in bytes.fromhex("68 05 04 68 f3 01 e5 e5 e5 a3 16"):
        bench.say(f"{octet:02x}")
    assert bench.depth == 1


def test_while_dfc_is_set_only_the_status_is_asked_for(bench):
    report(bench, 1)
    bench.report(2)
    assert answer(bench, BUSY_ACK) == ""
    for _ in range(10):
        assert bench.wait(1.1) == OUR_STATUS_REQUEST
        assert answer(bench, BUSY_STATUS) == ""
    assert bench.wait(1.1) == OUR_STATUS_REQUEST
    assert events(answer(bench, STATUS)) == (0x53, [2])


def test_a_refused_frame_stays_unconfirmed_and_goes_again_until_the_link_starts_over(bench):
    first = report(bench, 1)
    for following in (first, first, first, OUR_RESET):
        assert bench.say(NACK) + bench.wait(1.1) == OUR_STATUS_REQUEST
        assert answer(bench, STATUS) == following
    assert answer(bench, ACK) == first


def test_the_idle_link_is_tested_and_goes_down_without_an_answer(bench):
    assert bench.wait(IDLE_TEST - 1) == ""
    assert bench.wait(1) == "10 72 01 73 16"
    assert answer(bench, ACK) + bench.wait(IDLE_TEST) == "10 52 01 53 16"
    bench.wait(4 * TIMEOUT)
    assert bench.link.problem == "waiting for the control centre to answer"


def test_a_peer_without_the_test_function_is_tested_by_status_requests(bench):
    bench.wait(IDLE_TEST)
    assert answer(bench, "10 8f 01 90 16") == OUR_STATUS_REQUEST
    assert start(bench) + bench.wait(IDLE_TEST) == OUR_STATUS_REQUEST
    assert answer(bench, STATUS) == ""


def test_it_answers_tests_and_status_requests_but_no_polls_and_never_sets_acd(bench):
    bench.report(1)
    report(bench, 2)
    assert bench.tell(0xF2) == OUR_ACK
    assert bench.tell(0xC9) == "10 0b 01 0c 16"
    assert bench.tell(0xDA) == bench.tell(0xFB) == "10 0f 01 10 16"


def test_a_repeated_command_runs_once_and_a_counted_status_request_moves_the_fcb(bench):
    bench.tell(0xF3, SET_7)
    assert bench.tell(0xF3, SET_7) == OUR_ACK
    assert len(bench.backend.writes) == 1
    bench.tell(0xD9)
    bench.tell(0xF3, SET_7)
    assert len(bench.backend.writes) == 2


def test_no_command_is_taken_before_the_peer_has_reset_its_direction(make_bench):
    bench = make_bench(mode="balanced")
    bench.wait()
    start(bench)
    assert bench.tell(0xF3, SET_7) == ""
    assert bench.backend.writes == []


def test_a_restarted_peer_gets_our_reset_and_the_unconfirmed_event(bench):
    bench.wait(5)
    report(bench, 1)
    answer(bench, ACK)
    assert events(report(bench, 2)) == (0x53, [2])
    assert bench.say(RESET) == f"{OUR_ACK} {OUR_STATUS_REQUEST}"
    assert answer(bench, ACK) == ""
    assert events(start(bench)) == (0x73, [2])


def test_the_peers_reset_during_start_up_does_not_set_off_another_of_ours(make_bench):
    bench = make_bench(mode="balanced")
    report(bench, 1)
    assert answer(bench, STATUS) == OUR_RESET
    assert answer(bench, RESET) == OUR_ACK
    assert events(answer(bench, ACK)) == (0x73, [1])
    assert answer(bench, RESET) == OUR_ACK
    assert answer(bench, ACK) == ""
    assert bench.depth == 0


def test_a_reset_drops_the_select_and_its_confirmation(bench):
    bench.tell(0xF3, SELECT)
    bench.say(RESET)
    assert start(bench) == ""
    bench.tell(0xF3, EXECUTE)
    assert bench.backend.writes == []


def test_a_select_does_not_outlive_a_peer_that_never_answered_us(make_bench):
    bench = make_bench(mode="balanced")
    bench.say(RESET)
    bench.tell(0xF3, SELECT)
    bench.wait(10)
    assert start(bench) == ""
    bench.tell(0xD3, EXECUTE)
    assert bench.backend.writes == []


def test_a_looped_line_never_comes_up_and_the_log_says_what_to_check(make_bench, caplog):
    bench = make_bench(mode="balanced", single_char_ack=True)
    bench.report(1)
    for _ in range(10):
        assert bench.say(bench.wait(TIMEOUT)) == ""
    assert bench.depth == 1
    assert "`direction_bit`" in caplog.text


def test_a_closed_line_leaves_no_timer_that_sends(bench):
    report(bench, 1)
    bench.link.closed("unplugged")
    assert bench.wait(100) == ""
    bench.link.opened()
    assert bench.wait() == OUR_STATUS_REQUEST
    assert events(start(bench)) == (0x73, [1])


def restarted(make_bench):
    """Our direction is up, and the end of initialisation waits."""
    bench = make_bench(mode="balanced", announce=True)
    bench.wait()
    assert start(bench) == ""
    return bench


def test_the_end_of_initialisation_waits_for_the_peers_reset(make_bench):
    bench = restarted(make_bench)
    assert bench.wait(3) == ""
    assert bench.say(RESET).startswith(f"{OUR_ACK} 68 0c 0c 68 73 01 46")


@pytest.mark.parametrize("first", [INTERROGATE, "65 01 06 00 01 00 00 00 00 05"])
@pytest.mark.parametrize("control", [0xD3, 0xF3])
def test_a_peer_that_missed_our_restart_gets_the_answer_that_type_70_provokes(make_bench, control, first):
    bench = restarted(make_bench)
    assert bench.wait(4).startswith("68 0c 0c 68 73 01 46")
    assert bench.tell(control, first) == OUR_ACK
    asdus = [unframe(bytes.fromhex(answer(bench, ACK)))[1] for _ in range(2)]
    assert asdus[1].hex(" ") == first.replace("01 06", "01 07")
    bench.tell(control ^ 0x20, SET_7)
    assert len(bench.backend.writes) == 1


@pytest.mark.parametrize("first", [SET_7, "65 01 06 00 01 00 00 00 00 45", "69 01 06 00 01 00 00 00 00 02"])
def test_what_may_have_been_executed_before_our_restart_still_needs_a_reset(make_bench, first):
    bench = restarted(make_bench)
    bench.wait(4)
    assert bench.tell(0xF3, first) == ""
    assert (bench.backend.writes, bench.backend.calls) == ([], [])


def test_a_peer_with_an_address_of_its_own(make_bench):
    bench = make_bench(mode="balanced", link_address=3, centre_link_address=2)
    assert report(bench, 1) == "10 49 02 4b 16"
    assert answer(bench, "10 8b 02 8d 16") == "10 40 02 42 16"
    assert answer(bench, "10 80 02 82 16").startswith("68 15 15 68 73 02 23")
    assert bench.say("10 c0 03 c3 16") == "10 00 03 03 16"
    assert (answer(bench, "10 80 04 84 16"), bench.depth) == ("", 1)
    assert (answer(bench, "10 80 02 82 16"), bench.depth) == ("", 0)


def test_replies_under_another_address_name_the_key(make_bench):
    bench = make_bench(mode="balanced", link_address=3)
    for _ in range(5):
        answer(bench, "10 8b 02 8d 16")
    assert bench.link.problem.endswith("link address 2: check `centre_link_address`")
