"""The rules for good values and the types of points, from a bus on a pty to a c104 client."""

import datetime

import c104
import pytest

from tests.support.gateway import Site
from tests.support.objects import BL, CA, IV, NT
from tests.support.scada import Scada
from tests.support.waiting import wait_for

SHEET = """
devices:
  - name: Run
    address: A
    common_address: 1
    indications:
      - {element: bhfc, ioa: 1, attention: 10ms, type: double, bit: 4, off_bit: 5}
      - {element: bhfc, ioa: 2, attention: 10ms, type: bitstring}
    measurements:
      - {element: bdde, ioa: 3, every: 200ms, max_age: 1500ms}
      - {element: bdfe, ioa: 4, every: 200ms, cyclic: 1s}
    events: [{element: bhfa, time_element: bhfb, ioa: 5, attention: 10ms}]
    totals: [{element: baaa, ioa: 6, value: difference}, {element: baac, ioa: 7, group: 2}]
    setpoints:
      - {element: bcjba, ioa: 10, readback_ioa: 11}
      - {element: zaa, ioa: 12, type: single, data_type: integer, on_value: 2, off_value: 0, readback_ioa: 13}
      - {element: zab, ioa: 14, type: double, on_value: 1.5, off_value: 0.5, select: true, readback_ioa: 15}
  - name: Gas
    address: G
    common_address: 1
    indications: [{element: dei, ioa: 20, attention: 10ms, revision: true}]
    measurements: [{element: daaa, ioa: 21, every: 200ms}]
"""
PINNED = {
    "Run": {"bhfc": "10", "bdde": "42.5", "bdfe": "8.5", "abc": "1111", "baaa": "1000", "baac": "1000"},
    "Gas": {"dei": "0", "daaa": "11.5"},
}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), SHEET)
    for name, values in PINNED.items():
        site.station.device(name).stop_routines()
        for element, text in values.items():
            site.station.device(name).pin(element, text)
    with site, Scada(site.port) as scada:
        scada.wait_for({1: (2, 0), 2: (0x10, 0), 3: (42.5, 0), 21: (11.5, 0)})
        yield site.station, scada


def test_double_points_and_bit_strings(running):
    station, scada = running
    station.device("A").pin("bhfc", "80000020")
    station.device("A").raise_attention("L")
    scada.wait_for({1: (1, 0), 2: (0x80000020, 0)})
    assert {(seen.ioa, int(seen.type)) for seen in scada.seen if seen.ioa < 3} == {(1, 31), (2, 33)}


def test_commands_write_their_values_and_are_read_back(running):
    station, scada = running
    select = {"command_mode": c104.CommandMode.SELECT_AND_EXECUTE}
    for ioa, kind, state, options, expected in [
        (12, c104.Type.C_SC_NA_1, True, {}, {13: (True, 0)}),
        (12, c104.Type.C_SC_TA_1, False, {}, {13: (False, 0)}),
        (14, c104.Type.C_DC_NA_1, c104.Double.ON, {}, None),
        (14, c104.Type.C_DC_NA_1, c104.Double.ON, select, {15: (2, 0)}),
        (14, c104.Type.C_DC_TA_1, c104.Double.OFF, select, {15: (1, 0)}),
    ]:
        point = scada.station.add_point(ioa, kind, **options)
        now = datetime.datetime.now(datetime.UTC) if int(kind) > 50 else None
        point.info = (c104.SingleCmd if ioa == 12 else c104.DoubleCmd)(state, recorded_at=now)
        assert point.transmit(c104.Cot.ACTIVATION) == (expected is not None)
        scada.station.remove_point(ioa)
        scada.wait_for(expected or {})
    assert station.device("A").writes == [("zaa", "2"), ("zaa", "0"), ("zab", "1.5"), ("zab", ".5")]


def test_a_measurement_is_sent_cyclically(running):
    _, scada = running
    scada.station.remove_point(4)  # c104 keeps the type that came first
    wait_for(lambda: (4, c104.Type.M_ME_NC_1, c104.Cot.PERIODIC, 8.5, 0) in scada.seen)


def test_a_notice_a_parameter_change_and_unasked_data(running):
    station, scada = running
    device = station.device("A")
    device.raise_event(123, "H")
    scada.wait_for({5: (123, 0)})
    device.pin("bcjba", "9.0")
    device.raise_attention("P")
    scada.wait_for({11: (9.0, 0)})
    device.pin("bcjba", "9.5")
    device.push(["bcjba"])
    scada.wait_for({11: (9.5, 0)})


def test_test_gas_never_arrives(running):
    station, scada = running
    device = station.device("G")
    with device.lock:
        device.pin("dei", "1"), device.pin("daaa", "9.5")
    scada.wait_for({20: (True, 0), 21: (11.5, BL)})
    device.pin("dei", "0")
    scada.wait_for({20: (False, 0)})
    device.pin("daaa", "11.75")
    scada.wait_for({21: (11.75, 0)})
    assert 9.5 not in [seen.value for seen in scada.seen if seen.ioa == 21]


def test_totals_across_a_swap_and_for_a_centre_that_only_reads(running):
    station, scada = running
    device = station.device("A")
    for serial, count, expected in [
        ("1111", 1000, (0, IV)),
        ("1111", 1060, (60, 0)),
        ("2222", 48_000_000, (0, IV | CA)),
    ]:
        device.pin("abc", serial), device.pin("baaa", str(count))
        assert scada.connection.counter_interrogation(
            1, qualifier=c104.Rqt.GROUP_1, freeze=c104.Frz.FREEZE_WITHOUT_RESET
        )
        scada.wait_for({6: expected})
    for count in (1000, 4000):
        device.pin("baac", str(count))
        assert scada.connection.counter_interrogation(1, qualifier=c104.Rqt.GROUP_2, freeze=c104.Frz.READ)
        scada.wait_for({7: (count, 0)})


def test_a_value_runs_out_before_the_engine_has_given_up(running):
    station, scada = running
    station.device("A").faults.silent = True
    scada.wait_for({3: (42.5, NT)})
    assert scada.latest()[1][1] == 0
    station.device("A").faults.silent = False
    scada.wait_for({3: (42.5, 0)})
