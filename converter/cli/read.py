"""`dsfg-converter read`: read one device once, on its own bus."""

from pathlib import Path
from typing import Any

import click

from converter.cli import options
from converter.cli.bus_options import bus_options, choose_bus, plan_access, running_sheet, sheet_of
from converter.cli.output import choose_output, output_options
from converter.cli.query import choose_query, query_options, report_of, run_query
from converter.cli.read_meter import meter_options, read_meter, refuse_meter_options
from converter.cli.report import Report
from converter.commissioning.bus_access import BusAccessError
from converter.commissioning.query import Gathered
from converter.dsfg.characters import MASTER
from converter.dsfg.queries import QueryError, asker
from converter.sheet.keys.station_scalars import STATION
from converter.sheet.settings import Bus, Device


@click.command()
@bus_options("dsfg-a", "dsfg-b", "iec62056-21")
@click.option("--device", metavar="ADDRESS", help="Its bus or meter address, or its name in the sheet.")
@meter_options()
@query_options()
@output_options()
def command(**given: Any) -> None:
    """Read elements, a range or an archive from one device, or the registers of a meter.

    With --sheet it goes through the gateway, if one runs with that sheet. Otherwise it needs the port for
    itself.

    \b
    dsfg-converter read --port /dev/ttyUSB0 --device A bdde bdfe
    dsfg-converter read --sheet station.yaml --device R --archive caa --since 1.12.2026 -o december.xlsx
    dsfg-converter read --protocol iec62056-21 --port tcp://10.0.0.9:26864
    """
    sheet = sheet_of(given)
    device = options.find_device(sheet, given["device"]) if sheet else None
    of_sheet = sheet.buses[device.bus] if sheet and device else None
    output, gateway = choose_output(given), running_sheet(given, of_sheet)
    bus = choose_bus(given, of_sheet, gateway)
    if bus.protocol == "iec62056-21":
        output.show(read_meter(bus, device, given))
    else:
        output.show(_read_device(bus, device, given, gateway, output.format))


def _read_device(
    bus: Bus, device: Device | None, given: dict[str, Any], gateway: Path | None, output_format: str
) -> Report:
    refuse_meter_options(given)
    query, gathered = choose_query(given, device), Gathered()
    station = device.address if device else options.device_address(given["device"], STATION)
    if station == bus.address:
        raise click.UsageError(f"{station} is our own address; choose another with --address")
    access = plan_access(bus, given["wait"], gateway)

    async def work() -> None:
        exchange = await access.join(station)
        if station not in exchange.present:
            heard = ", ".join(sorted(exchange.present - {MASTER})) or "none"
            raise BusAccessError(f"station {station} is not on the bus; heard: {heard}")
        await run_query(query, asker(exchange, station, bus.retries), gathered)

    options.run(access.run([station], work), gathered.problems, BusAccessError, QueryError)
    return report_of(query, gathered, output_format)
