from ipaddress import ip_network

import pytest

from converter.lines.access import is_listed
from converter.lines.clock import Alarm
from converter.lines.parity import DAMAGED, add_parity, check_parity, strip_parity
from converter.lines.settings import LineSettings, parse_endpoint


def test_software_parity_is_even_and_shows_every_single_bit_error():
    assert add_parity(b"AC\x02") == b"\x41\xc3\x82"
    text = bytes(range(128))
    assert check_parity(add_parity(text)) == strip_parity(add_parity(text)) == text
    for bit in range(8):
        assert all(byte & DAMAGED for byte in check_parity(bytes(b ^ 1 << bit for b in add_parity(text))))


@pytest.mark.parametrize("text", ["127.0.0.1:2404", "[::1]:1", "modem.example:65535"])
def test_an_endpoint_prints_as_it_was_written(text):
    assert str(parse_endpoint(text)) == text


@pytest.mark.parametrize("text", ["", "host", ":1", "host:0", "host:65536", "::1:2404", "a b:1", "host:２"])
def test_a_bad_endpoint_is_refused(text):
    with pytest.raises(ValueError, match="port"):
        parse_endpoint(text)


def test_settings_tell_tcp_from_serial_and_count_the_parity_bit():
    assert LineSettings("TCP://[::1]:4001").endpoint == ("::1", 4001)
    assert LineSettings("/dev/ttyS0").endpoint is None
    times = [LineSettings("port", 1000, framing).character_time for framing in ("8N1", "7E1", "8E1")]
    assert times == [0.01, 0.01, 0.011]


@pytest.mark.parametrize(
    ("host", "listed"),
    [
        ("10.1.2.3", True),
        ("::ffff:10.1.2.3", True),
        ("fe80::1%eth0", True),
        ("10.2.0.1", False),
        ("::1", False),
    ],
)
def test_an_address_is_listed_in_any_of_its_forms(host, listed):
    assert is_listed(host, [ip_network("10.1.0.0/16"), ip_network("fe80::/64")]) == listed


def test_an_alarm_rings_once_at_its_last_setting(clock):
    rung = []
    alarm = Alarm(clock, lambda: rung.append(clock.now))
    alarm.set(1)
    alarm.set(2)
    clock.advance(3)
    alarm.set(4)
    alarm.set(None)
    clock.advance(3)
    assert rung == [2]
