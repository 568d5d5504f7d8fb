import json
import subprocess
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.iec.asdu import ELEMENT_SIZES, Asdu, AsduError, capacity
from converter.iec.commands import COMMAND_KINDS, STATES, decode_order
from converter.iec.describe import describe
from converter.iec.elements import MONITOR_KINDS, decode_element, encode_element, format_value
from converter.iec.link104.frames import Information, cut_frame, decode_frame
from converter.iec.points import Kind
from converter.iec.settings import Widths
from converter.iec.timetag import decode_time, describe_time, encode_time
from tests.support.peers import require_program, shared_file

BERLIN = ZoneInfo("Europe/Berlin")
WIDTHS = st.builds(Widths, st.integers(1, 2), st.integers(1, 2), st.integers(1, 3))


def epoch(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("widths", "octets"),
    [
        (Widths(), "64 01 06 00 07 00 09 00 00 14"),
        (Widths(1, 1, 1), "64 01 06 07 09 14"),
        (Widths(1, 2, 2), "64 01 06 07 00 09 00 14"),
        (Widths(2, 1, 3), "64 01 06 00 07 09 00 00 14"),
    ],
)
def test_each_field_has_its_width(widths, octets):
    asdu = Asdu.build(100, 6, 7, [(9, b"\x14")], widths)
    assert asdu.encode(widths).hex(" ") == octets
    assert Asdu.decode(bytes.fromhex(octets), widths) == asdu


def test_a_sequence_counts_its_addresses_up():
    asdu = Asdu.decode(bytes.fromhex("01 83 d4 05 01 02 ff 00 00 01 00 81"), Widths())
    assert (asdu.cause, asdu.negative, asdu.test, asdu.originator, asdu.common_address) == (
        20,
        True,
        True,
        5,
        513,
    )
    assert asdu.objects(Widths()) == [(255, b"\x01"), (256, b"\x00"), (257, b"\x81")]


def test_a_segment_is_as_long_as_it_says():
    segment = "7d 01 0d 00 01 00 05 00 00 01 00 01 02 41 42"
    assert Asdu.decode(bytes.fromhex(segment), Widths()).objects(Widths()) == [(5, b"\x01\x00\x01\x02AB")]
    with pytest.raises(AsduError):
        Asdu.decode(bytes.fromhex(segment + "43"), Widths()).objects(Widths())


def test_capacity_respects_length_and_count():
    assert [capacity(type_id, Widths(), 249) for type_id in (1, 13, 30, 36)] == [60, 30, 22, 16]
    assert capacity(102, Widths(1, 1, 1), 254) == 127


@given(st.data(), WIDTHS, st.sampled_from(sorted(set(ELEMENT_SIZES) - {125})))
def test_what_is_encoded_decodes_to_the_same(data, widths, type_id):
    size = ELEMENT_SIZES[type_id]
    pair = st.tuples(st.integers(0, 256**widths.ioa - 1), st.binary(min_size=size, max_size=size))
    objects = data.draw(st.lists(pair, min_size=1, max_size=10))
    cause, address = data.draw(st.integers(0, 63)), data.draw(st.integers(0, widths.broadcast))
    asdu = Asdu.build(type_id, cause, address, objects, widths)
    decoded = Asdu.decode(asdu.encode(widths), widths)
    assert decoded == asdu
    assert decoded.objects(widths) == objects


@given(st.binary(min_size=6, max_size=40), WIDTHS)
def test_any_header_encodes_to_the_octets_it_came_from(octets, widths):
    assert Asdu.decode(octets, widths).encode(widths) == octets


@given(st.sampled_from(sorted(ELEMENT_SIZES)), st.binary(min_size=20, max_size=20), st.integers(-12, 2))
def test_any_octets_are_described_in_one_line(type_id, noise, surplus):
    octets = (bytes((type_id, 1, 3, 0, 1, 0, 1, 0, 0)) + noise)[
        : max(0, 9 + ELEMENT_SIZES[type_id] + surplus)
    ]
    assert describe(octets, Widths()).isprintable()


@pytest.mark.parametrize(
    ("octets", "line"),
    [
        (
            "24 01 03 00 01 00 04 00 00 cd cc 34 41 41 fa 00 1e 82 f9 0a 1a",
            "float timed (36), spontaneous (3), common address 1: [4] 11.3 NT OV 2026-10-25 02:30:00.250 SU",
        ),
        (
            "31 01 c7 00 01 00 15 00 00 ff ff 80",
            "set scaled (49), confirmation (7), negative, test, common address 1: [21] -1 select",
        ),
        (
            "2f 01 06 02 01 00 01 00 00 01",
            "type (47), activation (6), originator 2, common address 1: type 47 is not supported",
        ),
    ],
)
def test_describe_reads_well(octets, line):
    assert describe(bytes.fromhex(octets), Widths()) == line


@given(st.floats(width=32, allow_nan=False))
def test_a_formatted_float_stands_for_the_same_octets(value):
    assert encode_element(Kind.FLOAT, float(format_value(value)), 0) == encode_element(Kind.FLOAT, value, 0)


@pytest.mark.parametrize(
    ("moment", "tag"),
    [
        ("2026-10-25T00:30Z", "00 00 1e 82 f9 0a 1a"),
        ("2026-10-25T01:30Z", "00 00 1e 02 f9 0a 1a"),
        ("2026-03-29T00:59:59.999Z", "5f ea 3b 01 fd 03 1a"),
        ("2026-03-29T01:00Z", "00 00 00 83 fd 03 1a"),
    ],
)
def test_tags_follow_the_zone_whatever_the_hosts(monkeypatch, moment, tag):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        encoded, decoded = encode_time(epoch(moment), BERLIN), decode_time(bytes.fromhex(tag), BERLIN)
    time.tzset()
    assert encoded.hex(" ") == tag
    assert decoded == pytest.approx(epoch(moment), abs=1e-4)


def test_rounding_carries_into_the_next_minute():
    assert describe_time(encode_time(epoch("2026-12-31T23:59:59.9996Z"), UTC)) == "2027-01-01 00:00:00.000"


def test_the_summer_bit_decides_against_the_calendar():
    assert decode_time(bytes.fromhex("00 00 00 0c 01 07 1a"), BERLIN) == epoch("2026-07-01T11:00Z")
    assert decode_time(bytes.fromhex("00 00 00 8c 01 01 1a"), BERLIN) == epoch("2026-01-01T10:00Z")


@pytest.mark.parametrize("zone", ["Europe/Dublin", "Europe/London"])
@pytest.mark.parametrize(
    ("moment", "tag"),
    [
        ("2026-01-01T12:00Z", "00 00 00 0c 81 01 1a"),
        ("2026-07-01T12:00Z", "00 00 00 8d 61 07 1a"),
        ("2026-10-25T00:30Z", "00 00 1e 81 f9 0a 1a"),
        ("2026-10-25T01:30Z", "00 00 1e 01 f9 0a 1a"),
    ],
)
def test_the_summer_bit_marks_summer_also_where_the_zone_counts_from_it(zone, moment, tag):
    assert encode_time(epoch(moment), ZoneInfo(zone)).hex(" ") == tag
    assert decode_time(bytes.fromhex(tag), ZoneInfo(zone)) == epoch(moment)


@pytest.mark.parametrize("moment", ["2026-10-25T00:30Z", "2026-10-25T01:30Z"])
@pytest.mark.parametrize("hour", ["02", "82"])
def test_without_the_summer_bit_the_nearer_of_a_repeated_hour_is_meant(moment, hour):
    tag = bytes.fromhex(f"00 00 1e {hour} f9 0a 1a")
    assert decode_time(tag, BERLIN, near=epoch(moment) + 5) == epoch(moment)


def test_a_year_counted_from_1900_is_understood():
    assert decode_time(bytes.fromhex("00 00 00 00 01 01 7e"), UTC) == epoch("2026-01-01T00:00Z")


def test_tags_past_2038_need_no_help_from_the_c_library(monkeypatch):
    class Narrow(datetime):
        @classmethod
        def fromtimestamp(cls, *_):
            raise OverflowError("timestamp out of range for platform time_t")

    monkeypatch.setattr("converter.iec.timetag.datetime", Narrow)
    assert encode_time(epoch("2040-07-01T10:00Z"), BERLIN).hex(" ") == "00 00 00 8c e1 07 28"


@pytest.mark.parametrize("seconds", [0, -1e12, 4.2e9, 1e18])
def test_a_time_outside_this_century_is_marked_invalid(seconds):
    assert encode_time(seconds, BERLIN)[2] & 0x80


@given(
    st.integers(946_800_000_000, 4_102_000_000_000),
    st.sampled_from(["UTC", "Europe/Berlin", "Europe/Dublin", "Asia/Kolkata"]),
)
def test_a_time_survives_its_tag(milliseconds, zone):
    tag = encode_time(milliseconds / 1000, ZoneInfo(zone))
    assert round(decode_time(tag, ZoneInfo(zone)) * 1000) == milliseconds


def tshark_packets(path):
    """Per packet: its TCP payload, and tshark's reading of its ASDUs as a flat list of (field, text)."""
    command = [
        require_program("tshark"),
        "-r",
        path,
        "-Y",
        "iec60870_asdu",
        "-T",
        "json",
        "-J",
        "tcp iec60870_asdu",
    ]
    output = subprocess.run(command, capture_output=True, check=True).stdout

    def flatten(pairs):
        return [
            leaf
            for key, value in pairs
            for leaf in (flatten(value) if isinstance(value, list) else [(key, value)])
        ]

    for packet in json.loads(output, object_pairs_hook=list):
        fields = flatten(packet)
        payload = dict(fields).get("tcp.payload", "")
        yield (
            bytearray.fromhex(payload.replace(":", "")),
            [(k.partition(".")[2], v) for k, v in fields if "asdu." in k],
        )


def our_reading(asdu):
    """The same fields as tshark names them."""
    fields = [("typeid", asdu.type_id), ("sq", asdu.sequence), ("numix", asdu.count), ("causetx", asdu.cause)]
    fields += [
        ("nega", asdu.negative),
        ("test", asdu.test),
        ("oa", asdu.originator),
        ("addr", asdu.common_address),
    ]
    kind = MONITOR_KINDS.get(asdu.type_id) or COMMAND_KINDS.get(asdu.type_id)
    for ioa, element in asdu.objects(Widths()):
        fields.append(("ioa", ioa))
        if kind is None:
            continue
        value, flags, tag = decode_element(kind, element)
        if asdu.type_id in COMMAND_KINDS and kind in STATES:
            order, name = decode_order(kind, element), "sco" if kind is Kind.SINGLE else "dco"
            fields += [(f"{name}.on", order.value), (f"{name}.qu", order.qualifier)]
            fields.append((f"{name}.se", order.select))
        elif kind in STATES:
            fields.append(("siq" if kind is Kind.SINGLE else "diq", flags | value))
        elif kind is Kind.BITSTRING:  # tshark shows the octets in the order of the wire
            fields += [("bitstring", int.from_bytes(value.to_bytes(4, "little"), "big")), ("qds", flags)]
        elif kind is Kind.TOTAL:
            fields += [("bcr.count", value), ("bcr.sq", flags & 31)]
        else:
            name = {Kind.NORMALIZED: "normval", Kind.SCALED: "scalval", Kind.FLOAT: "float"}[kind]
            fields.append((name, value / 32768 if kind is Kind.NORMALIZED else value))
            fields.append(("qos" if asdu.type_id in COMMAND_KINDS else "qds", flags))
        if tag:
            moment = datetime.fromisoformat(describe_time(tag)[:23])
            fields.append(("cp56time.ms", moment.second * 1000 + moment.microsecond // 1000))
            fields += [("cp56time.min", moment.minute), ("cp56time.hour", moment.hour)]
            fields += [("cp56time.day", moment.day), ("cp56time.month", moment.month)]
            fields.append(("cp56time.year", moment.year - 2000))
    return fields


@pytest.mark.parametrize("name", ["field-floats.pcap", "many-types.pcap", "sequence.pcapng"])
def test_public_captures_read_as_in_tshark(name):
    compared = 0
    for payload, fields in tshark_packets(shared_file(f"captures/{name}")):
        starts = [at for at, (key, _) in enumerate(fields) if key == "typeid"]
        frames = [decode_frame(frame) for frame in iter(lambda: cut_frame(payload), None)]  # noqa: B023
        asdus = [Asdu.decode(frame.asdu, Widths()) for frame in frames if isinstance(frame, Information)]
        for asdu, start, end in zip(asdus, starts, [*starts[1:], None], strict=True):
            if asdu.type_id in ELEMENT_SIZES:
                ours = our_reading(asdu)
                theirs = [(key, text) for key, text in fields[start:end] if key in dict(ours)]
                assert [key for key, _ in theirs] == [key for key, _ in ours]
                numbers = [int(text, 16) if text.startswith("0x") else float(text) for _, text in theirs]
                assert numbers == pytest.approx([float(value) for _, value in ours], rel=1e-5)
                compared += 1
    assert compared
