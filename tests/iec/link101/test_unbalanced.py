import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from converter.iec.link101.link import HINT_AFTER
from converter.iec.link101.parser import idle_gap
from converter.iec.link101.unbalanced import MAX_SILENCE
from converter.iec.station import channel
from converter.iec.station.system import end_of_initialisation
from tests.iec.link101.bench import EXECUTE, INTERROGATE, SELECT, SET_7, temperatures
from tests.support.master101 import frame
from tests.support.outstation import SET_TEMPERATURE

RESET, STATUS = "10 40 01 41 16", "10 49 01 4a 16"
ACK, NO_DATA, STATUS_OF_LINK = "10 00 01 01 16", "10 09 01 0a 16", "10 0b 01 0c 16"
ACK_WITH_DEMAND, NOT_IMPLEMENTED = "10 20 01 21 16", "10 0f 01 10 16"


@pytest.fixture
def bench(make_bench):
    bench = make_bench()
    assert bench.say(RESET) == ACK
    return bench


def poll(bench, control):
    return temperatures([bench.ask(control)[1]])


def test_a_command_from_start_up_to_termination_in_literal_bytes(make_bench):
    bench = make_bench()
    assert bench.say(STATUS) == STATUS_OF_LINK
    assert bench.say(RESET) == ACK
    assert bench.say("10 7b 01 7c 16") == NO_DATA
    assert bench.say("68 0e 0e 68 53 01 31 01 06 00 01 00 15 00 00 07 00 00 a9 16") == ACK_WITH_DEMAND
    assert bench.say("10 7a 01 7b 16") == "68 0e 0e 68 28 01 31 01 07 00 01 00 15 00 00 07 00 00 7f 16"
    assert bench.say("10 5a 01 5b 16") == "68 0e 0e 68 08 01 31 01 0a 00 01 00 15 00 00 07 00 00 62 16"
    assert bench.say("10 7a 01 7b 16") == NO_DATA
    assert bench.backend.writes == [(SET_TEMPERATURE, 7)]


@pytest.mark.parametrize(
    "text",
    [
        "10 49 01 4b 16",
        "10 49 01 4a 17",
        "68 0e 0d 68 73 01 31 01 06 00 01 00 15 00 00 07 00 00 c9 16",
        "68 0e 0e 68 73 02 31 01 06 00 01 00 15 00 00 07 00 00 ca 16",
        "68 0e 0e 68 73 ff 31 01 06 00 01 00 15 00 00 07 00 00 c7 16",
        "10 49 ff 48 16",
        "10 0b 01 0c 16",
        "e5",
    ],
    ids=["checksum", "end", "length", "foreign", "broadcast data", "broadcast status", "reply", "single"],
)
def test_a_bad_or_foreign_frame_gets_silence(bench, text):
    assert bench.say(text) + bench.wait(0.1) == ""
    assert bench.say(STATUS) == STATUS_OF_LINK
    assert bench.backend.writes == []


@pytest.mark.parametrize(("size", "address"), [(1, 1), (1, 0xFF), (2, 1), (2, 0xFFFF)])
def test_function_4_is_executed_without_a_reply_also_as_a_broadcast(make_bench, size, address):
    bench = make_bench(link_address_size=size)
    bench.say(frame(0x40, size=size).hex())
    assert bench.say(frame(0x44, bytes.fromhex(SET_7), address, size).hex()) == ""
    assert bench.backend.writes == [(SET_TEMPERATURE, 7)]


def test_with_two_octets_link_address_255_is_no_broadcast(make_bench):
    bench = make_bench(link_address_size=2)
    bench.say("10 40 01 00 41 16")
    bench.say(frame(0x44, bytes.fromhex(SET_7), 255, 2).hex())
    assert bench.backend.writes == []


def test_a_truncated_frame_is_dropped_after_a_gap(bench):
    assert bench.say("68 0e 0e 68 73 01 31") + bench.wait(0.1) == ""
    assert bench.say(STATUS) == STATUS_OF_LINK
    assert bench.link.bad_frames == 1


@pytest.mark.parametrize("damage", ["10 7a 01 00 16", "00", "68 0e 0e 68 73 01 31"])
@pytest.mark.parametrize("between", ["", "10 49 02 4b 16"], ids=["alone", "on a party line"])
def test_a_master_that_never_pauses_for_a_gap_is_heard_again_after_an_error(bench, damage, between):
    bench.say(damage)
    heard = [bench.wait(0.03) + bench.say(between) + bench.say("10 7a 01 7b 16") for _ in range(6)]
    assert heard[-2:] == [NO_DATA] * 2


def test_a_frame_in_bursts_16_ms_apart_is_whole(bench):
    heard = [bench.wait(0.016) + bench.say(f"{octet:02x}") for octet in frame(0x73, bytes.fromhex(SET_7))]
    assert "".join(heard) == ACK_WITH_DEMAND


def test_bytes_read_just_after_the_gap_timer_rang_still_complete_the_frame(bench, clock):
    bench.say("10 49")
    clock.call_later(idle_gap(bench.settings.line), lambda: bench.link.received(bytes.fromhex("01 4a 16")))
    assert bench.wait(1) == STATUS_OF_LINK


def test_no_user_data_passes_either_way_before_a_link_reset(make_bench):
    bench = make_bench()
    bench.report(1)
    assert [bench.tell(0x73, SET_7), bench.tell(0x44, SET_7), bench.tell(0x5A), bench.tell(0x7B)] == [""] * 4
    assert bench.backend.writes == []
    assert bench.link.problem == "waiting for the master to reset the link"
    assert bench.say(RESET) == ACK_WITH_DEMAND
    assert bench.link.problem is None


@pytest.mark.parametrize("function", [1, 2, 5, 6, 7, 12, 13, 14, 15])
def test_an_unknown_function_is_answered_not_implemented(bench, function):
    assert bench.tell(0x40 | function) == bench.tell(0x70 | function) == NOT_IMPLEMENTED


def test_user_data_without_a_valid_fcb_is_not_executed(bench):
    assert bench.tell(0x43, SET_7) == NOT_IMPLEMENTED
    assert bench.backend.writes == []


def test_a_repeated_fcb_gets_the_identical_reply_also_after_a_status_request(bench):
    bench.report(1)
    first = bench.tell(0x7A)
    bench.report(2)
    assert bench.tell(0x7A) == first
    assert bench.say(STATUS) == "10 2b 01 2c 16"
    assert bench.tell(0x7A) == first
    assert poll(bench, 0x5A) == [2]


def test_a_repeated_command_runs_once(bench):
    assert bench.tell(0x73, SET_7) == ACK_WITH_DEMAND
    bench.say(STATUS)
    assert bench.tell(0x73, SET_7) == ACK_WITH_DEMAND
    assert len(bench.backend.writes) == 1
    bench.tell(0x53, SET_7)
    assert len(bench.backend.writes) == 2


@pytest.mark.parametrize("control", [0x73, 0x53])
def test_the_first_request_after_a_reset_is_new_with_either_fcb(bench, control):
    for _ in range(2):
        bench.tell(control, SET_7)
        bench.say(RESET)
    assert len(bench.backend.writes) == 2


def test_repeats_that_piled_up_get_one_reply(bench):
    assert bench.say("10 7a 01 7b 16" * 3) == NO_DATA


def test_only_the_next_fcb_confirms_an_event(bench):
    bench.report(1)
    assert poll(bench, 0x7A) == [1]
    for text in ("10 7a 01 7b 16", STATUS, "e5", ACK, "10 5a 02 5c 16", "10 54 01 55 16", "10 5a 01 00 16"):
        bench.say(text)
        bench.wait(0.1)
    assert bench.depth == 1
    bench.tell(0x5B)
    assert bench.depth == 0


@pytest.mark.parametrize("loss", ["reset", "reset with FCV", "port"])
def test_a_reset_or_a_lost_port_puts_unconfirmed_events_back_in_front(bench, loss):
    bench.report(1)
    assert poll(bench, 0x7A) == [1]
    bench.report(2)
    if loss == "port":
        bench.link.closed("unplugged")
        bench.link.opened()
        assert bench.tell(0x5A) == ""
    assert bench.tell(0x50 if loss == "reset with FCV" else 0x40) == ACK_WITH_DEMAND
    assert poll(bench, 0x7A) == [1, 2]


def test_end_of_initialisation_comes_again_after_a_reset_only_until_it_is_confirmed(bench):
    bench.channel.announcements.append(end_of_initialisation(1, 0, bench.settings.widths))
    for _ in range(2):
        assert bench.say(RESET) == ACK_WITH_DEMAND
        assert bench.ask(0x7A)[1].hex(" ") == "46 01 04 00 01 00 00 00 00 00"
    assert bench.tell(0x5A) == NO_DATA
    assert bench.say(RESET) == ACK


def test_a_reset_drops_the_select_and_its_confirmation(bench):
    bench.tell(0x73, SELECT)
    assert bench.say(RESET) == ACK
    assert len(bench.backend.forgotten) == 1
    bench.tell(0x73, EXECUTE)
    assert bench.ask(0x5A)[1][2] == 0x47
    assert bench.backend.writes == []


def test_a_long_silence_ends_the_session_but_still_runs_no_command_twice(bench):
    bench.tell(0x73, SET_7)
    bench.wait(MAX_SILENCE - 1)
    assert bench.backend.forgotten == []
    bench.wait(2)
    assert len(bench.backend.forgotten) == 1
    assert "silent" in bench.link.problem
    bench.tell(0x73, SET_7)
    assert bench.tell(0x5A) == NO_DATA
    assert len(bench.backend.writes) == 1
    assert bench.link.problem is None


def test_a_confirmation_is_not_repeated_after_a_long_silence(bench):
    bench.tell(0x73, SELECT)
    assert bench.ask(0x5A)[1][2] == 7
    bench.wait(MAX_SILENCE + 1)
    assert bench.tell(0x5A) == NO_DATA
    assert len(bench.backend.forgotten) == 1


def test_a_very_slow_master_gets_each_event_once(bench):
    seen = []
    for value, control in enumerate([0x7A, 0x5A, 0x7A]):
        bench.report(value)
        seen += poll(bench, control)
        bench.wait(MAX_SILENCE + 1)
    assert seen == [0, 1, 2]
    assert poll(bench, 0x7A) == [2]  # its reply was lost


def test_acd_is_set_exactly_while_data_waits(bench):
    assert bench.tell(0x48) == STATUS_OF_LINK
    bench.report(*range(30))
    assert bench.tell(0x48) == bench.say(STATUS) == "10 2b 01 2c 16"
    assert [bench.ask(control)[0] for control in (0x7A, 0x5A, 0x7A)] == [0x28, 0x08, 0x09]


def test_acd_clears_with_the_last_asdu_of_an_interrogation(bench):
    bench.tell(0x73, INTERROGATE)
    replies = [bench.ask(control) for control in (0x5A, 0x7A) * 3]
    assert [(control, asdu[2]) for control, asdu in replies] == [(0x28, 7), *[(0x28, 20)] * 4, (0x08, 10)]


def test_a_class_2_poll_gets_class_1_data(bench):
    bench.report(5)
    assert poll(bench, 0x7B) == [5]


def test_a_confirmation_overtakes_a_backlog_of_events(bench):
    bench.report(*range(1000))
    assert poll(bench, 0x7A) == list(range(19))  # 6 + 19 * 13 octets fill the frame
    bench.tell(0x53, SET_7)
    assert bench.ask(0x7A)[1][:3] == b"\x31\x01\x07"


def test_the_single_character_stands_in_only_when_it_hides_no_flag(make_bench):
    bench = make_bench(single_char_ack=True)
    assert bench.say(RESET) == bench.tell(0x7B) == "e5"
    assert bench.say(STATUS) == STATUS_OF_LINK
    assert bench.tell(0x53, SET_7) == ACK_WITH_DEMAND


def test_a_master_that_never_fetches_its_answers_gets_dfc_and_then_nack(bench, monkeypatch):
    monkeypatch.setattr(channel, "MAX_WAITING_REPLIES", 4)
    assert [bench.ask(control, SET_7)[0] for control in (0x73, 0x53, 0x73)] == [0x20, 0x30, 0x31]
    assert len(bench.backend.writes) == 2
    assert bench.ask(0x5A)[0] == 0x28


@pytest.mark.parametrize(("text", "hint"), [("10 49 03 4c 16", "`link_address`"), ("00 f8 80", "`baud`")])
def test_a_link_that_stays_down_names_the_likely_setting_once(make_bench, caplog, text, hint):
    bench = make_bench()
    for _ in range(3 * HINT_AFTER):
        bench.say(text)
        bench.wait(1)
    assert hint in bench.link.problem
    assert [hint in message for message in caplog.messages] == [True]


def test_other_slaves_on_a_working_line_cause_no_hint(bench, caplog):
    for _ in range(3 * HINT_AFTER):
        bench.say("10 49 03 4c 16")
    assert caplog.messages == []


def test_the_trace_has_one_line_per_frame(bench, caplog):
    caplog.set_level("DEBUG", "converter.trace.iec101")
    bench.tell(0x73, SET_7)
    bench.say("10 49 01 00 16")
    assert [record.getMessage() for record in caplog.records if record.name == "converter.trace.iec101"] == [
        "received: request user data, address 1, FCB 1, 12 octets",
        "sent: reply ack, address 1, ACD",
        "dropped: bad checksum",
    ]


@pytest.mark.parametrize("mode", ["unbalanced", "balanced"])
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=20), st.sampled_from([0, 0.05, 2, 130]))))
def test_no_sequence_of_frames_wedges_a_station(make_bench, mode, steps):
    bench = make_bench(mode=mode)
    bench.report(1, 2)
    for control, asdu, pause in steps:
        bench.tell(control, asdu.hex())
        bench.wait(pause)
    bench.wait()
    direction = 0x80 * (mode == "balanced")
    assert bench.ask(direction | 0x40)[0] & 0x0F == 0
    bench.tell(direction | 0x73, SET_7)
    assert bench.backend.writes[-1] == (SET_TEMPERATURE, 7)
    bench.link.closed("done")
