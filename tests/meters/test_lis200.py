"""LIS-200 on literal bytes: values, locks, archives, and that nothing else is ever written."""

from datetime import datetime
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from iec62056_21 import lis200 as theirs

from converter.meters import lis200
from converter.meters.lis200_archives import Table, archive_of, read_columns, read_newest, read_rows
from converter.meters.programming import Memory, in_session
from converter.meters.readout import NoValue, parse_data_block
from converter.meters.settings import MeterSettings
from tests.meters.far import Far
from tests.meters.test_programming import ACK, BREAK, NAK, answer
from tests.meters.test_programming import session as plain_session

SIGN_ON = [b"/Els6EK270\r\n", b"\x01P0\x02(1234567)\x03\x50"]
ASK_STATE, OPEN, CLOSE = (
    b"\x01R1\x024:170.0(1)\x03\x74",
    b"\x01W1\x024:171.0(0)\x03\x71",
    b"\x01W1\x024:170.0(0)\x03\x70",
)
ASK_VOLUME = b"\x01R1\x022:300.0(1)\x03\x77"
IS_CLOSED, IS_OPEN, VOLUME = answer("4:170.0(0)"), answer("4:170.0(1)"), answer("2:300.0(4711.25*m3)")
OPENING = [*SIGN_ON, IS_CLOSED, ACK, IS_OPEN]


def session(work=None, *, codes=("2:300",), size=None, memory=None, password="0", **settings):
    meter = MeterSettings(dialogue="lis200", password=password, **settings)
    whole = partial(lis200.unlocked, meter=meter, work=work or partial(lis200.read_values, codes=codes))
    return Far(lambda talk: in_session(talk, meter, memory or Memory(), 0.0, whole), size=size)


def writes(far):
    return [message for message in far.sent if message.startswith(b"\x01W")]


def row(order, verdict="CRC Ok"):
    return f"({order + 900})({order})(2026-12-20,{order:02}:00:00)({order}0.5)(13;15)(0x8104)({verdict})"


@pytest.mark.parametrize("size", [1, None])
def test_a_closed_lock_is_opened_and_closed_again(size):
    memory = Memory()
    far = session(size=size, memory=memory).play([*OPENING, VOLUME, ACK])
    assert far.sent == [b"/?!\r\n", b"\x06061\r\n", ASK_STATE, OPEN, ASK_STATE, ASK_VOLUME, CLOSE, BREAK]
    assert far.result.find("2:300")[1:] == ("4711.25", "m3") and not memory.lock_is_open
    assert OPEN not in far.shown and b"\x01W1\x024:171.0(***)" in far.shown


def test_an_open_lock_is_left_alone_and_so_is_any_without_a_code():
    assert session().play([*SIGN_ON, IS_OPEN, VOLUME]).sent[2:] == [ASK_STATE, ASK_VOLUME, BREAK]
    assert session(password="").play([*SIGN_ON, VOLUME]).sent[2:] == [ASK_VOLUME, BREAK]


def test_another_lock_can_be_chosen():
    far = session(lock="supplier", password="77").play(
        [*SIGN_ON, answer("(0)"), ACK, answer("(1)"), VOLUME, ACK]
    )
    assert [message[4:-2] for message in writes(far)] == [b"3:171.0(77)", b"3:170.0(0)"]


@pytest.mark.parametrize(
    "state",
    [b"", NAK, ACK, BREAK, *map(answer, ["(#0018)", "()", "(2)", "(0)(1)", "3:170.0(0)", "4:171.0(0)"])],
)
def test_nothing_is_written_where_the_state_is_not_known(state):
    far = session().play([*SIGN_ON, state, state, state])
    assert far.result.reason and writes(far) == [] and far.sent[-1] == BREAK


@pytest.mark.parametrize(
    ("answers", "reason", "expected"),
    [
        ([answer("(#0017)"), IS_CLOSED], "error 17 (wrong code)", [OPEN]),
        ([ACK, IS_CLOSED], "it stays closed", [OPEN]),
        ([NAK, IS_CLOSED], "did not take the code", [OPEN]),
        ([b"", ACK], "does not answer W1", [OPEN, CLOSE]),
        ([ACK, IS_OPEN, b"", NAK, ACK], "does not answer R1 2:300", [OPEN, CLOSE, CLOSE]),
    ],
)
def test_the_code_is_written_once_and_the_lock_is_closed_after_trouble(answers, reason, expected):
    memory = Memory()
    far = session(memory=memory).play([*SIGN_ON, IS_CLOSED, *answers])
    assert reason in far.result.reason
    assert (writes(far), far.sent[-1], memory.lock_is_open) == (expected, BREAK, False)


@pytest.mark.parametrize(
    "answers", [[answer("(#0017)"), IS_CLOSED], [ACK, IS_CLOSED], [NAK, IS_CLOSED], [BREAK]]
)
def test_a_code_is_held_back_however_it_was_refused(answers):
    memory = Memory()
    far = session(memory=memory).play([*SIGN_ON, IS_CLOSED, *answers])
    assert far.result.lasting and memory.held_until > far.now + 50


def test_a_lock_that_we_had_to_leave_open_is_closed_by_the_next_session():
    memory = Memory()
    session(memory=memory).play([*OPENING, BREAK])
    assert memory.lock_is_open
    assert writes(session(memory=memory).play([*SIGN_ON, IS_OPEN, VOLUME, ACK])) == [CLOSE]
    assert not memory.lock_is_open


@pytest.mark.parametrize("is_answering", [True, False])
def test_a_stop_closes_the_lock_within_seconds(is_answering):
    def meter(message):
        if message == ASK_VOLUME:
            far.talk.stop(far.now)
        return next(answers, ACK if is_answering and message == CLOSE else b"")

    answers, far = iter(OPENING), session()
    far.play(meter)
    asked = next(when for when, message in far.done if message == ASK_VOLUME)
    assert CLOSE in far.sent and far.sent[-1] == BREAK and far.done[-1][0] - asked < 5


anything = st.sampled_from(
    [
        b"",
        ACK,
        NAK,
        BREAK,
        IS_CLOSED,
        IS_OPEN,
        VOLUME,
        answer("(#0017)"),
        answer("(0)", "\x04"),
        IS_CLOSED[:-1] + b"x",
    ]
)
smuggled = (
    st.sampled_from(["2:300", "S98", "1:400.0(1)\x03\x01W1\x021:400.0(0)", "4:171.0(9)", "\x01W1"])
    | st.text()
)


@given(st.lists(anything, max_size=12), st.lists(smuggled, max_size=3), st.booleans())
def test_no_other_write_can_leave_whatever_is_asked_and_answered(answers, codes, is_lis200):
    answers = iter([*SIGN_ON, *answers])
    heard = {}

    def meter(message):
        heard[len(heard)] = next(answers, b"")
        return heard[len(heard) - 1]

    far = (session(codes=codes) if is_lis200 else plain_session(*codes, password="0")).play(meter)
    for number, message in enumerate(far.sent[2:], 2):
        assert message[:-1].count(b"\x01") <= 1
        if message == OPEN:
            assert is_lis200 and OPEN not in far.sent[:number]
            assert heard[number - 1] == IS_CLOSED or answer("(0)", "\x04") in heard.values()
        elif message == CLOSE:
            assert OPEN in far.sent[:number]
        else:
            assert message in (ACK, NAK, BREAK) or message[1:3] in (b"R1", b"R3", b"R5", b"P1")
    assert far.sent[-1] == BREAK


@pytest.mark.parametrize(
    ("name", "operand"),
    [("W1", "S98()"), ("W1", "1:400.0(0)"), ("W1", "4:170.0(1)"), ("W5", "4:170.0(0)"), ("E2", "0001()")],
)
def test_the_session_itself_refuses_other_commands(name, operand):
    far = session(lambda session: session.command(name, operand), password="").play(SIGN_ON)
    assert far.sent[2:] == [BREAK] and "never sent" in far.result.reason


@pytest.mark.parametrize(
    ("code", "text", "asked", "outcome"),
    [
        ("02:0302", "7-2:302.2(5*m3)", "2:302.0", "5"),
        ("6:310_1.0", "6:310_1.0(-1.5*°C)", "6:310_1.0", "-1.5"),
        ("1:40f", "(60)", "1:40F.0", "60"),
        ("2:300", "2:301.0(5)", "2:300.0", "the device answers with another address, 2:301.0"),
        ("2:300", "2:300.0(#0002)", "2:300.0", "the device answers error 2 (no such address)"),
        ("2:300", "(#0222)", "2:300.0", "the device answers error 222"),
    ],
)
def test_addresses_and_errors(code, text, asked, outcome):
    frame = theirs.utils.add_bcc(f"\x02{text}\x03".encode("latin-1"))
    far = session(codes=[code], password="").play([*SIGN_ON, frame])
    register = far.result.register(code)
    assert far.sent[2][4:-2].decode() == f"{asked}(1)"
    assert (register.reason if isinstance(register, NoValue) else register[0].value) == outcome


@pytest.mark.parametrize(
    ("text", "word"), [("1:100.3(1)(13)(14)(16)", "16002"), ("(13;15)", "A000"), ("(0)", "0")]
)
def test_a_status_sets_the_bit_of_each_message(text, word):
    assert lis200.point_value("1:100", tuple(parse_data_block(text)), None).text == word


def archive(answers, first=None, last=None, read=None, size=None):
    table = Table()

    def work(session):
        yield from read_columns(session, 3, table)
        yield from read(session, 3, table) if read else read_rows(session, 3, table, first, last)
        return table.rows()

    sources = answer("()()(01:0400)(02:0300)(1:110)()()")
    return session(work, password="", size=size).play([*SIGN_ON, sources, *answers]), table


@pytest.mark.parametrize("size", [1, None])
def test_an_archive_comes_in_blocks_that_may_end_anywhere(size):
    text = "\r\n".join([row(7), row(8, "CRC Error"), row(9)])
    cuts = [answer(row(6), "\x04"), answer(text[:47], "\x04"), answer(text[47:85], "\x04"), answer(text[85:])]
    since = datetime.fromisoformat("2026-12-20 06:00")
    far, table = archive(cuts, since, size=size)
    assert far.sent[3] == b"\x01R3\x023:V.0(3;2026-12-20,06:00:00;;10)\x03\x04"
    assert (
        far.sent[3]
        == theirs.ArchiveReadoutCommand(3, theirs.format_datetime(since), "", 3, "0", True).to_bytes()
    )
    assert far.sent[2] == theirs.ArchiveReadoutCommand(3, position=3, attribute="4").to_bytes()
    assert [
        (row.order, row.clock.hour, row.fields[table.field_of("2:300") - 1], row.is_sound)
        for row in far.result
    ] == [
        (6, 6, "60.5", True),
        (7, 7, "70.5", True),
        (8, 8, "80.5", False),
        (9, 9, "90.5", True),
    ]


@pytest.mark.parametrize(
    ("answers", "orders", "last_request"),
    [
        (["(#0103)"], [], "0(2;5;9;10)"),
        (["(#0105)", row(6)], [6], "0(2;5;;10)"),
        (["(#0104)", "(4)"], [], "A(2;;5;)"),
        (["(#0104)", "(#0105)", row(7)], [7], "0(2;;9;10)"),
    ],
)
def test_a_limit_that_the_device_does_not_find_is_left_open(answers, orders, last_request):
    far, _ = archive(map(answer, answers), 5, 9)
    assert [row.order for row in far.result] == orders
    assert far.sent[-2][8:-2].decode() == last_request


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        (b"", "does not answer"),
        (answer("(#0109)"), "overwritten"),
        (answer("(1)(2)(x)(4)"), "without an order number"),
    ],
)
def test_a_broken_archive_is_a_failure_and_keeps_its_whole_rows(last, reason):
    far, table = archive([answer(row(6), "\x04"), last])
    table.is_whole = False
    assert reason in far.result.reason and [row.order for row in table.rows()] == [6]


def test_rows_can_be_had_while_the_rest_is_still_coming():
    table = Table()
    far = session(lambda session: read_rows(session, 3, table, None, None), password="")
    for message in (*SIGN_ON, answer(row(6), "\x04")):
        far.say(message).wait(0.5)
    assert not far.talk.is_over and [row.order for row in table.rows()] == [6]


def test_the_newest_rows_are_looked_for_further_and_further_back():
    answers = ["(4711)", "(2026-12-21,08:30:00)", "(9)", "(#0104)", row(9)]
    far, table = archive(map(answer, answers), read=read_newest)
    assert [message[12:31] for message in far.sent[6:8]] == [b"2026-12-21,06:30:00", b"2026-12-20,06:30:00"]
    assert (far.result[0].order, table.size, table.serial_number) == (9, 9, "4711")


def test_the_period_archive_depends_on_the_type():
    cases = [("2:300", "Els6EK270"), ("2:200", "Els6DL220"), ("4:V[5]", "Els6DL220")]
    assert [archive_of(*case) for case in cases] == [3, 4, 4]
