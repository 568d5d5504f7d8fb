"""Programming mode on literal bytes, and against the package iec62056-21."""

from functools import partial

import pytest
from iec62056_21 import messages, utils

from converter.lines.parity import add_parity
from converter.meters import zdue
from converter.meters.conversation import Baud
from converter.meters.programming import Memory, in_session
from converter.meters.readout import DataSet
from converter.meters.registers import read_registers
from converter.meters.settings import MeterSettings
from converter.meters.values import Value, pick_value
from tests.meters.far import Far

ACK, NAK, BREAK = b"\x06", b"\x15", b"\x01B0\x03\x71"
SIGN_ON = [b"/ABB61KGL923390R0003\r\n", b"\x01P0\x02(00000001)\x03\x61"]
STATUS = b"\x02S70(0000000100000000)\x03\x57"
CLASS_79 = (
    "081234567800000000087474747400000000081887188700000000003PW00000000000000151KGL923390R00030"
    "119901600000021000140000000001150"
)


def answer(text, end="\x03"):
    return utils.add_bcc(f"\x02{text}{end}").encode()


def session(*codes, size=None, memory=None, **settings):
    meter = MeterSettings(address="99999999", dialogue="programming", **settings)
    work = partial(read_registers, meter=meter, codes=codes)
    return Far(lambda talk: in_session(talk, meter, memory or Memory(), 0.0, work), size=size)


@pytest.mark.parametrize("size", [1, None])
@pytest.mark.parametrize("coding", [bytes, add_parity])
def test_the_dialogue_of_the_modems_manual(coding, size):
    far = session("S70", size=size, password="00000000").play(map(coding, [*SIGN_ON, ACK, STATUS]))
    assert [action for _, action in far.done] == [
        b"/?99999999!\r\n",
        b"\x06061\r\n",
        Baud(19200),
        b"\x01P1\x02(00000000)\x03\x61",
        b"\x01R3\x02S70()\x03\x35",
        BREAK,
    ]
    assert zdue.point_value("S70", pick_value(far.result.register("S70"))).text == "0100"


def test_the_package_iec62056_21_understands_us_and_we_it():
    def meter(message):
        if message.startswith(b"/"):
            assert messages.RequestMessage.from_bytes(message).device_address == "99999999"
            return messages.IdentificationMessage("EK280", "Els", "6").to_bytes()
        if message.startswith(ACK):
            assert message == messages.AckOptionSelectMessage("6", "1").to_bytes()
            return messages.CommandMessage("P", 0, messages.DataSet("", "1234567")).to_bytes()
        if message == messages.CommandMessage("B", 0, None).to_bytes():
            return b""
        command = messages.CommandMessage.from_bytes(message)
        heard.append(
            (command.command, command.command_type, command.data_set.address, command.data_set.value)
        )
        if command.command == "P":
            return ACK
        line = messages.DataLine([messages.DataSet(command.data_set.address, "12.5", "m3")])
        return messages.AnswerDataMessage(messages.DataBlock([line])).to_bytes()

    heard = []
    far = session("7-0:3.0.0", "C.1.0", password="secret").play(meter)
    assert [command[:2] for command in heard] == [("P", 1), ("R", 1), ("R", 1)]
    assert heard[0][3] == "secret" and heard[1][2:] == ("7-0:3.0.0", "")
    assert far.result.data_sets == (DataSet("7-0:3.0.0", "12.5", "m3"), DataSet("C.1.0", "12.5", "m3"))
    assert far.sent[-1] == BREAK


def test_each_read_command_is_tried_and_the_one_that_works_is_kept():
    far = session("1.8.0", "2.8.0").play(
        [*SIGN_ON, answer("(ERROR01)"), *[NAK] * 3, answer("(1)"), answer("(2)")]
    )
    assert [message[1:3] for message in far.sent[2:]] == [b"R1", b"R3", b"R3", b"R3", b"R5", b"R5", b"B0"]
    assert [data.value for data in far.result.data_sets] == ["1", "2"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("(ERROR01)", "answers ERROR01 (unknown command, or no GPRS) to R5"),
        ("1.8.0(ERROR)", "answers ERROR to R5"),
        ("ERR12", "answers ERR12 to R5"),
        ("2.8.0(5)", "another register, 2.8.0"),
        ("", "no value"),
    ],
)
def test_an_error_spoils_only_its_register(text, reason):
    far = session("1.8.0", "3.8.0", read_command="R5").play([*SIGN_ON, answer(text), answer("1-1:3.8.0(7)")])
    assert reason in far.result.register("1.8.0").reason
    assert far.result.find("3.8.0").value == "7"


@pytest.mark.parametrize("size", [1, None])
def test_blocks_are_acknowledged_and_a_damaged_one_is_asked_for_again(size):
    second = answer("(2)(3", "\x04")
    blocks = [answer("1.8.0(1)", "\x04"), second.replace(b"2", b"9"), second, answer("3)")]
    far = session("1.8.0", size=size, read_command="R3").play([*SIGN_ON, *blocks])
    assert far.sent[3:] == [ACK, NAK, ACK, BREAK]
    assert [data.value for data in far.result.data_sets] == ["1", "2", "33"]


def test_the_echo_of_an_optical_head_does_no_harm():
    answers = iter([*SIGN_ON, ACK, answer("(1)", "\x04"), answer("(2)")])
    far = session("1.8.0", password="secret").play(lambda message: message + next(answers, b""))
    assert [data.value for data in far.result.data_sets] == ["1", "2"]
    assert b"secret" not in b"".join(far.shown)


def test_noise_that_looks_like_a_nak_does_not_shift_the_answers():
    far = session("1.8.0", "2.8.0").say(SIGN_ON[0]).wait(0.5).say(SIGN_ON[1]).wait(0.3)
    far.say(NAK).wait(0.4).say(answer("(1)")).wait(1).say(answer("(1)")).wait(0.5).say(answer("(2)")).wait(1)
    assert [data.value for data in far.result.data_sets] == ["1", "2"]


@pytest.mark.parametrize(
    ("answers", "reason"),
    [
        ([], "does not answer our wish for programming mode"),
        ([NAK], "declines programming mode"),
        ([answer("1.8.0(1)\r\n!\r\n")], "declines programming mode"),
        ([SIGN_ON[1]], "does not answer P1"),
        ([SIGN_ON[1], BREAK], "refuses the password"),
        ([SIGN_ON[1], answer("(ERROR)")], "refuses the password"),
        ([SIGN_ON[1], ACK], "does not answer R3 S70"),
        ([SIGN_ON[1], ACK, STATUS[:9]], "broke off"),
        ([SIGN_ON[1], ACK, *[STATUS[:-1] + b"x"] * 3], "wrong checksum"),
        ([SIGN_ON[1], ACK, *[answer("(1)" * 300, "\x04")] * 99], "longer than 65536"),
    ],
)
def test_every_failure_is_named_and_ends_with_a_break(answers, reason):
    far = session("S70", password="secret").play([SIGN_ON[0], *answers])
    assert reason in far.result.reason and far.sent[-1] == BREAK
    assert sum(b"secret" in message for message in far.sent) <= 1


def test_a_refused_password_is_held_back_for_ever_longer():
    memory, pauses = Memory(), []
    for _ in range(8):
        far = session("S70", memory=memory, password="wrong").play([*SIGN_ON, BREAK])
        pauses.append(round((memory.held_until - far.now) / 60))
    assert pauses == [1, 2, 4, 8, 16, 32, 60, 60] and far.result.lasting


def test_a_break_leaves_the_other_registers_for_the_next_session():
    result = session("S70", "9.9.9", "S61").play([*SIGN_ON, STATUS, BREAK]).result
    assert result.find("S70") and result.unasked == ("S61",)
    assert "it may need a `password`" in result.register("9.9.9").reason


def test_a_meter_in_mode_a_has_no_programming_mode():
    assert "try `dialogue: readout`" in session("1.8.0").play([b"/ELS EK260\r\n"]).result.reason


@pytest.mark.parametrize("code", ["S98", "s98(1)", "S92", "S93", "P01", "4:171.0"])
def test_the_modems_actions_and_lock_codes_are_not_even_read(code):
    far = session(code).play(SIGN_ON)
    assert far.sent[2:] == [BREAK] and "never" in far.result.register(code).reason


def test_the_modems_own_values():
    signal = answer("S65(075)(26202)(019B)(6434)(357042000459777)\r\n(262023800175922)")
    far = session("S65", "S96(20)").play([*SIGN_ON, signal, answer("S96(20)(20260102;17;3)")])
    assert far.sent[2] == b"\x01R3\x02S65()\x03\x31" and b"\x02S96(20)\x03" in far.sent[3]
    values = [zdue.point_value("S65", pick_value(far.result.register("S65"), n)) for n in (None, 2)]
    assert [value[:2] for value in values] == [("-75", "dBm"), ("26202", "")]
    assert far.result.find("S96(20)").value == "20260102;17;3"
    assert "no signal strength" in zdue.point_value("S65", Value("na")).reason


def test_a_parameter_class_is_named_and_its_secrets_show_nowhere():
    blocks = [answer(f"C7900000000({CLASS_79[:40]}", "\x04"), answer(f"{CLASS_79[40:]})")]
    far = session("C79", password="18871887").play([*SIGN_ON, ACK, *blocks])
    shown = {data.code.removeprefix("C79."): data.value for data in far.result.data_sets}
    assert b"R3\x02C7900000000()" in far.sent[3]
    assert shown.items() >= {
        ("utility_id", "12345678"),
        ("address", "74747474"),
        ("set_password", "***"),
        ("centre_password", "***"),
        ("identification", "1KGL923390R0003"),
        ("meter_framing", "8N1"),
        ("baud_rate", "fixed"),
        ("idle_seconds", "99"),
        ("pin", "***"),
        ("roaming_minutes", "15"),
    }
    assert not any(secret in str([far.shown, shown]) for secret in ("1887", "PW0"))


@pytest.mark.parametrize(
    ("code", "data"),
    [("C79", CLASS_79[1:]), ("C79", CLASS_79[1:] + "0"), ("C55", CLASS_79), ("C70", CLASS_79)],
)
def test_a_class_of_another_layout_is_not_shown_at_all(code, data):
    far = session(code).play([*SIGN_ON, answer(f"({data})")])
    assert "secrets" in far.result.register(code).reason
    assert far.result.data_sets == () and b"1887" not in b"".join(far.shown)


@pytest.mark.parametrize("code", ["", "Zähler", "a(b"])
def test_a_code_that_cannot_be_sent_spoils_no_other(code):
    far = session(code, "S70").play([*SIGN_ON, STATUS])
    assert "no register's code" in far.result.register(code).reason and far.result.find("S70")
