"""Double points, bit strings, commands, cyclic values and counter mode C on a running gateway.

hat-drivers is the control centre on each link, and tshark reads the capture.
"""

import asyncio
import contextlib

import pytest
from hat.drivers import iec101, iec104, net

from tests.iec.link101.hat_master import HatMaster, confirmations, hat_master, values
from tests.iec.test_pcap import tshark
from tests.support.cable import Cable
from tests.support.gateway import Site

SHEET = """\
iec101: {port: $line, mode: $mode, baud: 115200, parity: none, link_timeout: 10s, max_frame_length: 40}
outstation: {order: alarms_first, counter_mode: C, total_time_tags: false}
devices:
  - name: Converter
    address: A
    common_address: 7
    indications:
      - {element: bhfc, ioa: 1, type: double, bit: 4, off_bit: 5, every: 200ms}
      - {element: bhfc, ioa: 2, type: bitstring, every: 200ms}
    measurements:
      - {element: bba, ioa: 10, every: 200ms, cyclic: 1s}
    totals:
      - {element: baaa, ioa: 20, value: difference}
    setpoints:
      - {element: bckba, ioa: 30, type: single, on_value: 1.5, off_value: 0, readback_ioa: 31}
      - {element: bcjba, ioa: 40, type: double, on_value: 12, off_value: 9, select: true}
"""
ACTIVATION = iec101.CommandReqCause.ACTIVATION


@contextlib.asynccontextmanager
async def hat_client(port):
    connection = await iec104.connect(net.TcpAddress("127.0.0.1", port))
    try:
        yield HatMaster(connection)
    finally:
        await connection.async_close()


def shows(ioa, value, cause="SPONTANEOUS"):
    return lambda message: values([message], cause).get(ioa) == value


@pytest.mark.parametrize("link", ["104", "unbalanced", "balanced"])
async def test_a_control_centre_gets_the_types_that_it_expects(tmp_path, link):
    def order(ioa, command):
        if link == "104":
            return iec104.CommandMsg(False, 0, 7, ioa, command, False, None, ACTIVATION)
        return iec101.CommandMsg(False, 0, 7, ioa, command, False, ACTIVATION)

    capture, mode = tmp_path / "trace.pcap", "unbalanced" if link == "104" else link
    with Cable() as cable:
        site = Site(tmp_path, SHEET, "--pcap", capture, line=cable.near, mode=mode)
        device = site.station.device("A")
        device.stop_routines()
        for element, text in {"bhfc": "20", "bba": "12.5", "baaa": "1000"}.items():
            device.pin(element, text)
        with site:
            await asyncio.to_thread(site.gateway.wait_for_log, f"{cable.near} is open")
            async with hat_client(site.port) if link == "104" else hat_master(cable.far, link) as centre:
                await centre.read_until(shows(10, 12.5, "PERIODIC"))
                state = values(await centre.interrogate(7), "INTERROGATED_STATION")
                assert (state[1], state[2]) == (1, b"\x20\0\0\0")

                device.pin("bhfc", "80000011")
                events = values(await centre.read_until(shows(2, b"\x11\0\0\x80")), "SPONTANEOUS")
                assert events[1] == 2

                for reading in ("1000", "1250"):
                    device.pin("baaa", reading)
                    assert 20 not in values(await centre.counters(7, "FREEZE"), "SPONTANEOUS")
                assert values(await centre.counters(7, "READ"), "INTERROGATED_COUNTER") == {20: 250}

                answers = await centre.command(
                    order(30, iec101.SingleCommand(iec101.SingleValue.ON, False, 0))
                )
                assert confirmations(answers) == [(7, False), (10, False)]
                assert values(answers, "SPONTANEOUS")[31] == 1

                off = iec101.DoubleCommand(iec101.DoubleValue.OFF, False, 0)
                assert confirmations(await centre.command(order(40, off))) == [(7, True)]
                await centre.select(order(40, off._replace(select=True)))
                assert confirmations(await centre.command(order(40, off))) == [(7, False), (10, False)]
                assert [(element, float(text)) for element, text in device.writes] == [
                    ("bckba", 1.5),
                    ("bcjba", 9),
                ]

    names = ("typeid", "causetx", "diq.dpi", "bitstring", "bcr.count", "sco.on", "dco.on", "float")
    rows = tshark(capture, *(f"iec60870_asdu.{name}" for name in names))
    assert {
        "3 20 1",
        "7 20 0x20000000",  # tshark shows the octets in the order of the wire
        "13 1 12.5",
        "15 37 250",
        "31 3 2",
        "33 3 0x11000080",
        "45 10 1",
        "46 10 1",
    } <= {" ".join(filter(None, row)).replace("True", "1") for row in rows}
