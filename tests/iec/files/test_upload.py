import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from converter.iec.files.service import TRANSFER_TIMEOUT
from converter.iec.files.transfer import MAX_REPEATS
from tests.iec.files.bench import INBOX, Hand

DATA = bytes(range(256)) * 2


def assert_next_upload_works(hand, keeper):
    assert keeper.received == []
    assert hand.upload(DATA) == [hand.asdu(124, "01 01")]
    assert keeper.received == [DATA]


def test_sections_are_joined_and_the_last_checksum_covers_the_whole_file(hand, keeper):
    hand.offer(5)
    assert hand.section(1, b"abc") == [hand.asdu(124, "01 03")]
    assert hand.section(2, b"de") == [hand.asdu(124, "02 03")]
    assert hand.ask(123, "02 01 ef") == [hand.asdu(124, "02 01")]
    assert keeper.received == [b"abcde"]


@pytest.mark.parametrize(
    "damage",
    [
        {"data": DATA, "checksum": 1},
        {"data": DATA[:200] + DATA[400:], "length": 512},
        {"data": DATA + bytes(1000), "length": 512},
        {"data": b"", "length": 512},
    ],
    ids=["wrong checksum", "missing segment", "too long with the right checksum", "no segment"],
)
def test_a_damaged_section_is_repeated(hand, keeper, damage):
    hand.offer(512)
    assert hand.section(1, **damage) == [hand.asdu(124, "01 04")]
    assert hand.section(1, DATA) == [hand.asdu(124, "01 03")]
    assert hand.ask(123, "01 01 00") == [hand.asdu(124, "01 01")]
    assert keeper.received == [DATA]


def test_a_repeat_may_begin_with_its_segments(hand, keeper):
    hand.offer(1)
    hand.section(1, b"a", checksum=0)
    hand.ask(125, "01 01 62")
    assert hand.ask(123, "01 03 62") == [hand.asdu(124, "01 03")]
    hand.ask(123, "01 01 62")
    assert keeper.received == [b"b"]


def test_a_section_that_stays_damaged_ends_the_upload(hand, keeper):
    hand.offer(512)
    for _ in range(MAX_REPEATS):
        assert hand.section(1, DATA, checksum=1) == [hand.asdu(124, "01 04")]
    assert hand.section(1, DATA, checksum=1) == [hand.asdu(124, "01 02")]
    assert_next_upload_works(hand, keeper)


@pytest.mark.parametrize(("length", "checksum"), [(512, "01"), (513, "00")])
def test_a_file_with_a_wrong_checksum_or_length_is_refused(hand, keeper, length, checksum):
    hand.offer(length)
    hand.section(1, DATA)
    assert hand.ask(123, "01 01" + checksum) == [hand.asdu(124, "01 02")]
    assert_next_upload_works(hand, keeper)


@pytest.mark.parametrize(
    "section", ["02 03 00 00 00", "01 02 00 00 00", "02 02 00 00 80"], ids=["too long", "twice", "not ready"]
)
def test_a_section_that_cannot_be_right_ends_the_upload(hand, keeper, section):
    hand.offer(4)
    hand.section(1, b"ab")
    assert hand.ask(121, section) == [hand.asdu(124, section[:2] + "02")]
    assert_next_upload_works(hand, keeper)


@pytest.mark.parametrize("ready", ["01 20 00 00", "ff ff ff 00", "00 00 00 00", "05 00 00 80"])
def test_an_oversized_empty_or_unready_file_is_refused_at_once(hand, keeper, ready):
    assert hand.ask(120, ready) == [hand.asdu(124, "00 02")]
    assert hand.ask(121, "01 05 00 00 00") == [hand.asdu(121, "01 05 00 00 00", cause=0x4D)]
    assert_next_upload_works(hand, keeper)


def test_a_file_of_8192_octets_is_taken(hand, keeper):
    hand.upload(DATA * 16)
    assert keeper.received == [DATA * 16]


def test_the_inbox_refuses_in_the_file_acknowledgement(hand, keeper, caplog):
    keeper.objects = "it is rubbish"
    assert hand.upload(b"x") == [hand.asdu(124, "01 02")]
    assert "upload at common address 1, object 200 failed: it is rubbish" in caplog.text
    keeper.objects = None
    assert_next_upload_works(hand, keeper)


def test_a_stalled_upload_is_released(hand, keeper, clock):
    hand.offer(3)
    clock.advance(TRANSFER_TIMEOUT - 1)
    hand.section(1, b"abc")
    clock.advance(TRANSFER_TIMEOUT - 1)
    assert hand.collect() == []
    clock.advance(1)
    assert hand.collect() == [hand.asdu(124, "00 02")]
    assert hand.ask(123, "01 01 26") == [hand.asdu(123, "01 01 26", cause=0x4D)]
    assert_next_upload_works(hand, keeper)


@pytest.mark.parametrize(
    "interrupt",
    [
        Hand.connect,
        lambda hand: hand.ask(123, "01 02 00"),
        lambda hand: hand.ask(121, "0100000000", cause=0x4D),
    ],
    ids=["lost link", "given up", "negative"],
)
def test_a_broken_upload_cannot_be_finished_but_repeated(hand, keeper, interrupt):
    hand.offer(3)
    hand.section(1, b"abc")
    assert not interrupt(hand)
    assert hand.ask(123, "01 01 26") == [hand.asdu(123, "01 01 26", cause=0x4D)]
    assert_next_upload_works(hand, keeper)


def test_a_new_upload_replaces_the_one_under_way_and_its_timer(hand, keeper, clock):
    hand.offer(3)
    hand.section(1, b"abc")
    assert_next_upload_works(hand, keeper)
    clock.advance(2 * TRANSFER_TIMEOUT)
    assert hand.collect() == []


def test_two_centres_upload_to_one_address_at_once(hand, keeper, outstation):
    other = Hand(outstation, "other")
    hand.offer(3)
    hand.section(1, b"abc")
    other.upload(b"xyz")
    hand.ask(123, "01 01 26")
    assert [(upload.session, upload.data) for upload in keeper.uploads] == [
        (other.session, b"xyz"),
        (hand.session, b"abc"),
    ]


def test_replies_echo_the_originator_and_the_test_bit(hand, keeper):
    hand.originator, hand.flags = 9, 0x80
    assert hand.upload(b"a") == [bytes.fromhex("7c 01 8d 09 01 00 c8 00 00 01 00 01 01")]
    assert (keeper.uploads[0].originator, keeper.uploads[0].test) == (9, True)


@pytest.mark.parametrize(
    ("type_id", "rest", "wrong", "cause"),
    [
        (126, bytes(11), {}, 44),
        (120, "01 00 00 00", {"cause": 6}, 45),
        (120, "01 00 00 00", {"cause": 5}, 45),
        (120, "01 00 00 00", {"common_address": 9}, 46),
        (120, "01 00 00 00", {"ioa": 4}, 47),
        (120, "01 00 00 00", {"ioa": 201}, 47),
        (122, "00 01", {"ioa": 0}, 47),
        (120, "01 00 00 00", {"name": 2}, 13),
        (125, "01 01 61", {}, 13),
        (124, "01 01", {}, 13),
    ],
)
def test_what_does_not_belong_is_mirrored_as_negative(hand, keeper, type_id, rest, wrong, cause):
    assert hand.ask(type_id, rest, **wrong) == [hand.asdu(type_id, rest, **{**wrong, "cause": 0x40 | cause})]
    assert_next_upload_works(hand, keeper)


small = st.integers(0, 7)
STEPS = st.one_of(
    st.tuples(st.just(120), st.tuples(small, st.just(0), st.just(0), st.just(0))),
    st.tuples(st.just(121), st.tuples(small, small, st.just(0), st.just(0), st.just(0))),
    st.tuples(st.sampled_from([122, 124]), st.tuples(small, small)),
    st.tuples(st.just(123), st.tuples(small, small, small)),
    st.tuples(st.just(125), st.tuples(small, st.just(1), small)),
    st.tuples(st.integers(120, 126), st.binary(max_size=12)),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(st.tuples(STEPS, st.sampled_from([13, 13, 13, 5, 0x4D])), max_size=25))
def test_arbitrary_steps_never_wedge_the_service(hand, keeper, steps):
    keeper.files.publish(INBOX, b"waiting")
    for (type_id, rest), cause in steps:
        hand.ask(type_id, bytes(rest), cause=cause)
    hand.collect()
    assert set(iter(hand.fetch, None)) <= {b"waiting"}
    assert hand.upload(DATA) == [hand.asdu(124, "01 01")]
