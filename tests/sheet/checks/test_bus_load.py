import pytest

from converter.sheet.checks.bus_load import bus_loads
from tests.sheet.samples import REMOTE_BUS, load, point


def load_of(*points, **parts):
    keys = (f"ioa: {ioa}, {one}" for ioa, one in enumerate(points, 1))
    return bus_loads(load(point("measurements", *keys, **parts))).get("main")


def test_the_estimate_is_close_to_the_characters_of_a_real_exchange():
    request = b"\x02|255|1234|1|1|X|A|J|M|2|bdde^bdfe.\x03."
    answer = b"\x02|255|1234|1|1|A|R|N|M|2|bdde|42.5012^bdfe|-3.2500.\x03."
    handshakes = 2 * len(b"x? x.0 A? A.0 .1 .".replace(b" ", b""))
    seconds = (len(request) + len(answer) + handshakes) * 10 / 9600 + 4 * 0.0208 / 4
    assert load_of("element: bdde, every: 1s", "element: bdfe, every: 1s") == pytest.approx(seconds, rel=0.1)


def test_an_element_counts_once_at_its_shortest_cycle():
    assert load_of("element: xa, every: 1s", "element: xa, every: 9s") == load_of("element: xa, every: 1s")


def test_points_that_are_due_together_share_their_telegrams():
    assert load_of("element: xa, every: 1s", "element: xb, every: 1s") < 1.3 * load_of(
        "element: xa, every: 1s"
    )


def test_twice_the_baud_rate_halves_the_load():
    fast = load_of("element: xa, every: 1s", bus="port: /dev/a, address: X, baud: 19200")
    assert fast == pytest.approx(load_of("element: xa, every: 1s") / 2)


def test_a_remote_bus_has_no_estimate():
    assert load_of("element: xa, every: 1s", bus=REMOTE_BUS) is None
