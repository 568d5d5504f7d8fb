import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.remote.frames import (
    MAX_FRAME,
    MAX_LOGIN,
    BareReader,
    Flaw,
    Frame,
    FrameReader,
    LoginError,
    LoginReader,
    ShortReply,
    frame_telegram,
    reader_for,
)
from converter.dsfg.telegram import Element, make_telegram
from tests.dsfg.remote.centre import framed
from tests.support.wire import wire

READ = wire("|255|1|1|1|D|A|J|M|1|aaa~")
FRAMED = b"\x02A\x1f255\x1f1\x1f1\x1f1\x1fD\x1fA\x1fJ\x1fM\x1f1\x1faaa\x1c\x03\x20\x2f"

parts = st.text("0123456789.ABJMN", max_size=5)
elements = st.lists(st.builds(Element, st.just("baaa"), parts, parts, parts, parts, parts), max_size=5)
telegrams = elements.map(lambda found: make_telegram("R", found, sender="A").encode())
noise = st.lists(st.sampled_from([b"\x02", b"\x03", b"\x06", b"\x1c", READ]) | st.binary(max_size=9))


def in_pieces(reader, data, size):
    return [item for at in range(0, len(data), size) for item in reader.feed(data[at : at + size])]


def test_a_telegram_is_bare_at_level_0_and_framed_above():
    assert frame_telegram("A", READ, 0) == b"A" + READ
    assert frame_telegram("A", READ, 1) == frame_telegram("A", READ, 2) == FRAMED


@pytest.mark.parametrize("size", [1, 2, 1000])
def test_short_replies_and_frames_are_read_however_they_are_cut(size):
    data = b"\x06\r\n\x15" + FRAMED + b"\x05\x18" + framed("|255|1|1|1|D|A|J|M|1|aaa~") + b"\x02A"
    assert in_pieces(FrameReader(), data, size) == [
        ShortReply.SENT,
        ShortReply.NOT_IN_TIME,
        Frame("A", READ),
        ShortReply.MALFORMED,
        ShortReply.NO_SUCH_STATION,
        Frame("", READ),
    ]


@pytest.mark.parametrize("check", [b"\x06\x18", b"\x02\x03", b"\x20\x2e"])
def test_check_characters_are_found_by_position_and_never_taken_for_anything_else(check):
    assert FrameReader().feed(FRAMED[:-2] + check + FRAMED) == [Flaw.CHECKSUM, Frame("A", READ)]


@pytest.mark.parametrize("level", [0, 1])
def test_a_cut_telegram_does_not_borrow_from_the_next(level):
    cut = frame_telegram("X", wire("|255|7|1|1|A|R|N|M|1|bdde|42.5~"), level).partition(b".")[0]
    assert reader_for(level).feed(cut + frame_telegram("A", READ, level)) == [Flaw.CUT, Frame("A", READ)]


@pytest.mark.parametrize(("level", "end"), [(0, b"\x1c"), (1, b"\x03  ")])
def test_an_endless_telegram_is_reported_once_and_not_kept(level, end):
    reader = reader_for(level)
    assert in_pieces(reader, b"\x02" + b"7" * 100_000, 4096) == [Flaw.OVERSIZE]
    assert len(reader.partial) <= MAX_FRAME
    assert reader.feed(end + frame_telegram("A", READ, level)) == [Frame("A", READ)]


@given(st.lists(telegrams, max_size=4), st.sampled_from(["", "X"]), st.integers(0, 2), st.integers(1, 40))
def test_what_is_framed_reads_back(sent, destination, level, size):
    data = b"".join(frame_telegram(destination, telegram, level) for telegram in sent)
    assert in_pieces(reader_for(level), data, size) == [Frame(destination, telegram) for telegram in sent]


@given(noise, st.integers(1, 20))
def test_no_bytes_wedge_a_reader(pieces, size):
    data = b"".join(pieces)
    assert in_pieces(FrameReader(), data + b"  " + FRAMED, size)[-1] == Frame("A", READ)
    assert in_pieces(BareReader(), data + b"A" + READ, size)[-1] == Frame("A", READ)


@given(telegrams, st.data())
def test_no_single_flipped_bit_gives_another_telegram(telegram, data):
    frame = bytearray(frame_telegram("X", telegram, 1))
    frame[data.draw(st.integers(0, len(frame) - 1))] ^= 1 << data.draw(st.integers(0, 6))
    assert not [item for item in FrameReader().feed(bytes(frame)) if isinstance(item, Frame)]


@given(st.lists(st.binary(max_size=200)))
def test_no_bytes_grow_the_login_reader(pieces):
    reader = LoginReader()
    for piece in pieces:
        reader.feed(piece)
        with contextlib.suppress(LoginError):
            while reader.next_body() is not None:
                pass
        assert len(reader.rest) <= MAX_LOGIN
