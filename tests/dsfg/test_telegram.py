import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.characters import STATIONS
from converter.dsfg.crc import crc12, has_wrong_crc
from converter.dsfg.telegram import (
    Element,
    Telegram,
    TelegramError,
    make_telegram,
    parse_telegram,
    rewrite_header,
)
from tests.support.wire import wire

field = st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=12)
optional = st.none() | field


def test_a_read_is_spelled_as_documented():
    telegram = make_telegram("A", [Element("bdde"), Element("bdfe")], sender="X")
    assert telegram.encode() == wire("|255|1|1|1|X|A|J|M|2|bdde^bdfe~")


def test_an_answer_gives_its_elements_with_all_parts():
    telegram = parse_telegram(wire("|255|7|1|1|A|R|N|O|2|caafd|17.5|2D2DCB53|147356|0|8F4|^bdfe|-3.25~"))
    assert (telegram.sender, telegram.reference, telegram.form, telegram.count) == ("A", 7, "O", 2)
    assert telegram.elements == [
        Element("caafd", "17.5", "2D2DCB53", "147356", "0", "8F4"),
        Element("bdfe", "-3.25"),
    ]


@pytest.mark.parametrize("tail", ["~", "|~"])
def test_an_attention_telegram_is_read_with_or_without_us_before_fs(tail):
    telegram = parse_telegram(wire(f"|12543|9|1|1|T|M|N|M|0|261025|023000S{tail}"))
    assert telegram.is_attention
    assert (telegram.date, telegram.time, telegram.elements) == ("261025", "023000S", [])
    assert telegram.encode() == wire("|12543|9|1|1|T|M|N|M|0|261025|023000S~")


def test_every_optional_field_has_its_place():
    telegram = parse_telegram(wire("|32767|1|1|1|A|D|N|T|1|pas|U1|from|to|000704|143627|ptb|text~"))
    assert (telegram.password, telegram.device_type, telegram.origin) == ("pas", "U1", "from")
    assert (telegram.recipient, telegram.date, telegram.time) == ("to", "000704", "143627")
    assert (telegram.signature, telegram.data) == ("ptb", "text")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("255|1|1|1|X|A|J|M|1|aaa~", "US to FS"),
        ("|255|1|1|1|X|A|J|M|1|aaa", "US to FS"),
        ("|15|1|1|1|X|A|J|M|1|aaa~", "DID"),
        ("|511|1|1|1|X|A|J|M|0~", "fewer header fields"),
        ("|255|10000|1|1|X|A|J|M|1|aaa~", "TID"),
        ("|255|1|1|2|X|A|J|M|1|aaa~", "BNR"),
        ("|255|1|1|1|x|A|J|M|1|aaa~", "DNO"),
        ("|255|1|1|1|X|A|Y|M|1|aaa~", "DFO"),
        ("|255|1|1|1|X|A|J|M|1|aaa~|255|2|1|1|X|E|J|M|1|bckba|1.0~", "control character"),
        ("|255|1|1|1|X|A|J|M|1|aaa\x03\x02~", "control character"),
        ("|255|1|1|1|X|A|J|M|1|\xe4~", "not ASCII"),
        ("|255|1|1|1|X|A|J|M|1|" + "a" * 8192 + "~", "longer"),
    ],
)
def test_what_is_no_telegram_is_refused_with_the_cause(text, cause):
    with pytest.raises(TelegramError, match=cause):
        parse_telegram(wire(text))


def test_secrets_are_neither_described_nor_shown():
    telegram = parse_telegram(wire("|511|1|1|1|X|E|J|M|4|sesame|add|0815^ade|4242^aad|4711^bckba|1.5~"))
    assert telegram.describe() == "E J M TID 1 from X: add=*** ade=*** aad=*** bckba=1.5"
    assert not any(secret in repr(telegram) for secret in ("sesame", "0815", "4242"))


def test_rewriting_the_header_keeps_every_other_byte():
    raw = wire("|255|0017|1|01|C|R|N|M|01|aaa|U|~")
    assert rewrite_header(raw, reference=5, sender="X") == wire("|255|5|1|01|X|R|N|M|01|aaa|U|~")


def test_crc12_of_the_published_example():
    element = Element("caafd", "17.5", "2D2DCB53", "147356", "0", "8F4")
    assert crc12(element, 0x4711) == "8F4"
    assert not has_wrong_crc(element, 0x4711)
    assert has_wrong_crc(element._replace(value="17.6"), 0x4711)
    assert has_wrong_crc(element, 0x4712)
    assert not has_wrong_crc(element._replace(crc=""), 0x4711)
    assert not has_wrong_crc(element._replace(value="17.6"), 0)


@given(
    st.builds(
        Telegram,
        sender=st.sampled_from(STATIONS),
        kind=st.sampled_from("AERUDTBLWM"),
        reference=st.integers(1, 9999),
        wants_answer=st.booleans(),
        form=st.sampled_from("MVOZAT"),
        count=st.integers(0, 9999),
        data=field,
        **dict.fromkeys(
            ("password", "device_type", "origin", "recipient", "date", "time", "signature"), optional
        ),
    )
)
def test_what_is_encoded_decodes_to_the_same(telegram):
    assert parse_telegram(telegram.encode()) == telegram


@given(st.binary(max_size=30), st.integers(0, 30))
def test_arbitrary_bytes_give_a_telegram_or_a_telegram_error(noise, place):
    good = wire("|255|1|1|1|X|A|J|M|2|bdde^bdfe~")
    with contextlib.suppress(TelegramError):
        assert parse_telegram(good[:place] + noise + good[place:]).describe()
