"""One readout, on literal bytes and a clock of numbers."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from iec62056_21 import messages, utils

from converter.lines.parity import add_parity
from converter.meters.dialogue import MAX_DURATION, Baud, Dialogue
from converter.meters.readout import DataSet, MeterFailure, Readout

MODEM = b"/ABB61KGL923390R0003\r\n"
REGISTERS = utils.add_bcc(
    b"\x021-1:F.F(00000105)\r\n1-1:0.0.0(20250042)\r\n1-1:0.2.0(4.016)\r\n1-1:0.9.1(081500)\r\n"
    b"1-1:0.9.2(260214)\r\n1-1:C.91.0(REVISION 01.002)\r\n129-72:23.7.0()\r\n!\r\n\x03"
)
SHORT = b"\x021.8.0(12.5*kWh)\r\n!\r\n\x03\x7c"


class Far:
    def __init__(self, quiet=0.0):
        self.now, self.done = 0.0, []
        self.dialogue = Dialogue("99999999", 300, 10.0, quiet, self.now)
        self.wait(0)

    @property
    def result(self):
        return self.dialogue.result

    def say(self, data, size=None):
        for at in range(0, len(data), size or len(data) or 1):
            self.dialogue.feed(data[at : at + (size or len(data))], self.now)
        return self.wait(0)

    def wait(self, seconds):
        end = self.now + seconds
        while self.result is None and self.dialogue.deadline <= end:
            self.now = max(self.now, self.dialogue.deadline)
            self.dialogue.advance(self.now)
            self.done += [(round(self.now, 3), action) for action in self.dialogue.actions]
            self.dialogue.actions.clear()
        self.now = end
        return self


def read(data, identification=MODEM, size=None):
    return Far().say(identification, size).wait(1).say(data, size).wait(400).result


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
        (b"/ABCE1\r\n", b"", "mode B", False),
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


@pytest.mark.parametrize(("rate", "limit"), [(1, 25), (100, MAX_DURATION + 2)])
def test_a_trickle_and_an_endless_answer_end_in_bounded_time(rate, limit):
    far = Far().say(MODEM + b"\x02")
    while far.result is None and far.now < limit:
        far.say(b"0" * rate).wait(1)
    assert "too slow" in far.result.reason


def test_leftovers_are_waited_out_and_never_read():
    far = Far(quiet=3).wait(2).say(MODEM + SHORT).wait(4)
    assert (far.done, far.result) == ([(5, b"/?99999999!\r\n")], None)


def test_nobody_is_asked_on_a_line_that_never_falls_silent():
    far = Far(quiet=3)
    for _ in range(14):
        far.say(b"x").wait(1)
    assert (far.done, far.result) == ([], MeterFailure("the line does not fall silent"))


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
