"""Whole stations through the simulator's master."""

import re

import pytest
from click.testing import CliRunner

from converter.cli.main import main
from converter.sheet.loader import load_sheet
from converter.sim.station import Options, SimulatedStation
from tests.support.gateway import Site
from tests.support.objects import setpoint
from tests.support.peers import ROOT
from tests.support.waiting import free_port

REMOTE = """\
version: 1
buses:
  remote:
    protocol: dsfg-b
    port: ipt://127.0.0.1:$master/4711
    ipt: {account: gateway, password: hunter2, login: public}
    password: sesame
  modem:
    protocol: iec62056-21
    port: ipt://127.0.0.1:$master/4712
    ipt: {account: meters, password: hunter2}
    baud: 9600
iec104:
  listen: 127.0.0.1:$port
devices:
  - name: Converter
    bus: remote
    address: A
    common_address: 1
    measurements: [{element: bdde, ioa: 3, every: 1s}]
    setpoints: [{element: bckba, ioa: 5}]
  - name: Meter
    bus: modem
    address: "17"
    common_address: 2
    measurements: [{element: 1.7.0, ioa: 3, every: 1s}]
"""
DIAL_IN = """\
dial_in:
  ipt: {master: "127.0.0.1:MASTER", account: north, password: hunter2}
  password: sesame
"""


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture
def remote(tmp_path):
    site = Site(tmp_path, REMOTE, "--trace", master=free_port())
    site.station.device("A").stop_routines()
    site.station.device("A").pin("bdde", "42.5")
    return site


def test_the_manuals_example_reads_its_meter(tmp_path, monkeypatch):
    text = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/ip-telemetry.md").read_text(), re.DOTALL)[1]
    (sheet := tmp_path / "meter.yaml").write_text(text.replace(":26862", f":{free_port()}"))
    monkeypatch.setenv("IPT_PASSWORD", "test")
    with SimulatedStation(load_sheet(sheet), Options(paced=False)):
        assert "7-1:42.0.0" in run("read", "--sheet", sheet, "--device", "Gas meter")


def test_a_gateway_reads_and_writes_through_calls(remote):
    with remote:
        centre = remote.centre()
        assert centre.expect(common_address=1, ioa=3, quality=0).value == 42.5
        centre.send(setpoint(5, 1.5))
        assert centre.expect(ioa=5).cause == 7
        while not any((each.common_address, each.ioa, each.quality) == (2, 3, 0) for each in centre.seen):
            centre.receive()
        assert remote.station.device("A").writes == [("bckba", "1.5")]
        assert "hunter2" not in remote.gateway.log


def test_scan_writes_a_sheet_that_names_the_account_but_not_its_password(remote, tmp_path, monkeypatch):
    with remote.station:
        run("scan", "--sheet", remote.path, "--bus", "remote", "--output", tmp_path / "first.yaml")
    assert "hunter2" not in (tmp_path / "first.yaml").read_text()
    monkeypatch.setenv("IPT_PASSWORD", "hunter2")
    monkeypatch.setenv("DSFG_PASSWORD", "sesame")
    lines = [load_sheet(path).buses["remote"].line for path in (remote.path, tmp_path / "first.yaml")]
    assert lines[0] == lines[1]


def test_a_centre_reaches_a_dial_in_that_is_logged_in_as_a_device(tmp_path):
    master = free_port()
    devices = "devices: [{name: Converter, address: A, common_address: 1, online: {ioa: 1}}]"
    site = Site(tmp_path, devices, bus_keys=DIAL_IN.replace("MASTER", str(master)))
    site.station.device("A").stop_routines()
    site.station.device("A").pin("bdde", "42.5")
    text = REMOTE.replace("$master", str(master)).replace("$port", "2404").replace("4711", "north")
    (caller := tmp_path / "caller.yaml").write_text(text.replace("account: gateway", "account: centre"))
    with site:
        site.gateway.wait_for_log("logged in as north")
        site.gateway.wait_for_log("we are polled")
        for count in (1, 2):
            assert "42.5" in run("read", "--sheet", caller, "--device", "Converter", "bdde")
            site.gateway.wait_for_log("dial-in from IP telemetry: ended", count)
