"""`dsfg-converter read` on each kind of simulated bus."""

import json
import os
import pty
import subprocess
import sys
import termios

import pytest

from converter.sheet.loader import load_sheet
from converter.sim.station import Options, SimulatedStation
from tests.support.command import call, rows
from tests.support.gateway import Site
from tests.support.waiting import free_port, wait_for

SHEET = """
version: 1
buses:
  local: {{port: {directory}/bus, address: X, timers: {{ta: 2s}}}}
  remote: {{protocol: dsfg-b, port: "tcp://127.0.0.1:{remote}", password: sesame}}
  meters: {{protocol: iec62056-21, port: "tcp://127.0.0.1:{modem}"}}
iec104: {{listen: "127.0.0.1:2404"}}
devices:
  - {{name: Near, bus: local, address: A, common_address: 1, crc_start: 0x1234, tunnel: {{ioa: 1}}}}
  - {{name: Far, bus: remote, address: B, common_address: 2, crc_start: 0x4321, tunnel: {{ioa: 1}}}}
  - {{name: Meter, bus: meters, address: "0815", common_address: 3, totals: [{{element: 1.8.0, ioa: 1}}]}}
"""


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "station.yaml"
    path.write_text(SHEET.format(directory=tmp_path, remote=free_port(), modem=free_port()))
    return path


@pytest.fixture
def station(path):
    with SimulatedStation(load_sheet(path), Options(paced=False)) as station:
        yield station


@pytest.mark.parametrize("name", ["Near", "Far"])
def test_an_archive_comes_whole_and_checked_over_either_class(station, path, name):
    result = call(
        "read", "--sheet", path, "--device", name, "--archive", "caafd", "--to", 500, "--format", "csv"
    )
    assert [(row["order"], row["crc_check"]) for row in rows(result)] == [
        (str(n), "ok") for n in range(1, 501)
    ]
    assert len(station.device(name).received) > 1


def test_elements_are_read_from_a_bus_given_by_options(station):
    result = call("read", "--port", station.buses["local"].port, "--ta", 2, "--device", 1, "aaa", "aba")
    assert (
        result.stdout
        == "ADDRESS  VALUE      NAME\naaa      R          Instance type\naba      Simulated  Maker\n"
    )


def test_an_absent_station_is_named_with_those_that_are_there(station):
    result = call("read", "--port", station.buses["local"].port, "--ta", 2, "--device", "C", "aaa", code=1)
    assert "station C is not on the bus; heard: A" in result.stderr


def test_the_password_is_asked_for_on_a_terminal_and_not_shown(station):
    where = ["--protocol", "dsfg-b", "--port", station.buses["remote"].port, "--device", "B"]
    command = [sys.executable, "-m", "converter", "read", *where, "--range", "aba", "abb", "--format", "json"]
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, start_new_session=True
    )
    try:
        wait_for(lambda: not termios.tcgetattr(theirs)[3] & termios.ECHO or process.poll() is not None)
        os.write(ours, b"sesame\n")
        output, _ = process.communicate(timeout=30)
        shown = os.read(ours, 4096)
    finally:
        process.kill()
        os.close(theirs)
        os.close(ours)
    assert shown.strip() == b"Password:"
    assert [row["value"] for row in json.loads(output)] == ["Simulated", "Recorder"]


def test_a_meter_gives_all_its_registers_or_those_named(station, path):
    station.buses["meters"].meters[0].pin("1.8.0", "00123.40*m3")
    result = call(
        "read", "--sheet", path, "--device", "0815", "7-1:1.8.0", "9.9.9", "--format", "csv", code=1
    )
    assert result.stdout == "address,value,unit\n'1.8.0,00123.40,m3\n"
    assert "9.9.9: the readout has no such register" in result.stderr
    where = ("--protocol", "iec62056-21", "--port", station.buses["meters"].port, "--device", "99999999")
    result = call("read", *where, "--format", "csv")
    assert (len(rows(result)), rows(result)[0]["address"]) == (7, "1-1:F.F")
    assert "identifies itself as SIM5MODEM" in result.stderr


def test_a_meter_that_does_not_answer_is_named(station, path):
    path.write_text(
        path.read_text().replace('"0815"', "4711").replace("iec62056-21,", "iec62056-21, retries: 0,")
    )
    result = call("read", "--sheet", path, "--device", "Meter", "--timeout", "100ms", code=1)
    assert "cannot read the meter: it does not answer" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sheet $sheet aaa", "'Near', 'Far', 'Meter'"),
        ("--sheet $sheet --device near", "give either elements or one of --range, --archive"),
        ("--sheet $sheet --device near --baud 19200 aaa", "does not go with --sheet"),
        ("--sheet $sheet --device meter --archive caafd", "only its readout"),
        ("--port $sheet.bus aaa", "give --device"),
        ("--port $sheet.bus --device X aaa", "our own address"),
        ("--port $sheet.bus --protocol iec62056-21 --device 1!", "not a meter address"),
    ],
)
def test_a_bad_call_is_explained(path, arguments, cause):
    assert cause in call("read", *arguments.replace("$sheet", str(path)).split(), code=2).stderr


def test_a_bad_sheet_is_shown_with_file_and_line(path):
    path.write_text(path.read_text().replace("address: X", "adress: X"))
    assert f"{path}:4:" in call("read", "--sheet", path, "--device", "Near", "aaa", code=1).stderr


def test_through_a_gateway_scan_also_finds_a_remote_device_that_its_sheet_lacks(tmp_path):
    sheet = f"""
        version: 1
        buses: {{remote: {{protocol: dsfg-b, port: "tcp://127.0.0.1:{free_port()}", password: sesame}}}}
        iec104: {{listen: "127.0.0.1:$port"}}
        devices:
          - {{name: Known, address: A, common_address: 1, tunnel: {{ioa: 1}}}}
          - {{name: New, address: B, common_address: 2, tunnel: {{ioa: 1}}}}
    """
    site = Site(tmp_path, sheet)
    site.path.write_text(site.path.read_text().replace("- {name: New", "# - {name: New"))
    with site:
        site.gateway.wait_for_log("logged in")
        listed = rows(call("scan", "--sheet", site.path, "--format", "csv"))
    assert [row["station"] for row in listed] == ["A", "B"]
