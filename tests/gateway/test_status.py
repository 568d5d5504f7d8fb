from converter.gateway import status
from converter.gateway.gateway import running
from converter.iec.points import NEVER_READ, Quality
from converter.sheet.loader import load_sheet
from tests.support.gateway import Site
from tests.support.waiting import until

SHEET = """
devices:
  - name: Run
    address: A
    common_address: 1
    online: {ioa: 1}
    indications: [{element: bhfc, bit: 1, ioa: 2, every: 1h}]
    measurements:
      - {element: bdde, ioa: 3, every: 1h, type: normalized, scale: {x0: 0, x100: 100, y0: 0, y100: 1}}
    events: [{element: bhfa, ioa: 4}]
    totals: [{element: baaa, ioa: 5, overflow: 2decades}]
"""


async def test_the_status_follows_a_station_from_a_missing_port_to_a_freeze(tmp_path):
    site = Site(tmp_path, SHEET)
    site.station.device("A").stop_routines()
    for element, text in {"bhfc": "2", "bdde": "25", "bhfa": "-7", "baaa": "1234", "aba": "Works"}.items():
        site.station.device("A").pin(element, text)
    async with running(load_sheet(site.path)) as gateway:
        await until(lambda: "does not exist" in next(iter(status.buses(gateway).values())).problem)
        (device,) = status.devices(gateway)
        assert (device.answering, device.problem) == (
            None,
            next(iter(status.buses(gateway).values())).problem,
        )
        assert [(one.quality, one.age) for one in status.points(gateway)] == [
            (Quality.INVALID, None),
            *[(NEVER_READ, None)] * 4,
        ]
        with site.station:
            await until(lambda: not any(point.quality for point in status.points(gateway)))
            gateway.mapping.freeze(1, None, lambda: None)
            assert await until(lambda: list(status.points(gateway))[-1].frozen) == (34, 1, 0)
            assert [(point.kind, point.value) for point in status.points(gateway)] == [
                ("online", 1),
                ("indication", 1),
                ("normalized", 0.25),
                ("event", -7),
                ("total", 1234),
            ]
            (device,), (bus,) = status.devices(gateway), status.buses(gateway).values()
            assert (device.answering, device.nameplate["maker"], bus.problem) == (True, "Works", "")
            await until(lambda: status.channels(gateway)[0].queue_depth == 5)
            assert [(channel.served, channel.lost) for channel in status.channels(gateway)] == [(False, 0)]
