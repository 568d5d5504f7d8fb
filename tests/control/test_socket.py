import asyncio
import contextlib
import json
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from converter.cli.main import main
from converter.commissioning import bus_survey
from converter.commissioning.listing import list_points
from converter.control import bus_service, caller, tracing
from converter.control.client import Conversation
from converter.control.location import state_directory
from converter.control.messages import MAX_REQUEST, ControlError
from converter.control.server import MAX_CALLERS
from converter.dsfg.telegram import Element, Kind, make_telegram
from converter.sheet.loader import load_sheet
from tests.control.station import SHEET, edit, points, status, still_site
from tests.support.command import call, rows
from tests.support.peers import require_program
from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    "words", ["status", "trace", "reload", "force 1/2 3", "resend --since 2026-01-01", "point-test"]
)
def test_each_command_says_that_no_gateway_runs(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    command, *arguments = words.split()
    assert "no gateway is running" in call(command, still_site(tmp_path).path, *arguments, code=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["station.yaml"]


def test_the_socket_is_found_in_a_long_state_dir_is_private_and_goes_at_the_end(tmp_path):
    state = tmp_path / ("ä" * 100) / ("b" * 200)
    with still_site(tmp_path, f"state_dir: {state}\n{SHEET}") as site:
        assert stat.S_IMODE((state / "control.sock").stat().st_mode) == 0o660
        edit(site, "devices:", "devices: [ half edited")
        assert status(site)["name"] == "North <b>"
    assert not (state / "control.sock").exists()


@pytest.mark.parametrize(
    ("text", "found"),
    [("state_dir: 'a b'  # here", "a b"), ("{version: 1, State_Dir: c}", "c"), ("state_dir:\n  d\n", "d")],
)
def test_state_dir_is_read_however_it_is_written(tmp_path, text, found):
    (tmp_path / "s.yaml").write_text(text)
    assert state_directory(tmp_path / "s.yaml") == tmp_path / found


def test_status_shows_values_in_the_unit_of_the_device(site):
    lines = [" ".join(line.split()) for line in call("status", site.path).stdout.splitlines()]
    assert "Run 1 station/A answering =Works & <Sons> Volume converter U24001" in lines
    assert any(
        line.startswith("1/3 35 Run 1 Pressure 43 bar good") and "sent as 860" in line for line in lines
    )
    assert "1/5 50/63 Run 1 Substitute set-point or command" in lines
    assert lines[-1] == "5 of 5 values are good."
    listed = [point["ioa"] for part in ("points", "valueless_points") for point in status(site)[part]]
    assert sorted(listed) == [point.ioa for point in list_points(load_sheet(site.path))]
    assert "secret" not in json.dumps(status(site))


def test_status_says_why_a_point_is_bad(site):
    site.station.device("A").pin("bba", "12\x1b[0m,5x")
    try:
        wait_for(lambda: points(site)[2]["quality"] == "invalid")
        (line,) = [
            line for line in call("status", site.path, "--not-good").stdout.splitlines() if "1/" in line[:2]
        ]
        assert points(site)[2]["reason"] and r"12\x1b[0m,5x" in line
    finally:
        site.station.device("A").pin("bba", "100")


def test_another_sheet_with_the_same_state_dir_does_not_reach_the_gateway(site):
    other = site.path.with_name("other.yaml")
    other.write_text(site.path.read_text().replace("threshold: 10", "threshold: 20"))
    assert f"runs {site.path}" in call("force", other, "1/2", "5", code=1).stderr
    assert "changed point 1/2: threshold 10 -> 20" in call("reload", other, "--dry-run").stdout


@pytest.mark.parametrize(
    ("request_line", "words"),
    [
        (b"GET / HTTP/1.1\n", "no JSON object"),
        (b"[" * 100_000 + b"\n", "no JSON object"),
        (b"x" * (MAX_REQUEST + 10), "at most"),
        (b'{"command": "status", "version": 99}\n', "another release"),
        (b'{"command": "force", "version": 1, "sheet": "$", "address": [1], "duration": 1}\n', "`address`"),
        (
            b'{"command": "force", "version": 1, "sheet": "$", "address": [1, 2], "duration": NaN}\n',
            "at most",
        ),
    ],
    ids=range(6),
)
def test_a_bad_request_is_refused(site, request_line, words):
    with socket.socket(socket.AF_UNIX) as connection, contextlib.chdir(site.path.parent):
        connection.connect("state/control.sock")
        connection.sendall(request_line.replace(b"$", bytes(site.path)))
        assert words in json.loads(connection.makefile().readline())["error"]


def test_callers_are_limited(site):
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CALLERS):
            stack.enter_context(Conversation(site.path, "trace")).receive()
        assert "commands already" in call("status", site.path, code=1).stderr
    wait_for(lambda: CliRunner().invoke(main, ["status", str(site.path)]).exit_code == 0)


def test_a_trace_shows_one_device_and_leaves_the_log_alone(site):
    lines = call("trace", site.path, "--device", "run 2", "--for", "0.8s").stdout.splitlines()
    assert any("Z dsfg: " in line and "bdfe=8.5" in line for line in lines)
    assert not any("bba" in line for line in lines) and "bdfe=8.5" not in site.gateway.log
    assert "'Run 1' or 'Run 2'" in call("trace", site.path, "--device", "Q", code=1).stderr


def test_a_capture_begins_in_the_middle_of_a_connection(site, tmp_path):
    tshark, path = require_program("tshark"), tmp_path / "live.pcap"
    centre = site.centre()
    centre.interrogate(1)
    with ThreadPoolExecutor() as pool:
        command = pool.submit(call, "trace", site.path, "--pcap", path, "--for", "1s")
        wait_for(path.exists)
        centre.interrogate(1)
        assert command.result().stdout == ""
    centre.close()
    fields = subprocess.check_output(
        [tshark, "-r", path, "-T", "fields", "-e", "iec60870_asdu.typeid"], text=True
    )
    assert fields.split().count("100") == 3 and "13" in fields.split()


def test_read_and_scan_go_through_the_gateway_and_a_write_does_not(site, monkeypatch):
    monkeypatch.setattr(bus_survey, "MASTER_PATIENCE", 0.1)  # the simulated master is no device
    found = rows(call("scan", "--sheet", site.path, "--format", "csv"))
    assert [(row["station"], row["serial_number"]) for row in found] == [("A", "U24001"), ("B", "U24002")]
    (row,) = rows(call("read", "--sheet", site.path, "--device", "Run 1", "bdde", "--format", "csv"))
    assert row["value"] == "43"
    with Conversation(site.path, "bus", bus="station") as conversation:
        assert conversation.receive()["present"] >= ["A", "B"]
        write = make_telegram(Kind.WRITE, [Element("bckba", "1")]).encode()
        conversation.send(number=1, to="A", telegram=write.hex())
        with pytest.raises(ControlError, match="only reads"):
            conversation.receive()
    assert site.station.device("A").writes == []


async def test_what_a_caller_is_too_slow_for_is_dropped_and_counted():
    ours, theirs = socket.socketpair()
    reader, writer = await asyncio.open_unix_connection(sock=ours)
    stream = tracing._Stream(caller.Caller(reader, writer))
    for _ in range(3000):
        stream.put({"text": "x" * 1000})
    assert writer.transport.get_write_buffer_size() < caller.MAX_UNSENT + 2000
    slow, other_end = await asyncio.open_unix_connection(sock=theirs)
    count = 0
    while "dropped" not in (message := json.loads(await slow.readline())):
        count += 1
        if count == 500:
            stream.put({"text": "last"})
    assert (count + message["dropped"], message["text"]) == (3000, "last")
    writer.close()
    other_end.close()


async def test_a_readout_ends_when_its_caller_hangs_up():
    asked, ended = asyncio.Event(), asyncio.Event()

    async def answer(request):
        asked.set()
        try:
            await asyncio.Future()
        finally:
            ended.set()

    ours, theirs = socket.socketpair()
    reader, writer = await asyncio.open_unix_connection(sock=ours)
    gateway = SimpleNamespace(buses={"modem": SimpleNamespace(answer=answer)})
    request = {"bus": "modem", "request": {}}
    asking = asyncio.create_task(bus_service.ask_bus(gateway, caller.Caller(reader, writer), request))
    await asked.wait()
    theirs.close()
    with pytest.raises(caller.HungUpError):
        await asyncio.wait_for(asking, 5)
    await ended.wait()
    writer.close()
