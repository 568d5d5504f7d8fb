"""From a simulated bus on a pty, through the gateway's processes, to a c104 client."""

import os
import signal
from pathlib import Path

import pytest

from tests.support.gateway import Site
from tests.support.objects import NT
from tests.support.scada import Scada
from tests.support.waiting import free_port, wait_for

SHEET = """
devices:
  - name: Run 1
    address: A
    common_address: 1
    online: {ioa: 1}
    indications: [{element: bhfc, bit: 1, ioa: 2, attention: 100ms}]
    measurements:
      - {element: bba, ioa: 3, every: 300ms}
      - {element: bdde, ioa: 4, every: 300ms, type: normalized, scale: {x0: 0, x100: 100, y0: 0, y100: 1}}
      - {element: bdfe, ioa: 5, every: 300ms, type: scaled, scale: {x0: -20, x100: 60, y0: -2000, y100: 6000}}
  - name: Run 2
    address: B
    common_address: 1
    measurements: [{element: bba, ioa: 6, every: 300ms}]
"""
GOOD = {1: (True, 0), 2: (True, 0), 3: (1234.5, 0), 4: (0.25, 0), 5: (-325, 0), 6: (7, 0)}
FAILED = {1: (False, 0)} | {ioa: (GOOD[ioa][0], NT) for ioa in (2, 3, 4, 5)}


def site_for(directory, **options):
    site = Site(directory, SHEET, **options)
    for name, values in {
        "A": {"bhfc": "2", "bba": "1234.5", "bdde": "25", "bdfe": "-3.25"},
        "B": {"bba": "7"},
    }.items():
        site.station.device(name).stop_routines()
        for element, text in values.items():
            site.station.device(name).pin(element, text)
    return site


@pytest.fixture
def running(tmp_path):
    with site_for(tmp_path) as site, Scada(site.port) as scada:
        scada.wait_for(GOOD)
        yield site, scada


def test_values_come_spontaneously_and_by_interrogation(tmp_path):
    with site_for(tmp_path) as site:
        with Scada(site.port) as scada:
            scada.wait_for(GOOD)
            site.station.device("A").pin("bhfc", "0")
            site.station.device("A").raise_attention("L")
            scada.wait_for({2: (False, 0)})
            assert {(int(seen.type), int(seen.cause)) for seen in scada.seen} == {
                (t, 3) for t in (30, 34, 35, 36)
            }
            scada.connection.test(1)  # acknowledges all before it
        with Scada(site.port) as scada:
            assert scada.connection.interrogation(1)
            scada.wait_for(GOOD | {2: (False, 0)})
            assert {(int(seen.type), int(seen.cause)) for seen in scada.seen} == {
                (t, 20) for t in (1, 9, 11, 13)
            }


def test_a_dead_device_turns_not_topical_holds_up_no_other_and_returns(running):
    site, scada = running
    site.station.device("A").faults.dead = True
    site.station.device("B").pin("bba", "8")
    scada.wait_for(FAILED | {6: (8, 0)})
    assert all(seen.quality == 0 for seen in scada.seen if seen.ioa == 6)
    site.station.device("A").faults.dead = False
    scada.wait_for(GOOD | {6: (8, 0)})


@pytest.mark.parametrize("line", ["byte at a time", "echo", "lossy", "paced"])
def test_every_kind_of_line_gives_the_right_values_and_never_a_wrong_good_one(tmp_path, line):
    site = site_for(tmp_path, bus_keys="echo: true" * (line == "echo"), paced=line == "paced")
    faults = site.station.buses["station"].faults
    faults.byte_at_a_time = line in ("byte at a time", "echo")
    faults.noise = faults.loss = 0.001 * (line == "lossy")
    with site, Scada(site.port) as scada:
        scada.wait_for(GOOD)
        for value in range(10, 20):
            site.station.device("B").pin("bba", str(value))
            scada.wait_for({6: (value, 0)})
        assert {seen.value for seen in scada.seen if seen.ioa == 6 and not seen.quality} == {
            7,
            *range(10, 20),
        }
        assert all(
            seen.value == GOOD[seen.ioa][0] for seen in scada.seen if 1 < seen.ioa < 6 and not seen.quality
        )


def test_an_unplugged_port_comes_back_while_104_stays_up(running):
    site, scada = running
    site.station.buses["station"].close()
    scada.wait_for(FAILED | {6: (7, NT)})
    site.gateway.wait_for_log("does not exist")
    assert scada.connection.test(1)
    site.station.buses["station"].start()
    scada.wait_for(GOOD)
    assert site.gateway.log.count("has connected") == 1


def test_a_killed_bus_process_is_started_again(running):
    site, scada = running
    (worker,) = site.gateway.children()
    os.kill(worker, signal.SIGKILL)
    wait_for(lambda: any(seen.ioa == 3 and seen.quality == NT for seen in list(scada.seen)))
    scada.wait_for(GOOD)
    assert "the bus process has ended" in site.gateway.log
    assert site.gateway.log.count("has connected") == 1


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_the_bus_process_ends_with_the_gateway(tmp_path, number, code):
    with site_for(tmp_path) as site:
        site.gateway.wait_for_log("we are polled")
        (worker,) = site.gateway.children()
        assert site.gateway.stop(number) == code
        wait_for(lambda: has_ended(worker))


def has_ended(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


def test_further_signals_do_not_spoil_the_clean_end(tmp_path):
    with site_for(tmp_path) as site:
        site.centre().expect(ioa=1, value=1)
        process = site.gateway.process
        process.send_signal(signal.SIGTERM)
        site.gateway.wait_for_log("the server is stopping")
        wait_for(lambda: process.send_signal(signal.SIGTERM) or process.poll() is not None)
        assert process.returncode == 0


def test_two_buses_are_independent(tmp_path):
    sheet = """
    version: 1
    buses:
      north: {port: $bus-1, baud: 115200, address: X, timers: {ta: 500ms}}
      south: {port: "tcp://127.0.0.1:$server", baud: 115200, address: Y, timers: {ta: 500ms}}
    iec104: {listen: "127.0.0.1:$port"}
    devices:
      - {name: N, bus: north, address: A, common_address: 1, measurements: [{element: bba, ioa: 1, every: 1}]}
      - {name: S, bus: south, address: A, common_address: 1, measurements: [{element: bba, ioa: 2, every: 1}]}
    """
    site = Site(tmp_path, sheet, server=free_port())
    site.station.device("N").pin("bba", "1")
    site.station.device("S").pin("bba", "2")
    with site, Scada(site.port) as scada:
        scada.wait_for({1: (1, 0), 2: (2, 0)})
        site.station.buses["south"].close()
        site.station.device("N").pin("bba", "3")
        scada.wait_for({1: (3, 0), 2: (2, NT)})


def test_as_master_the_gateway_runs_the_bus_itself(tmp_path):
    site = site_for(tmp_path, bus_keys="role: master")
    site.path.write_text(site.path.read_text().replace("ta: 500ms", "ta: 100ms"))
    with site, Scada(site.port) as scada:
        scada.wait_for(GOOD)
