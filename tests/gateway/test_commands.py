"""Commands from c104 and hat-drivers against a running gateway, down to the DSfG bytes."""

import asyncio
import datetime
import subprocess

import c104
import pytest
from hat.drivers import iec104, net

from tests.support.gateway import Site
from tests.support.objects import command, setpoint
from tests.support.peers import require_program
from tests.support.scada import Scada
from tests.support.waiting import wait_for
from tests.support.wire import spelled

SHEET = """
  groups:
    - {name: main, allow: [127.0.0.1]}
    - {name: viewer, allow: [127.0.0.2], read_only: true}
devices:
  - name: Run 1
    address: A
    common_address: 1
    access_codes: ["081577", "424299"]
    online: {ioa: 1}
    measurements: [{element: bba, ioa: 2, every: 1h}]
    totals: [{element: baaa, ioa: 3, overflow: 9decades}]
    events: [{element: aea, time_element: aeb, ioa: 4, attention: 50ms}]
    setpoints:
      - {element: bckba, ioa: 10, access: user, min: 0, max: 6, readback_ioa: 11}
      - {element: bckba, ioa: 12, access: user, type: scaled, scale: {x0: 0, x100: 6, y0: 0, y100: 600}}
      - {element: bckba, ioa: 13, access: user, type: normalized, scale: {x0: 0, x100: 6, y0: 0, y100: 1}}
      - {element: bcjba, ioa: 14, access: user, select: true}
"""
CODES = "X|E|J|M|3|add|081577^ade|424299^"


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path, SHEET, "--trace", "--trace-layer", "bus", "--pcap", tmp_path / "iec.pcap")
    site.device = site.station.device("A")
    site.device.stop_routines()
    site.device.pin("bba", "5")
    site.device.pin("baaa", "12345678901234567")
    with site:
        site.gateway.wait_for_log("bba=5")
        yield site


def writes(site):
    return [spelled(raw).split("|", 5)[5] for raw in site.device.received if b"\x1fE\x1f" in raw]


INFORMATION = {float: c104.ShortCmd, c104.Int16: c104.ScaledCmd, c104.NormalizedFloat: c104.NormalizedCmd}


def transmit(scada, ioa, kind, value, **options):
    point = scada.station.add_point(ioa, kind, **options)
    now = datetime.datetime.now(datetime.UTC) if int(kind) > 60 else None
    point.info = INFORMATION[type(value)](value, recorded_at=now)
    confirmed = point.transmit(c104.Cot.ACTIVATION)
    scada.station.remove_point(ioa)
    return confirmed


def test_all_six_set_point_types_and_select_before_execute(site):
    with Scada(site.port) as scada:
        for ioa, kinds, value in [
            (10, (c104.Type.C_SE_NC_1, c104.Type.C_SE_TC_1), 1.3),
            (12, (c104.Type.C_SE_NB_1, c104.Type.C_SE_TB_1), c104.Int16(125)),
            (13, (c104.Type.C_SE_NA_1, c104.Type.C_SE_TA_1), c104.NormalizedFloat(0.5)),
        ]:
            assert all(transmit(scada, ioa, kind, value) for kind in kinds)
        scada.wait_for({11: (3, 0)})
        assert not transmit(scada, 10, c104.Type.C_SE_NC_1, 6.5)
        assert not transmit(scada, 14, c104.Type.C_SE_NC_1, 11.0)
        assert transmit(
            scada, 14, c104.Type.C_SE_NC_1, 11.3, command_mode=c104.CommandMode.SELECT_AND_EXECUTE
        )
    values = ["bckba|1.3"] * 2 + ["bckba|1.25"] * 2 + ["bckba|3.0"] * 2 + ["bcjba|11.3"]
    assert writes(site) == [f"{CODES}{value}~" for value in values]


def test_counters_read_test_and_clock_sync_write_nothing(site):
    with Scada(site.port) as scada:
        assert scada.connection.counter_interrogation(1, freeze=c104.Frz.FREEZE_WITHOUT_RESET)
        scada.wait_for({3: (901234567, 0), 2: (5, 0)})
        assert not scada.connection.counter_interrogation(1, freeze=c104.Frz.COUNTER_RESET)
        assert scada.station.get_point(2).read()
        assert scada.connection.test(1)
        assert scada.connection.clock_sync(1)
        site.device.raise_event(-420)
        scada.wait_for({4: (-420, 0)})
    assert writes(site) == []


async def test_a_reset_from_hat_drivers_reads_again_and_ends_with_an_initialisation(site):
    connection = await iec104.connect(net.TcpAddress("127.0.0.1", site.port))

    async def receive(wanted):
        async with asyncio.timeout(30):
            while not any(map(wanted, await connection.receive())):
                pass

    await receive(lambda message: isinstance(message, iec104.DataMsg) and message.io_address == 2)
    site.device.pin("bba", "6")
    await connection.send([iec104.ResetMsg(False, 0, 1, 1, iec104.ActivationReqCause.ACTIVATION)])
    await receive(lambda message: isinstance(message, iec104.InitializationMsg))
    await receive(lambda message: isinstance(message, iec104.DataMsg) and message.data.value.value == 6)
    await connection.async_close()
    assert writes(site) == []


@pytest.mark.parametrize(
    ("fault", "setting", "sent"),
    [
        ("refuse_writes", True, 1),
        ("ignore_writes", True, 1),
        ("silent", True, 1),
        ("late", 3, 1),
        ("busy", True, 0),
    ],
)
def test_a_device_that_does_not_confirm_gives_a_negative_confirmation_and_no_later_write(
    site, fault, setting, sent
):
    centre = site.centre()
    setattr(site.device.faults, fault, setting)
    centre.send(setpoint(10, 5.5))
    assert centre.expect(type=50).cause == 0x47
    setattr(site.device.faults, fault, 0)
    centre.send(setpoint(10, 2.5))
    assert centre.expect(type=50).cause == 7
    assert writes(site) == [f"{CODES}bckba|5.5~"] * sent + [f"{CODES}bckba|2.5~"]


def test_a_read_only_peer_reads_but_never_writes(site, tmp_path):
    viewer = site.centre(source="127.0.0.2")
    viewer.send(setpoint(10, 1.5))
    assert viewer.expect(type=50).cause == 0x47
    viewer.send(command(100, 0, b"\x14"))
    assert viewer.expect(ioa=2, cause=20).value == 5
    assert writes(site) == []
    assert not (tmp_path / "state/writes.log").exists()


def test_a_write_is_traced_captured_and_audited_without_its_codes(site, tmp_path):
    centre = site.centre()
    centre.send(setpoint(10, 1.5))
    centre.expect(type=50, cause=10)
    assert site.gateway.stop() == 0
    log, audit = site.gateway.log, (tmp_path / "state/audit.log").read_text()
    assert "add=*** ade=*** bckba=1.5" in log
    assert all(f"Z {layer}: " in log for layer in ("bus", "dsfg", "iec104", "asdu", "audit"))
    assert all(words in audit for words in ("127.0.0.1", "1.5", "confirmed"))
    assert (tmp_path / "state/writes.log").read_text() == audit
    assert not any(code in log + audit for code in ("081577", "424299"))
    fields = ["-T", "fields", "-e", "iec60870_asdu.typeid", "-e", "_ws.expert"]
    tshark = [require_program("tshark"), "-r", tmp_path / "iec.pcap", *fields]
    rows = [line.split("\t") for line in subprocess.check_output(tshark, text=True).splitlines()]
    assert [row[0] for row in rows].count("50") == 3
    assert not any(row[1] for row in rows)


def test_events_wait_through_kill_9_for_each_group_and_are_not_repeated(site):
    for number in (11, 12, 13):
        site.device.raise_event(number)
        site.gateway.wait_for_log(f"aea={number}")
    centre = site.centre(w=None)
    centre.expect(ioa=4, value=13)
    site.gateway.kill()
    site.gateway.start()
    site.gateway.wait_for_log("aea=13")
    site.device.raise_event(14)
    for source in ("127.0.0.1", "127.0.0.2"):
        centre = site.centre(source=source)
        centre.expect(ioa=4, value=14)
        assert [one.value for one in centre.seen if one.ioa == 4][1:] == [11, 12, 13, 14]


def test_nothing_is_written_to_the_disk_while_nothing_changes(tmp_path):
    sheet = """
    devices:
      - {name: Run, address: A, common_address: 1, measurements: [{element: bba, ioa: 1, every: 100ms}]}
    """
    site = Site(tmp_path, sheet)
    device = site.station.device("A")
    device.pin("bba", "5")
    with site:
        wait_for(lambda: len(device.received) > 5)
        before = {path: path.stat().st_mtime_ns for path in (tmp_path / "state").iterdir()}
        count = len(device.received)
        wait_for(lambda: len(device.received) > count + 10)
        assert {path: path.stat().st_mtime_ns for path in (tmp_path / "state").iterdir()} == before
