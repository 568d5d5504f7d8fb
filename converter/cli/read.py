"""`dsfg-converter read`: read one device once, on its own bus."""

from typing import Any

import click

from converter.cli import options
from converter.cli.bus_options import bus_options, choose_bus, plan_access, sheet_of
from converter.cli.query import COLUMNS, Query, query_options
from converter.cli.read_meter import read_meter
from converter.cli.report import Report, show
from converter.commissioning.bus_access import BusAccessError
from converter.dsfg.queries import QueryError, asker
from converter.sheet.keys.station_scalars import STATION
from converter.sheet.settings import Bus, Device


@click.command()
@bus_options("dsfg-a", "dsfg-b", "iec62056-21")
@click.option("--device", metavar="ADDRESS", help="Its bus or meter address, or its name in the sheet.")
@query_options()
def command(output_format: str, **given: Any) -> None:
    """Read elements, a range or an archive from one device, or the registers of a meter.

    It needs the port for itself. While a gateway runs there, use `tunnel`.

    \b
    dsfg-converter read --port /dev/ttyUSB0 --device A bdde bdfe
    dsfg-converter read --sheet station.yaml --device Recorder --archive caafd --format csv
    dsfg-converter read --protocol iec62056-21 --port tcp://10.0.0.9:26864
    """
    sheet = sheet_of(given)
    device = options.find_device(sheet, given["device"]) if sheet else None
    bus = choose_bus(given, sheet.buses[device.bus] if sheet and device else None)
    read = read_meter if bus.protocol == "iec62056-21" else _read_device
    show(read(bus, device, given), output_format)


def _read_device(bus: Bus, device: Device | None, given: dict[str, Any]) -> Report:
    query, report = Query.from_options(given, device), Report(COLUMNS)
    station = device.address if device else options.device_address(given["device"], STATION)
    if station == bus.address:
        raise click.UsageError(f"{station} is our own address; choose another with --address")
    access = plan_access(bus, given["wait"])

    async def work() -> None:
        exchange = await access.join(station)
        if station not in exchange.present:
            heard = ", ".join(sorted(exchange.present)) or "none"
            raise BusAccessError(f"station {station} is not on the bus; heard: {heard}")
        await query.run(asker(exchange, station, bus.retries), report)

    options.run(access.run([station], work), report.problems, BusAccessError, QueryError)
    query.conclude(report)
    return report
