import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg.notation import parse_notation
from converter.dsfg.telegram import TelegramError

RAW = "\x1f255\x1f1\x1f1\x1f1\x1f^\x1fA\x1fJ\x1fM\x1f2\x1fbdde\x1dbdfe\x1c"
BARS = "|255|1|1|1|^|A|J|M|2|bdde^bdfe"
NAMED = "<US>255<US>1<US>1<US>1<US>^<US>A<US>J<US>M<US>2<US>bdde<GS>bdfe<FS>"


@pytest.mark.parametrize(
    "text",
    [
        RAW,
        f"\r\n {RAW}\r\n\r\n\x1a",
        *(f"\x02{RAW}\x03{check}" for check in ("/", "\n", "\x1c", "\x03", "")),
        BARS,
        f"{BARS} \r\n",
        f"{BARS} FS",
        f"{BARS}<FS>",
        f"STX {BARS} FS ETX 0x2F",
        NAMED,
        f"<stx>{NAMED.replace('<US>', '<us>')}<etx>",
        NAMED.replace("<GS>", "<GS>  \r\n\r\n    "),
        RAW.replace("\x1f", "␟").replace("\x1d", "␝").replace("\x1c", "␜"),
        RAW.encode().hex(),
        RAW.encode().hex(" ").upper().replace(" 41 ", "\r\n41 "),
        ", ".join(f"0x{octet:02X}" for octet in RAW.encode()),
    ],
)
def test_every_notation_gives_the_same_bytes(text):
    assert parse_notation(text) == RAW.encode()


def test_raw_bytes_keep_their_bars_blanks_and_line_breaks():
    raw = "\x1f255\x1f1\x1f1\x1f1\x1fX\x1fD\x1fN\x1fT\x1f1\x1f a|b^\r\n<US> \x1c"
    assert parse_notation(raw) == raw.encode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected its raw bytes"),
        ("bdde", "expected its raw bytes"),
        (f"{BARS}\n{BARS}", "or one line"),
        (f"{BARS}\n# note", "or one line"),
        (f"{NAMED}\n{NAMED}", "more than one FS"),
        (f"{BARS}|20 °C", "U\\+00B0"),
    ],
)
def test_what_is_not_one_telegram_is_refused_with_the_cause(text, cause):
    with pytest.raises(TelegramError, match=cause):
        parse_notation(text)


@given(st.text("|^1fx0 ,\n\x1f\x1c\x02\x03<USF>é"))
def test_any_text_gives_ascii_or_a_refusal(text):
    try:
        assert parse_notation(text).isascii()
    except TelegramError as error:
        assert str(error)
