import re

import pytest

from converter.lines.settings import DEFAULT_IPT_KEY, IptAccount, IptSettings
from converter.sheet.keys.ipt import ipt_keys
from converter.sheet.loader import check_text

METERS = "protocol: iec62056-21, port: 'ipt://127.0.0.1/4711'"
OTHER = "protocol: iec62056-21, port: 'ipt://127.0.0.1:26862/4712'"
LOGIN = "account: gateway, password: hunter2"
STATION = "port: /dev/ttyS0, address: X"
DIAL_IN = f"dial_in: {{password: x, ipt: {{master: 127.0.0.1, {LOGIN}}}}}"


def check(*buses):
    lines = "".join(f"  bus{place}: {{{bus}}}\n" for place, bus in enumerate(buses))
    elements = ["1.8.0" if "62056" in bus else "baaa" for bus in buses]
    devices = "".join(
        f"  - {{name: D{n}, bus: bus{n}, address: A, common_address: {n + 1},"
        f" totals: [{{element: {element}, ioa: 1, every: 15min}}]}}\n"
        for n, element in enumerate(elements)
    )
    return check_text(f"version: 1\nbuses:\n{lines}iec104: {{listen: '127.0.0.1:2404'}}\ndevices:\n{devices}")


def test_the_shortest_form_has_the_usual_port_login_and_key():
    checked = check(f"{METERS}, ipt: {{{LOGIN}}}")
    line = checked.sheet.buses["bus0"].line
    assert (checked.problems, line.port, line.framing) == ((), "ipt://127.0.0.1:26862/4711", "7E1")
    account = IptAccount(("127.0.0.1", 26862), "gateway", "hunter2")
    assert line.ipt == IptSettings((account,), True, DEFAULT_IPT_KEY)
    assert "hunter2" not in repr(checked.sheet)


def test_a_second_master_and_a_key_are_read_and_written_back_without_their_secrets():
    keys = f"{LOGIN}, second_master: '[::1]:9', second_password: other, scramble_key: '{'a1' * 32}'"
    ipt = check(f"{METERS}, ipt: {{{keys}}}").sheet.buses["bus0"].line.ipt
    assert (ipt.accounts[1], ipt.key) == (IptAccount(("::1", 9), "gateway", "other"), b"\xa1" * 32)
    assert ipt_keys(ipt) == {
        "account": "gateway",
        "password": "${IPT_PASSWORD}",
        "scramble_key": "${IPT_KEY}",
        "second_master": "[::1]:9",
        "second_password": "${IPT_SECOND_PASSWORD}",
    }


def test_a_dial_in_may_take_calls_without_a_listener_and_share_its_account():
    checked = check(f"{STATION}, {DIAL_IN}", f"{METERS}, ipt: {{{LOGIN}}}")
    station, meters = checked.sheet.buses.values()
    assert (checked.problems, station.dial_in.listen, station.dial_in.ipt) == ((), None, meters.line.ipt)


def test_a_secret_that_is_absent_here_may_be_the_same():
    absent = "account: gateway, password: '${NO_SUCH_VARIABLE}'"
    assert not check(f"{METERS}, ipt: {{{LOGIN}}}", f"{OTHER}, ipt: {{{absent}}}").errors


@pytest.mark.parametrize(
    ("buses", "message"),
    [
        ([METERS], "needs an account"),
        ([f"protocol: iec62056-21, port: /dev/ttyS0, ipt: {{{LOGIN}}}"], "belongs to a port like"),
        (["port: 'ipt://127.0.0.1/1', address: X"], "too slow for a dsfg-a bus"),
        (["protocol: iec62056-21, port: 'ipt://127.0.0.1:26862'"], "end it with the number to dial"),
        (["protocol: iec62056-21, port: 'ipt://127.0.0.1:0/1'"], "from 1 to 65535"),
        (["protocol: iec62056-21, port: 'ipt://127.0.0.256/1'"], "host is not valid"),
        (["protocol: iec62056-21, port: 'ipt:127.0.0.1/1'"], "start it with ipt://"),
        ([f"{METERS}, rs485: true, ipt: {{{LOGIN}}}"], "local serial device"),
        ([f"{METERS}, ipt: {{account: gateway}}"], "'password' is missing"),
        ([f"{METERS}, ipt: {{{LOGIN}, second_account: x}}"], "needs a second master"),
        ([f"{METERS}, ipt: {{{LOGIN}, scramble_key: hunter2}}"], "64 hex digits"),
        ([f"{METERS}, ipt: {{{LOGIN}, login: public, scramble_key: {'a' * 64}}}"], "is not scrambled"),
        ([f"{METERS}, ipt: {{{LOGIN}}}"] * 2, "has the same port"),
        ([f"{METERS}, ipt: {{{LOGIN}}}", f"{OTHER}, ipt: {{{LOGIN}3}}"], "another 'password' in line 3"),
        ([f"{METERS}, ipt: {{{LOGIN}}}", f"{OTHER}, ipt: {{{LOGIN}, login: public}}"], "another 'login'"),
        ([f"{STATION}, dial_in: {{password: x}}"], "'listen' is missing"),
        ([f"{STATION}, {DIAL_IN[:-1]}, allow: 127.0.0.1}}"], "does not tell who calls"),
        ([f"{STATION}, {DIAL_IN}", f"port: /dev/ttyS1, address: X, {DIAL_IN}"], "another dial_in takes"),
    ],
)
def test_a_mistake_is_named_and_shows_no_secret(buses, message):
    (error,) = check(*buses).errors
    assert re.search(message, error.message)
    assert "hunter2" not in error.render()


def test_a_remote_station_that_shares_its_account_is_warned_of():
    remote = f"protocol: dsfg-b, password: x, port: 'ipt://127.0.0.1/9', ipt: {{{LOGIN}}}"
    assert check(remote).problems == ()
    (warning,) = check(remote, f"{METERS}, ipt: {{{LOGIN}}}").warnings
    assert "give it its own account" in warning.message
