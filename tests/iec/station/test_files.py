"""Whole transfers as literal octets, over each link."""

import pytest

from tests.iec.files.bench import INBOX, Keeper

# |255|7|1|1|X|A|J|M|1|aaa FS, and the answer |255|7|1|1|A|R|N|M|1|aaa|U FS
REQUEST = "1f 32 35 35 1f 37 1f 31 1f 31 1f 58 1f 41 1f 4a 1f 4d 1f 31 1f 61 61 61 1c"
ANSWER = "1f 32 35 35 1f 37 1f 31 1f 31 1f 41 1f 52 1f 4e 1f 4d 1f 31 1f 61 61 61 1f 55 1c"
ENTRY = "01 00 c8 00 00 01 00 1b 00 00 20 20 4e 0d 0e 35 09 1a"


@pytest.fixture
def keeper(site, clock):
    site.boot()
    return Keeper(site.outstation, clock)


@pytest.fixture
def centre(site, keeper):
    return site.join("main")


def upload(centre):
    assert centre.ask("78 01 0d 00 01 00 c8 00 00 01 00 19 00 00 00") == [
        "7a 01 0d 00 01 00 c8 00 00 01 00 00 02"
    ]
    assert centre.ask("79 01 0d 00 01 00 c8 00 00 01 00 01 19 00 00 00") == [
        "7a 01 0d 00 01 00 c8 00 00 01 00 01 06"
    ]
    assert centre.ask("7d 01 0d 00 01 00 c8 00 00 01 00 01 19 " + REQUEST) == []
    assert centre.ask("7b 01 0d 00 01 00 c8 00 00 01 00 01 03 0b") == [
        "7c 01 0d 00 01 00 c8 00 00 01 00 01 03"
    ]
    return centre.ask("7b 01 0d 00 01 00 c8 00 00 01 00 01 01 0b")


def download(centre):
    assert centre.ask("7a 01 0d 00 01 00 c8 00 00 01 00 00 01") == [
        "78 01 0d 00 01 00 c8 00 00 01 00 1b 00 00 00"
    ]
    assert centre.ask("7a 01 0d 00 01 00 c8 00 00 01 00 00 02") == [
        "79 01 0d 00 01 00 c8 00 00 01 00 01 1b 00 00 00"
    ]
    assert centre.ask("7a 01 0d 00 01 00 c8 00 00 01 00 01 06") == [
        "7d 01 0d 00 01 00 c8 00 00 01 00 01 1b " + ANSWER,
        "7b 01 0d 00 01 00 c8 00 00 01 00 01 03 7d",
    ]
    assert centre.ask("7c 01 0d 00 01 00 c8 00 00 01 00 01 03") == [
        "7b 01 0d 00 01 00 c8 00 00 01 00 01 01 7d"
    ]
    assert centre.ask("7c 01 0d 00 01 00 c8 00 00 01 00 01 01") == []


def test_a_file_goes_up_and_its_answer_comes_down(centre, keeper):
    assert upload(centre) == ["7c 01 0d 00 01 00 c8 00 00 01 00 01 01"]
    assert keeper.received == [bytes.fromhex(REQUEST)]
    keeper.files.answer(keeper.uploads[0], bytes.fromhex(ANSWER))
    assert centre.collect() == ["7e 01 03 00 " + ENTRY]
    assert centre.ask("7a 01 05 00 01 00 c8 00 00 00 00 00 00") == ["7e 01 05 00 " + ENTRY]
    download(centre)
    assert centre.ask("7a 01 05 00 01 00 c8 00 00 00 00 00 00") == ["7a 01 45 00 01 00 c8 00 00 00 00 00 00"]


def test_after_a_link_lost_in_mid_transfer_both_directions_start_over(centre, keeper):
    keeper.files.publish(INBOX, bytes.fromhex(ANSWER))
    centre.ask("78 01 0d 00 01 00 c8 00 00 01 00 19 00 00 00")
    centre.ask("7a 01 0d 00 01 00 c8 00 00 01 00 00 01")
    centre.ask("7a 01 0d 00 01 00 c8 00 00 01 00 00 02")
    centre.send("7a 01 0d 00 01 00 c8 00 00 01 00 01 06")
    centre.disconnect()
    centre.connect()
    assert centre.collect() == ["7e 01 03 00 " + ENTRY]
    download(centre)
    assert upload(centre) == ["7c 01 0d 00 01 00 c8 00 00 01 00 01 01"]
