"""Lines over loopback, through the simulator's master."""

import asyncio
import contextlib
import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest

from converter.lines.clock import Backoff
from converter.lines.ipt import account, slave
from converter.lines.ipt.account import answering, must_give_way
from converter.lines.ipt.masters import redirected
from converter.lines.line import Line
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint, IptAccount, IptSettings, LineSettings
from converter.sim.ipt_master import Master
from tests.support.listener import Listener
from tests.support.waiting import free_port, until

ANYWHERE = Endpoint("127.0.0.1", 0)


class Mirror:
    """A called device that sends back what it hears."""

    def connected(self, stream):
        self.stream = stream

    def received(self, data):
        self.stream.write(data)

    def lost(self, reason):
        self.reason = reason


def settings(*masters, name="gateway", password="sesame", **others):
    return IptSettings(tuple(IptAccount(master, name, password) for master in masters), **others)


def line_to(ipt, number="4711", discards=False):
    listener = Listener()
    line = Line("bus", LineSettings(f"ipt://{ipt.accounts[0].master}/{number}", ipt=ipt), listener, discards)
    return line, listener


async def talk(line, listener, data=b"hello"):
    await line.open()
    listener.data = b""
    line.write(data)
    await until(lambda: len(listener.data) >= len(data))
    assert listener.data == data
    line.close("done")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(slave, "HANG_UP_DELAY", 0.0)
    monkeypatch.setattr(account, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(account, "_BUSY_LOOK", 0.01)


@pytest.fixture
async def new_master():
    """At each, the numbers 4711 and 4712 are logged in as devices."""

    async def start(endpoint=ANYWHERE):
        master = Master({"gateway": "sesame", "4711": "sesame", "4712": "sesame"})
        master.endpoint, master.called = await master.start(endpoint), []
        stack.callback(master.close)
        for number in ("4711", "4712"):
            ipt = settings(master.endpoint, name=number)
            stack.enter_context(answering(ipt, lambda: master.called.append(Mirror()) or master.called[-1]))
        await until(lambda: master.logins == 2)
        master.logins = 0
        return master

    with contextlib.ExitStack() as stack:
        yield start


@pytest.fixture
async def master(new_master):
    return await new_master()


@pytest.mark.parametrize("scrambled", [True, False])
async def test_every_byte_passes_and_the_login_outlives_the_call(master, scrambled):
    line, listener = line_to(settings(master.endpoint, scrambled=scrambled))
    for _ in range(3):
        await talk(line, listener, bytes(range(256)) * 40 + b"\x1b\x1b\x1b")
    assert (master.logins, len(master.called)) == (1, 3)


async def test_what_is_written_just_before_the_hang_up_arrives(master):
    line, _ = line_to(settings(master.endpoint))
    await line.open()
    heard = []
    master.called[0].received = heard.append
    line.write(b"\x01B0\x03q")
    line.close("done")
    await until(lambda: hasattr(master.called[0], "reason"))
    assert heard == [b"\x01B0\x03q"]


async def test_buses_with_one_account_share_its_login_and_take_turns(master):
    lines = [line_to(settings(master.endpoint), number) for number in ("4711", "4712", "4711")]
    await asyncio.gather(*(talk(*each, data=bytes([place]) * 5) for place, each in enumerate(lines)))
    assert (master.logins, len(master.called)) == (1, 3)


async def test_a_standing_call_gives_way_and_comes_back(master, monkeypatch):
    monkeypatch.setattr(account, "LONGEST_TURN", 0.05)
    standing, listener = line_to(settings(master.endpoint))
    task = asyncio.create_task(standing.keep_open(Backoff(0.001)))
    await until(lambda: standing.is_open)
    await asyncio.sleep(0.1)
    assert listener.news == ["opened"]  # nobody waits
    await talk(*line_to(settings(master.endpoint), "4712"))
    await until(lambda: standing.is_open)
    assert "gives way to another bus" in listener.news[1]
    task.cancel()


async def test_a_dial_does_not_wait_for_ever_behind_an_incoming_call(master, monkeypatch):
    monkeypatch.setattr(account, "LONGEST_TURN", 0.05)
    caller, _ = line_to(settings(master.endpoint))
    await caller.open()
    line, listener = line_to(settings(master.endpoint, name="4711"), "4712")
    with pytest.raises(LineError, match="its account is busy with an incoming call"):
        await asyncio.wait_for(line.open(), 5)
    assert caller.is_open
    caller.close("done")
    await until(lambda: hasattr(master.called[0], "reason"))
    await talk(line, listener)


async def test_a_readout_is_never_cut_short(master, monkeypatch):
    monkeypatch.setattr(account, "LONGEST_TURN", 0.0)
    first, _ = line_to(settings(master.endpoint))
    await first.open()
    second = asyncio.create_task(talk(*line_to(settings(master.endpoint), "4712")))
    await asyncio.sleep(0.05)
    assert first.is_open and not second.done()
    first.close("done")
    await second


@pytest.mark.parametrize(
    ("now", "last_traffic", "spoke_last", "gives_way"),
    [
        (14, 0, False, False),
        (15, 14, False, True),
        (44, 14, True, False),
        (44, 44, False, False),
        (45, 45, True, True),
    ],
)
def test_a_turn_ends_between_an_answer_and_the_next_question(now, last_traffic, spoke_last, gives_way):
    call = SimpleNamespace(is_open=True, since=0, last_traffic=last_traffic, spoke_last=spoke_last)
    assert must_give_way(call, now) == gives_way


async def test_a_dial_that_is_given_up_leaves_no_call_behind(master):
    ipt = settings(master.endpoint)
    await talk(*line_to(ipt))
    line, listener = line_to(ipt)
    task = asyncio.create_task(line.open())
    while len(master.called) < 2:
        await asyncio.sleep(0)
    task.cancel()
    await until(lambda: hasattr(master.called[1], "reason"))
    assert listener.news == []
    await talk(line, listener)


async def test_an_unknown_or_busy_number_is_named(master):
    with pytest.raises(LineError, match="/999 is unreachable; the modem is not logged in"):
        await line_to(settings(master.endpoint), "999")[0].open()
    master.passwords["billing"] = "sesame"
    await line_to(settings(master.endpoint, name="billing"))[0].open()
    with pytest.raises(LineError, match="/4711 is busy with another caller"):
        await line_to(settings(master.endpoint))[0].open()


async def test_a_hang_up_or_a_lost_master_closes_the_line_and_the_next_call_works(master):
    line, listener = line_to(settings(master.endpoint))
    for end, words in (
        (lambda: master.called[0].stream.close(False), "has hung up"),
        (lambda: master.find("gateway").drop(), "lost"),
    ):
        await line.open()
        end()
        await until(lambda: not line.is_open)
        assert words in line.problem
    await asyncio.sleep(0.05)
    await talk(line, listener)


async def test_a_wrong_password_is_not_tried_again_soon_but_a_new_one_is(master, caplog):
    attempts, judge = [], master.judge
    master.judge = lambda *login: attempts.append(login) or judge(*login)
    for _ in range(3):
        with pytest.raises(
            LineError, match=r"cannot log in as gateway at the master .*: the password is wrong$"
        ):
            await line_to(settings(master.endpoint, password="hunter2"))[0].open()
        await asyncio.sleep(0.02)
    await talk(*line_to(settings(master.endpoint)))
    assert attempts == [("gateway", "hunter2"), ("gateway", "sesame")]
    assert "hunter2" not in caplog.text + repr(settings(master.endpoint, password="hunter2"))


async def test_a_secret_that_is_not_at_hand_is_not_tried(master):
    with pytest.raises(LineError, match="a secret under `ipt` is missing"):
        await line_to(settings(master.endpoint, password=""))[0].open()


async def test_a_masters_own_key_must_be_known(master):
    master.key = bytes(range(32))
    with pytest.raises(LineError, match="`scramble_key`"):
        await line_to(settings(master.endpoint))[0].open()
    await talk(*line_to(settings(master.endpoint, key=master.key)))


async def test_a_redirection_is_followed_but_not_in_circles(master, new_master):
    first = await new_master()
    first.redirect = str(master.endpoint)
    await talk(*line_to(settings(first.endpoint)))
    assert (first.logins, master.logins) == (0, 1)
    master.redirect = str(first.endpoint)
    with pytest.raises(LineError, match="redirected more than 3 times"):
        await line_to(settings(master.endpoint))[0].open()


@pytest.mark.parametrize(
    ("text", "endpoint"),
    [
        ("10.0.0.1", ("10.0.0.1", 7)),
        ("10.0.0.1:9", ("10.0.0.1", 9)),
        ("::1", ("::1", 7)),
        ("[::1]:9", ("::1", 9)),
        ("localhost", ("localhost", 7)),
        ("", None),
        ("a\x07b", None),
    ],
)
def test_a_redirection_may_have_a_port(text, endpoint):
    assert redirected(text, 7) == endpoint


async def test_the_second_master_stands_in_until_the_first_is_back(master, new_master, monkeypatch):
    monkeypatch.setattr(account, "SECOND_MASTER_STAY", 0.0)
    monkeypatch.setattr(account, "_IDLE_LOOK", 0.05)
    absent = Endpoint("127.0.0.1", free_port())
    line, listener = line_to(settings(absent, master.endpoint))
    await talk(line, listener)
    first = await new_master(absent)
    await talk(line, listener)
    assert (len(master.called), len(first.called)) == (1, 1)


async def test_both_masters_failures_are_named(master):
    ipt = settings(Endpoint("127.0.0.1", free_port()), master.endpoint, name="nobody")
    with pytest.raises(LineError, match=r"\(Connection refused\); cannot log in .* not know the account"):
        await line_to(ipt)[0].open()


async def test_an_unused_login_ends(master, monkeypatch):
    monkeypatch.setattr(account, "UNUSED", 0.02)
    monkeypatch.setattr(account, "_IDLE_LOOK", 0.01)
    await talk(*line_to(settings(master.endpoint)))
    await until(lambda: not master.find("gateway"))
    assert master.find("4711")


async def test_a_withdrawn_write_never_leaves():
    loop = asyncio.get_running_loop()
    with socket.create_server(ANYWHERE) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        server.setblocking(False)
        ipt = replace(settings(Endpoint(*server.getsockname())), scrambled=False)
        line, _ = line_to(ipt, discards=True)
        opening = asyncio.create_task(line.open())
        with (await loop.sock_accept(server))[0] as far:
            for answer in ("01 40 00 00 0C 00 00 00 01 0F 00 00", "1B 03 10 01 00 09 00 00 00 01"):
                await loop.sock_recv(far, 100)
                far.send(bytes.fromhex(answer))
            await opening
            line.write(bytes(60_000) + b"set-point")
            assert not line.is_drained
            line.close("withdrawn")
            with pytest.raises(ConnectionResetError):
                while data := await loop.sock_recv(far, 65536):
                    assert b"s" not in data


async def test_the_simulators_master_answers_literal_bytes():
    master = Master({"name": "pwd"})
    reader, writer = await asyncio.open_connection(*await master.start(ANYWHERE))
    writer.write(
        bytes.fromhex(
            "02 C0 00 00 31 00 00 00 6F 63 6E 61 05 76 70 6C 09 A0 A0 A0 A0 A0 A0 A0 A0 A0 A0 AA AA AE AE AA"
            "AA B6 B6 BA BA B4 B5 B7 B6 BA BA BE BE BA BA B6 B6"
        )
    )
    assert await reader.readexactly(12) == bytes.fromhex("A2 E1 A2 A3 A8 A5 A6 A7 A9 A6 AA AB")
    writer.close()
    master.close()


async def test_a_device_logs_in_again_by_itself(master, caplog):
    master.find("4711").drop()
    await until(lambda: master.find("4711"))
    assert f"lost the master {master.endpoint}: the connection broke; trying again" in caplog.text
    await talk(*line_to(settings(master.endpoint)))
