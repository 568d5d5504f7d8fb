from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.dsfg import archives
from converter.dsfg.archives import ByOrder, ByTime, newest_order, read_archive
from converter.dsfg.queries import QueryError
from tests.support.asked_device import AskedDevice

START = 0x2D2DCDB7  # 1994-01-07 21:01:43


def at(seconds, zone=UTC):
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=zone)


def recorder(times, room, first=1):
    return AskedDevice(archive=[(n, time, n) for n, time in enumerate(times, first)], room=room)


async def orders(device, span, seen=None):
    seen = [] if seen is None else seen
    async for entries, _ in read_archive(device, "caafd", span):
        seen += [int(entry.order) for entry in entries]
    return seen


async def test_reading_by_order_goes_on_behind_the_last_entry():
    device = recorder([START] * 20, room=4)
    assert await orders(device, ByOrder(3, 12)) == list(range(3, 13))
    assert device.asked == [f"O caafd|||{first}^caafd|||12" for first in (3, 7, 11)]


async def test_reading_by_time_goes_on_by_order_number():
    device = recorder(range(START, START + 100), room=3)
    assert await orders(device, ByTime(at(START + 1), at(START + 5))) == [2, 3, 4, 5, 6]
    assert device.asked == ["Z caafd||2D2DCDB8^caafd||2D2DCDBC||1", "O caafd|||5^caafd|||99999999999999999"]


@given(st.lists(st.integers(0, 2), max_size=30), st.integers(1, 5), st.integers(0, 20), st.integers(0, 20))
async def test_entries_of_the_same_second_are_neither_lost_nor_repeated(steps, room, since, length):
    times = [START + sum(steps[: n + 1]) for n in range(len(steps))]
    since += START
    expected = [n for n, time in enumerate(times, 1) if since <= time <= since + length]
    assert await orders(recorder(times, room), ByTime(at(since), at(since + length))) == expected


async def test_an_end_in_the_repeated_hour_takes_both_passes():
    two = int(datetime(2026, 10, 25, 2, tzinfo=UTC).timestamp())
    times = [two + 900 * quarter for quarter in (-2, -1, 0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7)]
    span = ByTime(until=at(two + 900, ZoneInfo("Europe/Berlin")))
    assert await orders(recorder(times, room=1), span) == [1, 2, 3, 4, 7, 8]


async def test_order_numbers_of_17_digits_stay_exact():
    first = 10**17 - 5
    assert await orders(recorder([START] * 5, 2, first), ByOrder()) == list(range(first, 10**17))


async def test_an_empty_range_is_no_error():
    assert await orders(recorder([START], 5), ByOrder(7, 9)) == []


async def test_an_overlap_is_dropped_and_an_empty_incomplete_answer_is_the_end():
    device = recorder([START] * 4, room=2)
    device.script = [None, "U|N|O|2|caafd|2|2D2DCDB7|2^caafd|3|2D2DCDB7|3", "U|N|O|0"]
    assert (await orders(device, ByOrder()), len(device.asked)) == ([1, 2, 3], 3)


async def test_a_device_that_never_gets_further_ends_the_reading():
    device, seen = recorder([START] * 4, room=2), []
    device.script = [None] + ["U|N|O|1|caafd|1|2D2DCDB7|1"] * 100
    with pytest.raises(QueryError, match="incomplete with nothing new"):
        await orders(device, ByOrder(), seen)
    assert (seen, len(device.asked)) == ([1, 2], 4)


async def test_a_device_that_refuses_the_status_on_the_upper_bound_is_asked_without():
    device = recorder([START], room=2)
    device.script = ["R|N|A|1|?"]
    assert await orders(device, ByTime(at(START), at(START))) == [1]
    assert device.asked == ["Z caafd||2D2DCDB7^caafd||2D2DCDB7||1", "Z caafd||2D2DCDB7^caafd||2D2DCDB7"]


async def entries_of(address, *script):
    device = AskedDevice()
    device.script = list(script)
    batches = [batch async for batch in read_archive(device, address, ByOrder(1, 9))]
    values = [entry.value for batch in batches for entry in batch.entries]
    return values, sum(batch.malformed for batch in batches), device.asked


GOOD = "R|N|O|3|caafd|10|2D2DCDB7|1|0^caafd|20|2D2DCDB8|2|0^caafd|30|2D2DCDB9|3|0"


@pytest.mark.parametrize(
    "garbled", ["caafd|202D2DCDB8|2|0", "caafd|20", "caagd|20|2D2DCDB8|2|0", "caafd|20|2D2DCDB8|2|x", "|||2"]
)
async def test_a_malformed_entry_is_asked_for_once_more_and_then_skipped(garbled):
    bad = GOOD.replace("caafd|20|2D2DCDB8|2|0", garbled)
    twice = ["O caafd|||1^caafd|||9"] * 2
    assert await entries_of("caafd", bad, GOOD) == (["10", "20", "30"], 0, twice)
    assert await entries_of("caafd", bad, bad) == (["10", "30"], 1, twice)


async def test_plus_signs_and_a_wrong_count_do_no_harm():
    answer = "R|N|O|7|cbaad|+101|2D2DCDB7|+1|+0^cbaad|-101|2D2DCDB8|+2|+0"
    assert (await entries_of("cbaad", answer))[:2] == (["+101", "-101"], 0)


async def test_a_group_goes_on_with_the_row_in_which_its_answer_ended():
    values, _, asked = await entries_of(
        "caa",
        "U|N|O|3|caafd|1|2D2DCDB7|1^caahd|2|2D2DCDB7|1^caafd|3|2D2DCDB8|2",
        "R|N|O|2|caafd|3|2D2DCDB8|2^caahd|4|2D2DCDB8|2",
    )
    assert (values, asked) == (["1", "2", "3", "4"], ["O caa|||1^caa|||9", "O caa|||2^caa|||9"])


async def test_a_standard_query_is_an_archive_of_its_members():
    answer = "R|N|O|2|baaa|7|2D2DCDB7|1^bdde|4.5|2D2DCDB7|1"
    assert (await entries_of("bia", answer))[0] == ["7", "4.5"]


async def test_an_answer_without_order_numbers_is_no_archive():
    with pytest.raises(QueryError, match="bdde: the answer holds no entry"):
        await entries_of("bdde", *["R|N|O|1|bdde|4.5"] * 2)


async def test_an_endless_archive_ends_at_the_limit(monkeypatch):
    monkeypatch.setattr(archives, "MAX_ENTRIES", 10)
    with pytest.raises(QueryError, match="stopped after 10 entries"):
        await orders(recorder([START] * 100, room=5), ByOrder())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("R|N|A|1|#", "caafd: the device does not know it"),
        ("R|N|A|1|?", "malformed"),
    ],
)
async def test_a_refusal_is_explained(answer, message):
    device = AskedDevice()
    device.script = [answer]
    with pytest.raises(QueryError, match=message):
        await orders(device, ByOrder())


async def test_the_newest_order_number_comes_from_the_group_where_there_is_one():
    device = AskedDevice({"caad": "147356", "cbaab": "+7"})
    assert [await newest_order(device, name) for name in ("caafd", "cabfd", "cbaad")] == [147356, None, 7]
