"""A running gateway behind a DFÜ: the simulated one, or another gateway's `dial_in`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from converter.sim.switches import apply_switch
from tests.support.gateway import Centre, GatewayProcess, Site
from tests.support.objects import IV, NT, command, setpoint
from tests.support.scada import Scada
from tests.support.waiting import free_port, wait_for
from tests.support.wire import spelled

CALLER = """\
version: 1
buses:
  remote:
    protocol: dsfg-b
    port: tcp://127.0.0.1:$dfu
    password: sesame
    answer_timeout: 2s
    retries: 0
iec104:
  listen: 127.0.0.1:$port
devices:
  - name: Converter
    address: A
    common_address: 1
    online: {ioa: 1}
    tunnel: {ioa: 9}
    indications: [{element: bhfc, ioa: 2, attention: 100ms}]
    measurements: [{element: bdde, ioa: 3, every: 200ms}]
    totals: [{element: baaa, ioa: 4}]
    setpoints: [{element: bckba, ioa: 5}]
  - {name: Other, address: B, common_address: 1, online: {ioa: 11}}
"""
CALLED = """\
devices:
  - {name: Converter, address: A, common_address: 1, tunnel: {ioa: 9}, setpoints: [{element: bckba, ioa: 5}]}
"""


def pinned(site):
    device = site.station.device("A")
    device.stop_routines()
    device.pin("bdde", "42.5")
    device.pin("baaa", "123456")
    return device


def resident_kilobytes(gateway):
    return int(Path(f"/proc/{gateway.process.pid}/statm").read_text().split()[1]) * 4


@pytest.mark.parametrize("level", [0, 2])
def test_points_totals_attention_and_writes_pass_a_dfu(tmp_path, level):
    site = Site(tmp_path, CALLER, "--trace", dfu=free_port())
    device = pinned(site)
    apply_switch(site.station, f"remote:level={level}")
    apply_switch(site.station, "B:dead")
    with site:
        with Scada(site.port) as scada:
            scada.wait_for({1: (True, 0), 2: (False, 0), 3: (42.5, 0), 11: (False, 0)})
            apply_switch(site.station, "A:alarm")
            scada.wait_for({2: (True, 0)})
        centre = site.centre()
        centre.send(command(101, 0, b"\x45"))
        assert centre.expect(ioa=4)[4:6] == (123456, 0)
        centre.send(setpoint(5, 1.5))
        assert centre.expect(ioa=5).cause == 7
        assert device.writes == [("bckba", "1.5")]
        assert f"level {level}" in site.gateway.log and "sesame" not in site.gateway.log


def test_each_fault_of_a_dfu_shows_in_the_quality_and_passes_without_a_restart(tmp_path):
    site = Site(tmp_path, CALLER, dfu=free_port())
    device = pinned(site)
    with site:
        centre = site.centre()
        centre.expect(ioa=3, value=42.5, quality=0)
        before = resident_kilobytes(site.gateway)
        for last, fault in enumerate(["remote:bad-checksum", "A:late=3", "remote:cut", "remote:endless"], 42):
            apply_switch(site.station, fault)
            assert centre.expect(ioa=3)[4:6] == (last + 0.5, NT), fault
            device.pin("bdde", f"{last + 1}.5")
            apply_switch(site.station, fault.partition("=")[0] + "=off")
            assert centre.expect(ioa=3)[4:6] == (last + 1.5, 0), fault
        assert resident_kilobytes(site.gateway) - before < 4000


def test_a_wrong_password_is_named_and_tried_once(tmp_path):
    site = Site(tmp_path, CALLER, dfu=free_port())
    apply_switch(site.station, "remote:wrong-password")
    with site:
        site.gateway.wait_for_log("check `password`; calling again in 30 s")
        centre = site.centre()
        centre.interrogate(1)
        assert centre.expect(ioa=3).quality == IV | NT
        assert site.station.buses["remote"].end.calls == 1


def test_one_gateway_reads_through_anothers_dial_in_archives_included(tmp_path):
    dfu, port = free_port(), free_port()
    dial_in = f"dial_in: {{listen: '127.0.0.1:{dfu}', id: NORD, password: sesame}}"
    called = Site(tmp_path, CALLED, bus_keys=dial_in)
    device = pinned(called)
    sheet = tmp_path / "caller" / "caller.yaml"
    sheet.parent.mkdir()
    sheet.write_text(CALLER.replace("$dfu", str(dfu)).replace("$port", str(port)))
    with called, GatewayProcess(sheet):
        with Scada(port) as scada:
            scada.wait_for({1: (True, 0), 3: (42.5, 0), 11: (False, 0)})
            apply_switch(called.station, "A:alarm")
            scada.wait_for({2: (True, 0)})

        archive = ["--archive", "caafd", "--from", "1", "--to", "600", "--format", "json"]
        tunnel = [
            sys.executable,
            "-m",
            "converter",
            "tunnel",
            f"127.0.0.1:{port}",
            "--sheet",
            sheet,
            "--device",
            "A",
        ]
        done = subprocess.run([*tunnel, *archive], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        rows = json.loads(done.stdout)
        recorded = device.memory.archives["caafd"].by_order(1, 600, device.memory.wall())
        assert [(int(row["order"]), row["value"]) for row in rows] == [(e.order, e.value) for e in recorded]
        assert len(rows) == 600

        with Centre(port) as centre:
            centre.start().send(setpoint(5, 1.5))
            assert centre.expect(ioa=5).cause == 0x47
            assert not any("|E|" in spelled(telegram) for telegram in device.received)
            wait_for(lambda: "refused, writes are not allowed" in called.gateway.log)

            assert called.gateway.stop() == 0
            assert centre.expect(ioa=3)[4:6] == (42.5, NT)
            called.gateway.start()
            assert centre.expect(ioa=3)[4:6] == (42.5, 0)
