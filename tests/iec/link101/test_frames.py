import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.iec.link101.frames import MAX_FRAME, SINGLE_CHARACTER, Frame, max_asdu
from converter.iec.link101.parser import Fault, Parser, idle_gap
from converter.lines.settings import LineSettings

GAP = 0.07
STATUS = bytes.fromhex("10 49 01 4a 16")
# Its ASDU holds a single character and a whole frame.
NESTED = bytes.fromhex("68 09 09 68 73 01 e5 10 49 01 4a 16 e5 f8 16")

LITERALS = [
    (1, "e5", SINGLE_CHARACTER),
    (0, "10 c9 c9 16", Frame(0xC9, 0)),
    (1, "10 49 01 4a 16", Frame(0x49, 1)),
    (2, "10 7b 34 12 c1 16", Frame(0x7B, 0x1234)),
    (0, "68 03 03 68 f3 aa bb 58 16", Frame(0xF3, 0, b"\xaa\xbb")),
    (
        1,
        "68 09 09 68 53 01 64 01 06 01 00 00 14 d4 16",
        Frame(0x53, 1, bytes.fromhex("64 01 06 01 00 00 14")),
    ),
    (2, "68 04 04 68 08 ff fe 01 06 16", Frame(0x08, 0xFEFF, b"\x01")),
]


def feed(parser, data, step=None):
    step = step or len(data)
    return [item for at in range(0, len(data), step) for item in parser.feed(data[at : at + step], 0.0)]


def frames_in(items):
    return [item for item in items if isinstance(item, Frame)]


@st.composite
def frames(draw):
    size = draw(st.integers(0, 2))
    address = st.integers(0, 256**size - 1)
    frame = st.builds(Frame, st.integers(0, 255), address, st.binary(max_size=max_asdu(size)))
    return size, draw(st.lists(frame | st.just(SINGLE_CHARACTER), min_size=1, max_size=4))


@pytest.mark.parametrize(("size", "text", "frame"), LITERALS)
def test_literal_frames_are_read_whole_byte_by_byte_and_with_more_behind(size, text, frame):
    data = bytes.fromhex(text)
    assert frame.encode(size) == data
    assert feed(Parser(size, GAP), data) == feed(Parser(size, GAP), data, 1) == [frame]
    assert feed(Parser(size, GAP), data + data + b"\x68") == [frame, frame]


@given(frames(), st.integers(1, 300))
def test_what_is_encoded_is_parsed_to_the_same(drawn, step):
    size, sent = drawn
    assert feed(Parser(size, GAP), b"".join(frame.encode(size) for frame in sent), step) == sent


@pytest.mark.parametrize("size", [0, 1, 2])
def test_the_longest_asdu_fills_the_longest_frame(size):
    assert len(Frame(8, 0, bytes(max_asdu(size))).encode(size)) == MAX_FRAME == 261


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("10 49 01 4b 16", "bad checksum"),
        ("10 49 01 4a 17", "bad end octet"),
        ("68 03 04 68 73 01 00 74 16", "bad length"),
        ("68 03 03 69 73 01 00 74 16", "bad length"),
        ("68 01 01 68 49 49 16", "bad length"),
        ("00 10 49 01 4a 16", "no start octet"),
    ],
)
def test_a_bad_frame_is_one_fault(text, reason):
    assert feed(Parser(1, GAP), bytes.fromhex(text), 1) == [Fault(reason)]


@pytest.mark.parametrize("step", [1, None])
def test_nothing_inside_a_frame_with_a_flipped_bit_or_a_lost_octet_is_taken_for_a_frame(step):
    assert feed(Parser(1, GAP), NESTED) == [Frame(0x73, 1, NESTED[6:-2])]
    for at in range(len(NESTED)):
        for octet in (b"", *(bytes([NESTED[at] ^ 1 << bit]) for bit in range(8))):
            parser = Parser(1, GAP)
            assert frames_in(feed(parser, NESTED[:at] + octet + NESTED[at + 1 :], step)) == []
            parser.expire(GAP)
            assert feed(parser, STATUS) == [Frame(0x49, 1)]


@pytest.mark.parametrize("at", range(1, len(NESTED)))
def test_the_late_rest_of_a_truncated_frame_is_no_frame(at):
    parser = Parser(1, GAP)
    feed(parser, NESTED[:at])
    assert parser.expire(GAP) == Fault(f"a frame broke off after {at} octets")
    assert frames_in(feed(parser, NESTED[at:])) == []


@pytest.mark.parametrize("size", [0, 1, 2])
@pytest.mark.parametrize("step", [1, None])
def test_two_fixed_frames_in_a_row_end_an_error_without_a_gap(size, step):
    parser, status = Parser(size, GAP), Frame(0x49, 0)
    parser.feed(b"\x00", 0.0)
    assert feed(parser, status.encode(size) + b"\xe5" + status.encode(size), step) == []
    assert feed(parser, status.encode(size), step) == [status]
    assert parser.deadline is None


def test_after_an_error_the_line_must_be_idle_for_a_whole_gap():
    parser = Parser(1, GAP)
    parser.feed(b"\x00", 0.0)
    assert parser.feed(STATUS + b"\x00", 0.06) == []
    parser.expire(0.12)
    assert parser.feed(STATUS, 0.12) == []
    parser.expire(0.2)
    assert parser.feed(STATUS + b"\xe5", 0.2) == [Frame(0x49, 1), SINGLE_CHARACTER]


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "tcp://127.0.0.1:4001"])
@pytest.mark.parametrize(("baud", "pause"), [(115200, 0.016), (9600, 0.016), (300, 14 * 11 / 300)])
def test_a_frame_in_bursts_is_whole(port, baud, pause):
    parser, found = Parser(1, idle_gap(LineSettings(port, baud, "8E1"))), []
    for number, octet in enumerate(NESTED):
        assert parser.expire(number * pause) is None
        found += parser.feed(bytes([octet]), number * pause)
    assert found == [Frame(0x73, 1, NESTED[6:-2])]


@given(st.integers(0, 2), st.lists(st.binary(max_size=400) | st.sampled_from([b"\x68\xff\xff\x68", b"\x10"])))
def test_arbitrary_bytes_neither_wedge_the_parser_nor_grow_its_buffer(size, chunks):
    parser = Parser(size, GAP)
    for chunk in chunks:
        parser.feed(chunk, 0.0)
        assert len(parser._buffer) < MAX_FRAME
    parser.expire(GAP)
    assert feed(parser, Frame(0x49, 0).encode(size)) == [Frame(0x49, 0)]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (SINGLE_CHARACTER, "single character"),
        (Frame(0xF3, 7, b"secret"), "request user data, address 7, DIR, FCB 1, 6 octets"),
        (Frame(0x39, 1), "reply no data, address 1, ACD, DFC"),
        (Frame(0x45, 1), "request function 5, address 1"),
    ],
)
def test_a_frame_is_described_without_its_data(frame, words):
    assert frame.describe() == words
