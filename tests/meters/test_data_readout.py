"""One readout, on literal bytes and a clock of numbers."""

from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st
from iec62056_21 import messages, utils

from converter.lines.parity import add_parity
from converter.meters.conversation import MAX_DURATION, Baud
from converter.meters.data_readout import hear_readout
from converter.meters.readout import DataSet, MeterFailure, Readout
from tests.meters.far import Far

MODEM = b"/ABB61KGL923390R0003\r\n"
REGISTERS = utils.add_bcc(
    b"\x021-1:F.F(00000105)\r\n1-1:0.0.0(20250042)\r\n1-1:0.2.0(4.016)\r\n1-1:0.9.1(081500)\r\n"
    b"1-1:0.9.2(260214)\r\n1-1:C.91.0(REVISION 01.002)\r\n129-72:23.7.0()\r\n!\r\n\x03"
)
SHORT = b"\x021.8.0(12.5*kWh)\r\n!\r\n\x03\x7c"


def read(data, identification=MODEM, size=None):
    return Far(size=size).say(identification).wait(1).say(data).wait(400).result


def test_mode_c_switches_the_baud_rate_between_our_last_bit_and_the_meters_first():
    far = Far().say(MODEM).wait(1)
    assert far.done == [(0, b"/?99999999!\r\n"), (0.2, b"\x06060\r\n"), (0.467, Baud(19200))]
    assert far.done[1][1] == messages.AckOptionSelectMessage("6", "0").to_bytes()


def test_a_quick_meter_gets_quick_turns():
    assert Far().say(b"/ISk5MT174\r\n").wait(1).done[1:] == [(0.02, b"\x06050\r\n"), (0.227, Baud(9600))]


@pytest.mark.parametrize("size", [1, 7, None])
@pytest.mark.parametrize(
    "coding",
    [bytes, add_parity, lambda data: bytes(byte | 0x80 for byte in data)],
    ids=["7 bits", "even parity", "bit 7 set"],
)
def test_the_modems_registers_are_read(coding, size):
    readout = read(coding(REGISTERS), coding(b"\x00\x7f" + MODEM), size)
    assert readout.identification == "ABB61KGL923390R0003"
    assert readout.find("1-1:F.F") == DataSet("1-1:F.F", "00000105")
    assert [readout.find(code).value for code in ("C.91.0", "129-72:23.7.0")] == ["REVISION 01.002", ""]


def test_mode_a_gets_no_acknowledgement():
    far = Far().say(b"/ELS EK260\r\n" + SHORT).wait(1)
    assert (far.result.find("1.8.0"), far.done[1:]) == (DataSet("1.8.0", "12.5", "kWh"), [])


def test_only_mode_a_may_leave_out_the_frame_and_then_all_of_it():
    assert read(SHORT[1:-2], b"/ELS EK260\r\n").find("1.8.0").value == "12.5"
    assert read(SHORT[3:], b"/ELS EK260\r\n", size=1).damaged
    assert isinstance(read(SHORT[:-2], b"/ELS EK260\r\n"), MeterFailure)
    assert isinstance(read(SHORT[1:-2]), MeterFailure)


def test_a_meter_that_has_stopped_waiting_for_us_is_not_switched():
    far = Far().say(MODEM + SHORT[:5]).wait(1).say(SHORT[5:])
    assert (far.result.find("1.8.0").value, far.done[1:]) == ("12.5", [])


def test_a_slash_in_a_value_is_no_second_identification():
    assert read(utils.add_bcc(b"\x021.7.0(3*l/min)\r\n!\r\n\x03")).find("1.7.0").unit == "l/min"


def test_the_checksum_may_be_any_character():
    frames = [
        utils.add_bcc(b"\x020.0.0(%c%c)\r\n!\r\n\x03" % (a, b)) for a in b"01@P`" for b in range(48, 127)
    ]
    assert len({frame[-1] for frame in frames}) == 128
    assert all(isinstance(read(frame, size=1), Readout) for frame in frames)


def test_two_flips_that_cancel_in_the_checksum_show_in_the_parity():
    data = bytearray(add_parity(SHORT))
    data[7] ^= 1
    data[8] ^= 1
    assert read(bytes(data), add_parity(MODEM)) == MeterFailure("its readout has a parity error", True)


@pytest.mark.parametrize(
    ("identification", "data", "reason", "damaged"),
    [
        (b"", b"", "does not answer", False),
        (b"/?99999999!\r\n", b"", "does not answer", False),
        (b"\x00\x78" * 20, b"", "check `baud`", True),
        (MODEM, b"", "sent no data", False),
        (MODEM, SHORT[:9], "broke off", False),
        (MODEM, SHORT[:-1] + b"x", "wrong checksum", True),
        (MODEM, utils.add_bcc(b"\x02(ERROR04)\x03"), "'(ERROR04)' in place of a readout", False),
        (MODEM, b"/ABC5OTHER\r\n" + SHORT, "two meters", False),
        (MODEM, SHORT + b"/ABC5OTHER\r\n", "two meters", False),
        (MODEM, b"\x02" + b"1.8.0(1)\r\n" * 7000, "longer than 65536", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_names_its_cause(identification, data, reason, damaged):
    failure = read(data, identification)
    assert reason in failure.reason and failure.damaged is damaged


def test_delays_of_seconds_and_a_long_readout_at_300_baud_are_waited_for():
    far = Far().wait(9).say(MODEM).wait(9)
    frame = utils.add_bcc(b"\x02" + b"1.8.0(1)\r\n" * 400 + b"!\r\n\x03")
    for at in range(0, len(frame), 30):
        far.say(frame[at : at + 30]).wait(1)
    assert len(far.result.data_sets) == 400


@pytest.mark.parametrize(
    ("piece", "limit"), [(b"0", 27), (b"0" * 100, 27), (b"1.8.0(1)\r\n", MAX_DURATION + 2)]
)
def test_a_trickle_and_an_endless_answer_end_in_bounded_time(piece, limit):
    far = Far().say(MODEM + b"\x02")
    while far.result is None and far.now < limit:
        far.say(piece).wait(1)
    assert "too slow" in far.result.reason


def test_leftovers_are_waited_out_and_never_read():
    far = Far(quiet=3).wait(2).say(MODEM + SHORT).wait(4)
    assert (far.done, far.result) == ([(5, b"/?99999999!\r\n")], None)


def test_nobody_is_asked_on_a_line_that_never_falls_silent():
    far = Far(quiet=3)
    for _ in range(14):
        far.say(b"x").wait(1)
    assert far.done == [] and "the line does not fall silent" in far.result.reason


@pytest.mark.parametrize(
    ("wire", "identification", "actions"),
    [
        ({"max_baud": 300}, b"/LGZ4\\2ZMD3\r\n", [b"\x06000\r\n"]),
        ({"max_baud": 2400}, MODEM, [b"\x06030\r\n", Baud(2400)]),
        ({"max_baud": 19200}, b"/ABC4X\r\n", [b"\x06040\r\n", Baud(4800)]),
        ({"baud": 9600, "max_baud": 9600}, MODEM, [b"\x06050\r\n"]),
        ({"baud": 9600, "max_baud": 9600}, b"/ABC0X\r\n", [b"\x06050\r\n"]),
        ({}, b"/ABC9X\r\n", [b"\x06000\r\n"]),
        ({}, b"/LUGCUH50\r\n", [Baud(2400)]),
        ({"baud": 2400, "max_baud": 2400}, b"/ABCEX\r\n", []),
    ],
)
def test_the_rate_follows_the_meter_and_max_baud(wire, identification, actions):
    far = Far(**wire).say(identification).wait(1).say(SHORT)
    assert [action for _, action in far.done[1:]] == actions
    assert far.result.find("1.8.0").value == "12.5"


def test_mode_b_is_followed_at_once():
    assert Far().say(b"/LUGCUH50\r\n").done[1:] == [(0, Baud(2400))]


def test_a_sleeping_meter_gets_nuls_and_then_a_pause():
    far = Far(wake_up=True).wait(2).say(b"\0" * 50).wait(3)
    *nuls, (asked, request) = far.done
    assert {data for _, data in nuls} == {b"\0"} and request == b"/?99999999!\r\n"
    assert len(nuls) >= 60 and 2.1 <= nuls[-1][0] <= 2.3 and 1.5 <= asked - nuls[-1][0] <= 1.7
    assert far.say(MODEM).wait(1).say(SHORT).result.find("1.8.0").value == "12.5"


@pytest.mark.parametrize("size", [1, None])
def test_only_kamstrup_may_send_the_sum_as_its_check(size):
    summed = b"\x021.20(0004711*kWh)\r\n1.6(000007,4*kW)!\r\n\x03"
    summed += bytes([sum(summed[1:]) % 128])
    assert read(summed, b"/KAM 685-382\r\n", size).find("1.6").value == "000007,4"
    assert read(SHORT, b"/KAM MC\r\n", size).find("1.8.0").value == "12.5"
    assert read(summed.replace(b"4711", b"4712"), b"/KAM 685-382\r\n", size).damaged
    assert read(summed, b"/KMP 685-382\r\n", size).damaged


@pytest.mark.parametrize("size", [1, None])
@pytest.mark.parametrize(
    ("noise", "name", "end"),
    [
        (b"", "AUX5\\2SX330SKH10F10013", b"\r\n"),
        (b"/?99999999!\r\n", "Ene5\\T211 ESMR 5.0", b"\r\n"),
        (b"R+*B/x(RL", "EBZ5DD3BZ06ETA_107", b"\r\n"),
        (b"\x7f\0", "ABB5Type/ABCD (2)", b"\r\n"),
        (b"", "E3D5METER", b"\n"),
        (b"", "KAM", b"\r\r\n"),
    ],
)
def test_identifications_are_taken_as_meters_write_them(noise, name, end, size):
    assert read(SHORT, noise + b"/" + name.encode() + end, size).identification == name


@pytest.mark.parametrize(
    "block", [b"1.8.0(1)\r\n", b"1.8.0(1)!", b"\r\n1.8.0(1)\n!\n", b"1.8.0(1)\r\n!\r\n\r\n"]
)
def test_a_checked_readout_may_end_as_it_likes(block):
    assert read(utils.add_bcc(b"\x02" + block + b"\x03")).data_sets == (DataSet("1.8.0", "1"),)


@pytest.mark.parametrize("coding", ["latin-1", "utf-8"])
def test_an_eight_bit_line_carries_any_unit(coding):
    checked = "3.0.0(5*m³)4.0.0(7*\x83)\r\n!\r\n\x03".encode(coding)
    assert read(b"\x02" + checked + bytes([reduce(xor, checked)])).find("3.0.0").unit == "m³"


def test_a_readout_of_five_minutes_is_waited_for():
    far = Far().say(MODEM).wait(1)
    frame = utils.add_bcc(b"\x02" + b"1.8.0(1)\r\n" * 60 + b"!\r\n\x03")
    for at in range(0, len(frame), 10):
        far.wait(5).say(frame[at : at + 10])
    assert far.now > 300 and len(far.result.data_sets) == 60


PUSHED = b"/ESY5Q3D V3.04\r\n\r\n1-0:1.8.0*255(00004711.25*kWh)\r\n1-0:9.7.0(3*l/min)\r\n!\r\n"
P1 = b"/ADN9 6534\r\n\r\n1-0:1.8.0(00004711.25*kWh)\r\n!4DDC\r\n"


@pytest.mark.parametrize("size", [1, None])
@pytest.mark.parametrize(
    "telegram",
    [PUSHED, add_parity(PUSHED), P1, b"/ABC3\r\n" + utils.add_bcc(b"\x021.8.0(00004711.25)\r\n!\r\n\x03")],
    ids=["plain", "parity", "crc", "bcc"],
)
def test_a_pushed_readout_is_heard_from_wherever_we_come_in(telegram, size):
    for start in range(1, len(telegram)):
        far = Far(hear_readout, size=size).say(telegram[start:] + telegram * 3).wait(1)
        assert (far.result.find("1.8.0").value, far.done) == ("00004711.25", [])


@pytest.mark.parametrize(
    ("data", "reason", "damaged"),
    [
        (b"", "sends nothing", False),
        (b"\x00x" * 50, "check `baud`", True),
        (P1.replace(b"4711", b"4712"), "wrong checksum", True),
        (add_parity(PUSHED).replace(b"\xb2", b"\xb3"), "parity error", True),
        (PUSHED[:40] + PUSHED, "broke off", False),
        (PUSHED[:40], "broke off", False),
    ],
)
def test_a_bad_pushed_readout_gives_no_value(data, reason, damaged):
    failure = Far(hear_readout).say(data).wait(30).result
    assert reason in failure.reason and failure.damaged is damaged


@pytest.mark.parametrize("quiet", [0.0, 0.2])
def test_asking_a_meter_that_pushes_ends_soon_and_names_the_key(quiet):
    far = Far(quiet=quiet, answer_timeout=3)
    while far.result is None and far.now < 5:
        far.say(PUSHED).wait(1)
    assert "`dialogue: push`" in far.result.reason


codes = st.sampled_from(["1.8.0", "1-1:F.F", "7-0:3.0.0*255", "C.91.0", "1.8.1*01", "129-72:23.7.0"])
sets = st.builds(messages.DataSet, codes, st.text("0123456789.-AF:"), st.sampled_from([None, "kWh", "m3"]))


@given(st.lists(st.lists(sets, min_size=1, max_size=3), max_size=8), st.integers(1, 50))
def test_the_iec62056_21_package_reads_and_writes_the_same(lines, size):
    written = messages.ReadoutDataMessage(messages.DataBlock(list(map(messages.DataLine, lines)))).to_bytes()
    for frame in (written, REGISTERS):
        block = messages.ReadoutDataMessage.from_bytes(frame).data_block
        theirs = [(s.address, s.value, s.unit or "") for line in block.data_lines for s in line.data_sets]
        assert list(read(frame, size=size).data_sets) == theirs


@given(st.integers(0, len(REGISTERS) - 1), st.integers(0, 6))
def test_no_flipped_bit_gives_a_readout(at, bit):
    data = bytearray(REGISTERS)
    data[at] ^= 1 << bit
    assert isinstance(read(bytes(data)), MeterFailure)


@given(st.lists(st.sampled_from([MODEM, b"/ABC \r\n", b"\x02", b"\x03", b"!\r\n"]) | st.binary(max_size=20)))
def test_any_bytes_end_in_a_result(pieces):
    far = Far()
    for piece in pieces:
        far.say(piece).wait(0.15)
    assert far.wait(30).result is not None
