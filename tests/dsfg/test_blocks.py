import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.blocks import MAX_INCOMPLETE, Joiner, split_telegram
from converter.dsfg.telegram import TelegramError
from tests.support.wire import ETB, ETX, STX, block, wire

FIRST, SECOND = "|255|5|2|1|A|R|N|M|1|bdde|42", "|15|5|2|2|A|.5~"
WHOLE = wire("|255|5|1|1|A|R|N|M|1|bdde|42.5~")


def add(joiner, text, last, now=0.0, destination="X"):
    return joiner.add(destination, wire(text), last, now)[1]


@pytest.mark.parametrize(
    ("text", "bcc"),
    [("|255|1|1|1|X|A|J|M|2|bdde^bdfe~", b"\x2f"), ("|255|1|1|1|A|R|N|M|2|bdde|42.5^bdfe|-3.25~", b"\x0b")],
)
def test_the_documented_blocks(text, bcc):
    assert split_telegram(wire(text)) == [STX + wire(text) + ETX + bcc]


def test_256_characters_are_one_block_and_257_are_two():
    head = "|255|5|1|1|A|D|N|T|1|"
    fill = "x" * (255 - len(head))
    assert len(split_telegram(wire(f"{head}{fill}~"))) == 1
    assert split_telegram(wire(f"{head}{fill}y~")) == [
        block(f"|255|5|2|1|A|D|N|T|1|{fill}y", ETB),
        block("|15|5|2|2|A|~"),
    ]


def test_more_than_32_blocks_are_refused():
    with pytest.raises(TelegramError, match="32 blocks"):
        split_telegram(wire("|255|5|1|1|A|D|N|T|1|" + "x" * 8000 + "~"))


def test_interleaved_senders_are_joined_apart_even_when_cut_inside_a_value():
    joiner = Joiner(25)
    assert add(joiner, FIRST, False) is None
    assert add(joiner, "|255|5|2|1|B|R|N|M|1|bba|1", False) is None
    assert add(joiner, SECOND, True) == WHOLE
    assert add(joiner, "|15|5|2|2|B|0~", True) == wire("|255|5|1|1|B|R|N|M|1|bba|10~")


def test_a_repeated_middle_block_counts_once():
    joiner = Joiner(25)
    for text in ("|255|5|3|1|A|R|N|M|1|bdde|4", "|15|5|3|2|A|2", "|15|5|3|2|A|2"):
        add(joiner, text, False)
    assert add(joiner, "|15|5|3|3|A|.5~", True) == WHOLE


def test_a_missing_block_never_gives_a_shorter_value():
    joiner = Joiner(25)
    add(joiner, "|255|5|3|1|A|R|N|M|1|bdde|4", False)
    with pytest.raises(TelegramError, match="missing"):
        add(joiner, "|15|5|3|3|A|.5~", True)


def test_what_is_incomplete_after_ts_is_dropped():
    joiner = Joiner(25)
    add(joiner, FIRST, False)
    with pytest.raises(TelegramError, match="first block"):
        add(joiner, SECOND, True, now=25.1)


def test_only_so_many_incomplete_telegrams_are_kept():
    joiner = Joiner(25)
    add(joiner, FIRST, False)
    for reference in range(MAX_INCOMPLETE):
        add(joiner, f"|255|{reference}|2|1|B|R|N|M|1|a", False)
    with pytest.raises(TelegramError, match="first block"):
        add(joiner, SECOND, True)


@given(st.integers(0, 7400), st.integers(1, 9999))
def test_what_is_split_joins_to_the_same(size, reference):
    raw = wire(f"|255|{reference}|1|1|A|D|N|T|1|" + ("0123456789|^" * 700)[:size] + "x~")
    joiner, blocks = Joiner(25), split_telegram(raw)
    results = [joiner.add("X", framed[1:-2], framed[-2:-1] == ETX, 0.0)[1] for framed in blocks]
    assert results == [None] * (len(blocks) - 1) + [raw]
    assert max(map(len, blocks)) <= 259
