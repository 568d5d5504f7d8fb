import itertools

import pytest

from converter.iec.files.service import TRANSFER_TIMEOUT
from converter.iec.files.transfer import MAX_REPEATS
from converter.iec.files.waiting import MAX_FILE_AGE, MAX_WAITING_FILES
from converter.iec.points import Quality
from converter.iec.settings import Widths
from tests.iec.files.bench import INBOX, OUTBOX, Hand
from tests.support.outstation import ALARM

DATA = bytes(range(250)) * 20
TIME = "20 4e 0d 0e 35 09 1a"  # the virtual clock's start, 2026-09-21 14:13:20


@pytest.fixture
def offer(hand, keeper):
    def offer(*files):
        for data in files:
            keeper.files.publish(INBOX, data)
        return hand.collect()

    return offer


def begin(hand):
    """Up to the point where the first section's segments wait to be taken."""
    hand.ask(122, "00 01")
    hand.ask(122, "00 02")
    hand.session.receive(hand.asdu(122, "01 06"))


def test_a_file_is_announced_fetched_in_full_segments_and_deleted(hand, offer):
    assert offer(DATA) == [hand.asdu(126, "88 13 00 20" + TIME, cause=3)]
    assert hand.fetch() == DATA
    assert hand.segments == [236] * 17 + [84] + [236] * 3 + [196]
    assert hand.fetch() is None


@pytest.mark.parametrize("sizes", list(itertools.product((1, 2), (1, 2), (1, 2, 3))), ids=str)
def test_every_field_width_works_in_both_directions(outstation, keeper, sizes):
    hand = Hand(outstation, widths=Widths(*sizes), max_asdu=254)
    hand.upload(DATA)
    keeper.files.answer(keeper.uploads[0], keeper.received[0])
    hand.collect()
    assert hand.fetch() == DATA
    assert hand.segments[0] == 254 - 2 - sum(sizes) - 4


def test_with_nothing_waiting_a_select_and_a_directory_call_are_mirrored_as_negative(hand):
    assert hand.ask(122, "00 01") == [hand.asdu(122, "00 01", cause=0x4D)]
    assert hand.ask(122, "00 00", cause=5, name=0) == [hand.asdu(122, "00 00", cause=0x45, name=0)]


def test_the_directory_lists_the_oldest_first_and_flags_the_last(hand, offer):
    offer(*[bytes(length) for length in range(1, 21)])
    hand.ask(122, "00 01")
    hand.originator = 7
    first, second = hand.ask(122, "00 00", cause=5)
    assert (first[:6].hex(" "), second[:6].hex(" ")) == ("7e 0f 05 07 01 00", "7e 05 05 07 01 00")
    flags = [0x80] + [0] * 18 + [0x20]
    entries = [f"c8 00 00 01 00 {length:02x} 00 00 {flags[length - 1]:02x} {TIME}" for length in range(1, 21)]
    assert (first[6:] + second[6:]).hex(" ") == " ".join(entries)


def test_a_directory_call_to_object_0_lists_the_whole_common_address(hand, keeper, clock):
    for address in (OUTBOX, INBOX, OUTBOX):
        keeper.files.publish(address, b"a")
        clock.advance(1)
    hand.collect()
    [listing] = hand.ask(122, "00 00", cause=5, ioa=0)
    assert list(listing[6::16]) == [201, 200, 201]
    assert hand.ask(122, "00 00", cause=5, ioa=0, common_address=2)[0][2] == 0x45


def test_a_select_takes_the_oldest(hand, offer):
    offer(b"first", b"second")
    assert list(iter(hand.fetch, None)) == [b"first", b"second"]


def test_a_bad_section_is_announced_again_but_not_for_ever(hand, offer):
    offer(b"abc")
    begin(hand)
    section = hand.collect()
    for _ in range(MAX_REPEATS):
        assert hand.ask(124, "01 24") == [hand.asdu(121, "01 03 00 00 00")]
        assert hand.ask(122, "01 06") == section
    assert hand.ask(124, "01 04") == [hand.asdu(123, "01 02 00")]
    assert hand.fetch() == b"abc"


@pytest.mark.parametrize(("type_id", "rest"), [(124, "01 02"), (122, "00 03"), (122, "01 07")])
def test_a_download_that_the_centre_gives_up_stops_and_keeps_the_file(hand, offer, type_id, rest):
    offer(DATA)
    begin(hand)
    assert hand.ask(type_id, rest) == []
    assert hand.fetch() == DATA


@pytest.mark.parametrize(
    ("type_id", "rest"), [(124, "01 01"), (124, "01 03"), (122, "02 06"), (122, "00 04")]
)
def test_a_step_out_of_order_is_mirrored_and_deletes_nothing(hand, offer, type_id, rest):
    offer(DATA)
    hand.ask(122, "00 01")
    hand.ask(122, "00 02")
    assert hand.ask(type_id, rest) == [hand.asdu(type_id, rest, cause=0x4D)]
    assert hand.fetch() == DATA


def test_a_new_select_stops_the_segments_of_the_one_before(hand, offer):
    offer(DATA)
    begin(hand)
    hand.session.take()
    assert hand.fetch() == DATA


def test_a_stalled_download_is_released_and_can_be_repeated(hand, offer, clock):
    offer(DATA)
    hand.ask(122, "00 01")
    clock.advance(TRANSFER_TIMEOUT)
    assert hand.collect() == [hand.asdu(123, "00 02 00")]
    assert hand.fetch() == DATA


def test_a_slow_link_is_no_stall(hand, offer, clock):
    offer(DATA)
    begin(hand)
    for _ in range(18):
        clock.advance(TRANSFER_TIMEOUT - 1)
        assert hand.session.take()[0] == 125
    assert hand.rest(hand.session.take())[:2] == b"\1\3"


def test_a_file_survives_a_lost_link_and_is_announced_again(hand, offer):
    announcement = offer(DATA)
    begin(hand)
    hand.session.take()
    hand.connect()
    assert hand.collect() == announcement
    assert hand.fetch() == DATA


def test_an_answer_waits_for_the_channel_that_asked_and_for_no_other(hand, keeper, outstation):
    other = Hand(outstation, "other")
    hand.originator = 5
    hand.upload(b"question")
    hand.session.close()
    keeper.files.answer(keeper.uploads[0], b"answer")
    assert other.collect() == []
    assert other.fetch() is None
    hand.connect()
    assert hand.collect() == [hand.asdu(126, "06 00 00 20" + TIME, cause=3)]
    assert hand.fetch() == b"answer"


def test_each_channel_has_its_own_copy_of_a_published_file(hand, keeper, outstation):
    other = Hand(outstation, "other")
    keeper.files.publish(OUTBOX, b"news")
    for centre in (hand, other):
        assert len(centre.collect()) == 1
        assert centre.fetch() is None
        assert centre.fetch(ioa=201) == b"news"


def test_the_oldest_file_goes_when_too_many_wait(hand, keeper, caplog):
    hand.upload(b"question")
    files = [b"%d" % number for number in range(MAX_WAITING_FILES + 2)]
    for data in files:
        keeper.files.answer(keeper.uploads[0], data)
    hand.collect()
    assert list(iter(hand.fetch, None)) == files[2:]
    assert "main: dropped a file at common address 1, object 200: 32 newer ones wait" in caplog.text


def test_files_expire_each_in_its_time(hand, offer, clock):
    offer(b"old")
    clock.advance(10)
    offer(b"new")
    clock.advance(MAX_FILE_AGE - 10)
    assert hand.ask(122, "00 00", cause=5)[0][1] == 1
    clock.advance(10)
    assert hand.fetch() is None


def test_a_download_outlasts_the_expiry_of_its_file_and_deletes_no_other(hand, offer, clock):
    offer(b"abc")
    clock.advance(MAX_FILE_AGE - 1)
    begin(hand)
    clock.advance(2)
    assert hand.asdu(125, b"\1\3abc") in offer(b"next")
    hand.ask(124, "01 03")
    hand.ask(124, "01 01")
    assert hand.fetch() == b"next"


def test_an_event_does_not_wait_behind_a_download(hand, offer, outstation, clock):
    offer(DATA)
    begin(hand)
    assert hand.session.take()[0] == 125
    outstation.report(ALARM, 1, Quality.GOOD)
    clock.advance(1)
    assert [hand.session.take()[0] for _ in range(2)] == [30, 125]
