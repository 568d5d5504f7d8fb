"""hat-drivers' 101 masters against `dsfg-converter run`, over a pty pair."""

import asyncio

import pytest
from hat.drivers import iec101

from converter.iec.settings import Widths
from tests.iec.link101.hat_master import confirmations, hat_master, values
from tests.support.cable import Cable
from tests.support.gateway import HEAD, Site

SHEET = """\
iec101:
  port: $line
  baud: 115200
  parity: none
  link_timeout: 10s
  $link
devices:
  - name: Converter
    address: A
    common_address: 7
    measurements:
      - {element: bba, ioa: 10, every: 200ms}
    totals:
      - {element: baaa, ioa: 20}
    setpoints:
      - {element: bckba, ioa: 30, min: 0, max: 6, readback_ioa: 31}
"""
NARROW = "link_address: 513\n  link_address_size: 2\n  cot_size: 1\n  common_address_size: 1\n  ioa_size: 1"
WITHOUT_104 = HEAD.partition("iec104:")[0]


def measured(value):
    return lambda message: isinstance(message, iec101.DataMsg) and message.data.value.value == value


@pytest.fixture
def cable():
    with Cable() as cable:
        yield cable


def make_site(directory, cable, text, link, *arguments):
    site = Site(directory, text, *arguments, line=cable.near, link=link)
    device = site.station.device("A")
    device.stop_routines()
    device.pin("bba", "12.5")
    device.pin("baaa", "123456")
    return site, device


@pytest.mark.parametrize(
    ("mode", "text", "link", "addressing"),
    [
        ("unbalanced", SHEET, "", ()),
        ("balanced", SHEET, "mode: balanced", ()),
        ("unbalanced", WITHOUT_104 + SHEET, NARROW, (513, 2, Widths(1, 1, 1))),
        ("balanced", WITHOUT_104 + SHEET, "mode: balanced\n  link_address_size: 0", (0, 0)),
    ],
    ids=["unbalanced", "balanced", "unbalanced alone and narrow", "balanced alone without address"],
)
async def test_a_master_gets_interrogation_events_totals_and_set_points(
    tmp_path, cable, mode, text, link, addressing
):
    capture = tmp_path / "trace.pcap"
    site, device = make_site(tmp_path, cable, text, link, "--pcap", capture)
    with site:
        await asyncio.to_thread(site.gateway.wait_for_log, f"{cable.near} is open")
        async with hat_master(cable.far, mode, *addressing) as master:
            first = await master.read_until(measured(12.5))
            assert isinstance(first[0], iec101.InitializationMsg)

            answers = await master.interrogate(7)
            assert confirmations(answers) == [(7, False), (10, False)]
            assert values(answers, "INTERROGATED_STATION")[10] == 12.5

            device.pin("bba", "99.25")
            event = (await master.read_until(measured(99.25)))[-1]
            assert (event.io_address, event.cause.name) == (10, "SPONTANEOUS")
            assert not any(event.data.quality)
            assert event.time is not None

            assert values(await master.counters(7, "FREEZE"), "SPONTANEOUS")[20] == 123456
            assert values(await master.counters(7, "READ"), "INTERROGATED_COUNTER") == {20: 123456}

            answers = await master.set_float(7, 30, 1.5)
            assert confirmations(answers) == [(7, False), (10, False)]
            assert values(answers, "SPONTANEOUS")[31] == 1.5
            assert confirmations(await master.set_float(7, 30, 7)) == [(7, True)]
            assert device.writes == [("bckba", "1.5")]
    assert b"IEC 101 request reset link" in capture.read_bytes()


async def test_events_that_104_has_acknowledged_wait_for_101_across_a_kill(tmp_path, cable):
    site, device = make_site(tmp_path, cable, SHEET, "")
    with site:
        centre = site.centre(w=1)
        for value in (1.0, 2.0, 3.0):
            device.pin("bba", str(value))
            centre.expect(ioa=10, value=value)
        site.gateway.kill()
        site.gateway.start(wait=f"{cable.near} is open")
        async with hat_master(cable.far, "unbalanced") as master:
            messages = await master.read_until(measured(3.0))
    flows = [m.data.value.value for m in messages if isinstance(m, iec101.DataMsg) and m.io_address == 10]
    assert [flow for flow in flows if flow in (1, 2, 3)][:3] == [1, 2, 3]
