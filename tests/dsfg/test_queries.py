import itertools
import string

import pytest

from converter.dsfg import queries
from converter.dsfg.blocks import split_telegram
from converter.dsfg.queries import QueryError, Unread, read_current, read_elements, read_range
from converter.dsfg.telegram import Element, Telegram
from tests.support.asked_device import AskedDevice

VALUES = {"bba": "1", "bbb": "2", "bdde": "42.5", "bdfe": "-3.25", "bzzzz": "9", "c": "0"}


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(queries, "BUSY_PAUSE", 0)


async def collect(results):
    return [result async for result in results]


async def test_elements_share_a_telegram_and_come_in_the_order_asked():
    device = AskedDevice(VALUES)
    device.script = ["R|N|M|2|bba|1^bdde|42.5"]
    assert await collect(read_elements(device, ["bdde", "bba", "bdde"])) == [
        Element("bdde", "42.5"),
        Element("bba", "1"),
    ]
    assert device.asked == ["M bdde^bba"]


async def test_a_long_list_is_asked_in_requests_of_one_block():
    names = ["baa" + "".join(pair) for pair in itertools.product(string.ascii_lowercase[:10], repeat=2)]
    device = AskedDevice(dict.fromkeys(names, "1"))
    assert [element.address for element in await collect(read_elements(device, names))] == names
    longest = Telegram("X", "A", 9999, True, count=36, data=device.asked[0][2:])
    assert (len(device.asked), len(split_telegram(longest.encode()))) == (3, 1)


async def test_an_unknown_element_spoils_no_other():
    assert await collect(read_elements(AskedDevice(VALUES), ["bba", "xyz", "bbb", "bdde"])) == [
        Element("bba", "1"),
        Unread("xyz", "the device does not know it (#)"),
        Element("bbb", "2"),
        Element("bdde", "42.5"),
    ]


async def test_a_device_that_refuses_even_aaa_is_silent_and_not_asked_for_each_element():
    device = AskedDevice()
    device.values.clear()
    with pytest.raises(QueryError, match="silent or not on the bus"):
        await collect(read_elements(device, list(VALUES)))
    assert len(device.asked) == 2


async def test_the_rest_of_an_incomplete_answer_is_asked_for():
    device = AskedDevice(VALUES, room=2)
    assert len(await collect(read_elements(device, ["bba", "bbb", "bdde", "bdfe"]))) == 4
    assert device.asked == ["M bba^bbb^bdde^bdfe", "M bdde^bdfe"]


async def test_elements_that_never_come_are_named():
    results = await collect(read_elements(AskedDevice(VALUES, room=0), ["bba", "bbb"]))
    assert results == [Unread(name, "the device's answer stays incomplete") for name in ("bba", "bbb")]
    device = AskedDevice(VALUES)
    device.script = ["R|N|M|1|bba|1", "R|N|M|0"]
    assert (await collect(read_elements(device, ["bba", "bbb"])))[1].reason.endswith("leaves it out")


async def test_a_standard_query_gives_the_elements_that_it_stands_for():
    device = AskedDevice()
    device.script = ["R|N|M|3|aaa|U^baaa|5^bdde|6", "R|N|M|2|baaa|5^bdde|6"]
    results = await collect(read_elements(device, ["bia", "aaa"]))
    assert [element.address for element in results] == ["baaa", "bdde", "aaa"]


async def test_a_busy_device_is_asked_again_but_not_for_ever():
    device = AskedDevice(VALUES)
    device.script = ["R|N|A|1|:"] * 2
    assert await collect(read_elements(device, ["bba"])) == [Element("bba", "1")]
    device.script = ["R|N|A|1|:"] * 3
    with pytest.raises(QueryError, match="busy"):
        await collect(read_elements(device, ["bba"]))


async def test_the_current_value_wins_over_recorded_ones_and_else_the_newest():
    device = AskedDevice()
    device.script = ["R|N|M|4|bba|now^bba|old||7^bbb|newer||10^bbb|older||9"]
    found = await read_current(device, ["bba", "bbb"])
    assert (found["bba"].value, found["bbb"].value) == ("now", "newer")


@pytest.mark.parametrize("room", [1, 2, 5, 6])
async def test_a_range_goes_on_after_incomplete_answers_without_gap_or_repeat(room):
    elements = await collect(read_range(AskedDevice(VALUES, room=room), "b", "c"))
    assert [(element.address, element.value) for element in elements] == list(VALUES.items())


async def test_a_range_that_ends_in_a_branch_is_read_to_the_end_of_it():
    device = AskedDevice(VALUES)
    device.script = ["U|N|M|2|bba|1^bdde|42.5"]
    assert [e.address for e in await collect(read_range(device, "bb", "bd"))] == ["bba", "bdde", "bdfe"]


async def test_a_range_ends_when_the_device_keeps_giving_the_same_part():
    device = AskedDevice(VALUES)
    device.script = ["U|N|M|1|bba|1"] * 100
    seen = []
    with pytest.raises(QueryError, match="stay incomplete from bbaa on"):
        async for element in read_range(device, "b", "c"):
            seen.append(element.address)
    assert (seen, len(device.asked)) == (["bba"], 4)


async def test_a_refused_range_says_why():
    device = AskedDevice()
    device.script = ["R|N|A|1|!"]
    with pytest.raises(QueryError, match=r"b: access is denied \(!\)"):
        await collect(read_range(device, "b", "c"))
