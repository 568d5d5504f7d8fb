"""The commands with a 101 centre, on a station of class B, IP telemetry and meter buses."""

from contextlib import closing

import pytest

from converter.commissioning.listing import list_points
from converter.commissioning.point_test.session import Session
from converter.sheet.loader import load_sheet
from converter.sim.switches import apply_switch
from tests.control.station import await_good, edit, points, status
from tests.support.cable import Cable
from tests.support.command import call
from tests.support.gateway import Site
from tests.support.master101 import running_master
from tests.support.objects import SB, objects, setpoint
from tests.support.waiting import free_port, wait_for

SHEET = """\
version: 1
buses:
  remote: {protocol: dsfg-b, port: "tcp://127.0.0.1:$dfu", password: sesame}
  called:
    protocol: dsfg-b
    port: ipt://127.0.0.1:$master/4711
    ipt: {account: gateway, password: hunter2}
    password: sesame
  modem: {protocol: iec62056-21, port: "tcp://127.0.0.1:$modem", baud: 9600}
iec101: {port: $line, baud: 115200, parity: none}
devices:
  - name: Near
    bus: remote
    address: A
    common_address: 1
    measurements: [{element: bdde, ioa: 1, every: 200ms}]
    setpoints: [{element: bckba, ioa: 5}]
  - name: Far
    bus: called
    address: A
    common_address: 1
    measurements: [{element: bdde, ioa: 2, every: 200ms}]
  - name: Meter
    bus: modem
    common_address: 1
    measurements: [{element: "1.7.0", ioa: 3, every: 200ms}]
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    ports = {name: free_port() for name in ("dfu", "master", "modem")}
    with Cable() as cable, open(cable.far, "r+b", buffering=0) as far:
        site = Site(tmp_path_factory.mktemp("site"), SHEET, line=cable.near, **ports)
        pin(site, 1.5)
        with site, running_master(far.fileno(), timeout=0.3) as site.centre101:
            site.gateway.wait_for_log("101 link")
            await_good(site)
            wait_for(lambda: status(site)["channels"][0]["served"])
            yield site


def pin(site, value):
    for switch in (f"Near:pin.bdde={value}", f"Far:pin.bdde={value}", f"Meter:pin.1.7.0={value}*kW"):
        apply_switch(site.station, switch)


def await_values(site, value):
    def latest():
        return {one.ioa: (one.value, one.quality) for one in seen(site) if one.type == 36}

    wait_for(lambda: latest() == dict.fromkeys((1, 2, 3), (value, 0)))


def seen(site):
    return [one for asdu in list(site.centre101.received) for one in objects(asdu)]


def test_a_force_and_a_point_test_reach_a_101_centre(site):
    await_values(site, 1.5)
    before = len(seen(site))
    assert "sent to iec101" in call("force", site.path, "1/3", "12.5").stdout
    wait_for(lambda: seen(site)[before:])
    call("force", site.path, "--release")
    listed = {point.ioa: point for point in list_points(load_sheet(site.path))}
    with closing(Session(site.path, False, print)) as session:
        step, _ = session.force(listed[1], "7.25", as_good=False)
        assert session.wait(lambda: step.acknowledged_by == ["iec101"], 20)
        step = session.watch(listed[5])
        site.centre101.send(setpoint(5, 2.5))
        assert session.wait(lambda: step.commands, 20) and step.commands[0].value == "2.5"
        session.settle()
    wait_for(lambda: any(one.cause == 0x47 for one in seen(site)))
    await_values(site, 1.5)
    values = [(one.ioa, one.value, one.quality) for one in seen(site)[before:] if one.type == 36]
    assert values == [(3, 12.5, SB), (3, 1.5, 0), (1, 7.25, SB), (1, 1.5, 0)]
    assert site.station.device("Near").writes == []


def test_true_changes_behind_a_force_outlast_a_reload_of_the_101_link(site):
    before = len(seen(site))
    call("force", site.path, "1/1", "9")
    for value in ("8.5", "1.5"):
        apply_switch(site.station, f"Near:pin.bdde={value}")
        wait_for(lambda: points(site)[1]["value"] == value)  # noqa: B023
    edit(site, "parity: none", "parity: none, link_timeout: 9s")
    assert "the 101 link reopened" in call("reload", site.path).stdout
    call("force", site.path, "--release")
    await_values(site, 1.5)
    assert [one.value for one in seen(site)[before:] if one.ioa == 1][-3:] == [9, 8.5, 1.5]


def test_a_reload_keeps_the_calls_of_unchanged_buses_and_makes_those_of_changed_ones_anew(site):
    def calls():
        """A meter is called anew for each readout, so it does not count."""
        return site.station.buses["remote"].end.calls, site.gateway.log.count("called: logged in to")

    count = len(seen(site))
    site.path.write_text(site.path.read_text().replace("every: 200ms", "every: 100ms"))
    assert "Cost: none" in call("reload", site.path).stdout
    pin(site, 2.5)
    await_values(site, 2.5)
    assert calls() == (1, 1)
    assert {one.quality for one in seen(site)[count:]} == {0}

    edit(site, "    password: sesame", "    password: sesame\n    timers: {ts: 61s}")
    edit(site, "password: sesame}", "password: sesame, timers: {ts: 61s}}")
    edit(site, "baud: 9600", "baud: 9600, answer_timeout: 7s")
    answer = call("reload", site.path).stdout
    assert answer.count("reopened") == 3 and "changed bus remote: timers.ts 25s -> 61s\n" in answer
    pin(site, 3.5)
    await_values(site, 3.5)
    assert calls() == (2, 2) and points(site)[2]["quality"] == "good"
    for name in ("last-sheet.jsonl", "audit.log"):
        text = (site.path.parent / "state" / name).read_text()
        assert "hunter2" not in text and "sesame" not in text
