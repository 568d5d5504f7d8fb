"""A gateway with its status page, in the test's own event loop."""

import contextlib
from types import SimpleNamespace

import aiohttp

from converter.gateway import status
from converter.gateway.gateway import running
from converter.lines.settings import Endpoint
from converter.sheet.loader import load_sheet
from converter.web.server import serve
from tests.support.gateway import Site
from tests.support.waiting import until

DEVICES = """
name: North & <i>South</i>
devices:
  - name: Run 1
    address: A
    common_address: 1
    access_codes: ["secret0815", "secret4242"]
    indications:
      - {name: Alarm, element: bhfc, ioa: 1, every: 1s}
    measurements:
      - {name: Flow, unit: m³/h, element: bba, ioa: 2, every: 1s}
      - name: Pressure
        unit: bar
        element: bdde
        ioa: 3
        every: 1s
        type: normalized
        scale: {x0: 0, x100: 100, y0: 0, y100: 1}
    totals:
      - {name: Volume, element: baaa, ioa: 4}
    setpoints:
      - {element: bckba, ioa: 5, access: user}
  - name: Run 2
    address: B
    common_address: 1
    measurements:
      - {name: Temperature, element: bdfe, ioa: 6, every: 1s}
"""


@contextlib.asynccontextmanager
async def station_with_page(directory, text=DEVICES, pins=(), wait=True):
    site = Site(directory, text)
    for address, value in dict(pins).items():
        site.station.device("A").pin(address, value)
    with site.station:
        async with running(load_sheet(site.path)) as gateway, aiohttp.ClientSession() as session:
            server = await serve(gateway, Endpoint("127.0.0.1", 0))
            url = f"http://{server.endpoint}"

            async def get(path):
                async with session.get(url + path) as response:
                    return response.status, await response.text()

            async def snapshot(query="", condition=lambda _: True):
                while True:
                    async with session.get(f"{url}/status.json?{query}") as response:
                        if condition(data := await response.json()):
                            return data

            try:
                if wait:
                    await until(lambda: not any(point.quality for point in status.points(gateway)))
                yield SimpleNamespace(
                    site=site,
                    gateway=gateway,
                    server=server,
                    url=url,
                    session=session,
                    get=get,
                    snapshot=snapshot,
                )
            finally:
                await server.close()
