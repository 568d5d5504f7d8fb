"""The parsers without state: what they accept must survive the way back."""

from contextlib import suppress
from datetime import UTC
from zoneinfo import ZoneInfo

from converter.dsfg.attention import describe_attention
from converter.dsfg.blocks import MAX_BLOCK, Joiner, split_telegram
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.nameplate import answer_for
from converter.dsfg.notation import parse_notation
from converter.dsfg.relay import check_relayable
from converter.dsfg.telegram import TelegramError, parse_telegram, rewrite_header
from converter.dsfg.values import (
    BadValueError,
    DataType,
    format_number,
    format_time,
    parse_number,
    parse_time,
)
from converter.iec.timetag import TIME_SIZE, decode_time, describe_time, encode_time
from converter.meters.readout import Readout, parse_data_block
from converter.sheet.text.decoding import DecodeError, decode
from tests.support.wire import wire
from tools.fuzz.harness import Harness

_ZONES = (UTC, ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York"))
_READ = "|255|1|1|1|X|A|J|M|2|bdde^bdfe"


def _telegram(data: bytes) -> None:
    try:
        telegram = parse_telegram(data)
    except TelegramError:
        return
    telegram.describe()
    describe_attention(telegram)
    for element in telegram.elements:
        has_wrong_crc(element, 0x4711)
    assert parse_telegram(telegram.encode()).elements[:-1] == telegram.elements[:-1]
    if answer := answer_for(telegram, "X", {"aaa": "X", "aba": "maker"}):
        parse_telegram(answer.encode())
    try:
        blocks = split_telegram(data)
    except TelegramError:
        return
    joiner = Joiner(1.0)
    for number, block in enumerate(blocks, 1):
        assert len(block) <= MAX_BLOCK + 3
        _, joined = joiner.add("A", block[1:-2], number == len(blocks), 0.0)
    assert joined == rewrite_header(data, blocks=1)


def _values(data: bytes) -> None:
    text = data.decode("latin-1")
    for source in (None, *DataType):
        try:
            number = parse_number(text, source)
        except BadValueError:
            continue
        for data_type in DataType:
            with suppress(BadValueError):
                assert parse_number(format_number(number, data_type), data_type) == number
    with suppress(BadValueError):
        for zone in _ZONES:
            assert format_time(parse_time(text, zone, near=1.79e9)) == text.strip(" ").upper()


def _time_tag(data: bytes) -> None:
    tag = data[:TIME_SIZE].ljust(TIME_SIZE, b"\0")
    describe_time(tag)
    for zone in _ZONES:
        assert len(encode_time(int.from_bytes(data, "little", signed=True) / 1000, zone)) == TIME_SIZE
        if (time := decode_time(tag, zone)) is not None:
            again = decode_time(encode_time(time, zone), zone)
            assert again is None or abs(again - time) < 0.001


def _raw_file(data: bytes) -> None:
    with suppress(TelegramError, DecodeError):
        check_relayable(parse_notation(decode(data)))


def _readout(data: bytes) -> None:
    wanted, _, block = data.decode("latin-1").partition("\n")
    readout = Readout("ABC5", parse_data_block(block))
    for code in (wanted, *(data_set.code for data_set in readout.data_sets[:8])):
        assert readout.find(code) in (None, *readout.data_sets)


TELEGRAM = Harness(
    _telegram,
    [
        wire(f"{_READ}~"),
        wire("|255|7|1|1|A|A|J|V|2|aaa^abf~"),
        wire("|255|9|1|1|A|T|J|M|1|echo~"),
        wire("|12543|1|1|1|A|M|N|M|0|261220|120000S~"),
        wire("|255|1|1|1|X|E|J|M|3|add|0815^ade^bckba|1.5~"),
        wire("|255|1|1|1|R|R|N|O|9|" + "^".join(["caafd|17.5|2D2DCB53|147356|0|8F4"] * 9) + "~"),
    ],
    max_length=9000,
)
VALUES = Harness(_values, [b"-63.59", b".5", b"-.537E-2", b"12345678901234567", b"2D2DCDB7", b"1"], 64)
TIME_TAG = Harness(_time_tag, [bytes.fromhex("00001e82f90a1a"), bytes.fromhex("5fea3b171f0c63")], 12)
RAW_FILE = Harness(
    _raw_file,
    [
        _READ.encode(),
        f"STX {_READ} FS ETX 0x2F\r\n".encode("utf-16"),
        wire(f"\x02{_READ}~\x03/"),
        wire(f"{_READ}~").hex(" ").encode(),
        _READ.replace("|", "<US>").replace("^", "<gs>\n").encode() + "␜".encode(),
    ],
)
READOUT = Harness(
    _readout, [b"7-0:3.0.0\n1-1:F.F(0000)\r\n7-1:3.0.0*255(001234.5*m3)(2)\r\n7.0.3.0.0.1(1)C.1(x)\r\n"]
)
