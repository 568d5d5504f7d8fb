"""A running gateway that reads meters through the simulated modem."""

from pathlib import Path

from converter.sim.switches import apply_switch
from tests.support.command import call, rows
from tests.support.gateway import Site
from tests.support.objects import IV, NT, command
from tests.support.scada import Scada
from tests.support.waiting import free_port

EXAMPLE = Path(__file__).parents[2] / "mappings" / "meters.yaml"
FAULTS = {"bad-checksum": IV, "cut": NT, "endless": NT, "late=3": NT}
FAULTY_BUS = """\
  bus{n}:
    protocol: iec62056-21
    port: tcp://127.0.0.1:{port}
    baud: 9600
    answer_timeout: 2s
    retries: 0
"""
FAULTY_METER = """\
  - name: Meter {n}
    bus: bus{n}
    address: "17"
    common_address: 1
    measurements: [{{element: "1.7.0", ioa: {n}, every: 200ms}}]
"""


def test_the_example_gives_points_totals_and_the_modems_own_registers(tmp_path):
    text = EXAMPLE.read_text().replace(":26864", ":$modem").replace(":2404", ":$port")
    text = text.replace("    answer_timeout:", "    baud: 9600\n    answer_timeout:")
    site = Site(tmp_path, text[text.index("version") :], modem=free_port())
    for switch in (
        "Gas meter:pin.42.0.0=0004.25*bar",
        "10000002:pin.1.8.0=001234.567*kWh",
        "10000002:mode-a",
    ):
        apply_switch(site.station, switch)
    with site:
        centre = site.centre()
        expected = {(1, 100, 4.25), (3, 10, 1), (3, 11, 0), (4, 10, 1)}
        while expected:
            expected.discard(centre.expect(quality=0)[2:5])
        centre.send(command(101, 0, b"\x45", common_address=2))
        assert centre.expect(common_address=2, ioa=200)[4:6] == (1234567, 0)


def test_each_fault_of_a_meter_shows_in_the_quality_and_passes_without_a_restart(tmp_path):
    faults = dict(enumerate(FAULTS, 1))  # each on a bus of its own, so that they wait side by side
    buses = "".join(FAULTY_BUS.format(n=n, port=free_port()) for n in faults)
    meters = "".join(FAULTY_METER.format(n=n) for n in faults)
    site = Site(
        tmp_path, f"version: 1\nbuses:\n{buses}iec104: {{listen: '127.0.0.1:$port'}}\ndevices:\n{meters}"
    )

    def switch(make):
        for n, fault in faults.items():
            apply_switch(site.station, f"Meter {n}:{make(fault)}")

    switch(lambda _: "pin.1.7.0=0.5*kW")
    with site, Scada(site.port) as scada:
        scada.wait_for(dict.fromkeys(faults, (0.5, 0)))
        switch(lambda fault: fault)
        scada.wait_for({n: (0.5, FAULTS[fault]) for n, fault in faults.items()})
        switch(lambda _: "pin.1.7.0=1.5*kW")
        switch(lambda fault: f"{fault.partition('=')[0]}=off")
        scada.wait_for(dict.fromkeys(faults, (1.5, 0)))
        assert "longer than 65536 characters" in site.gateway.log


SLOW_AND_ARCHIVE = """\
version: 1
buses:
  slow: {protocol: iec62056-21, port: "tcp://127.0.0.1:$slow", baud: 9600}
  modem: {protocol: iec62056-21, port: "tcp://127.0.0.1:$modem", baud: 9600}
iec104: {listen: "127.0.0.1:$port"}
outstation: {interrogation: fresh, interrogation_timeout: 200ms}
devices:
  - name: Meter
    bus: slow
    common_address: 1
    time_tags: device
    measurements: [{element: "24.3.0", ioa: 3, every: 200ms}]
  - name: Converter
    bus: modem
    common_address: 2
    dialogue: lis200
    password: "4711"
    totals: [{element: "2:302", ioa: 4, archive: true, every: 60min}]
"""


def test_a_slow_meter_stays_good_beside_a_converter_that_gives_its_archive_and_is_read_by_hand(tmp_path):
    site = Site(tmp_path, SLOW_AND_ARCHIVE, slow=free_port(), modem=free_port())
    for switch in ("Meter:stamped", "Meter:pin.24.3.0=3575.5*m3"):
        apply_switch(site.station, switch)
    with site:
        centre = site.centre()
        first = centre.expect(ioa=3, quality=0)
        assert (first.value, first.time.minute, first.time.second) == (3575.5, 0, 0)
        good = len(centre.seen)
        apply_switch(site.station, "Meter:slow=2")
        result = call("read", "--sheet", site.path, "--device", "Converter", "1:180", "--format", "csv")
        assert rows(result)[0]["value"] == "1"
        centre.send(command(100, 0, b"\x14", common_address=1))
        centre.expect(ioa=3, cause=20)
        apply_switch(site.station, "Meter:pin.24.3.0=3576.5*m3")
        centre.expect(ioa=3, value=3576.5)
        assert {point.quality for point in centre.seen[good:] if point.ioa == 3} == {0}
        assert any(point.ioa == 4 and point.value > 0 for point in centre.seen)
