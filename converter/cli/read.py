"""`dsfg-converter read`: read one device once, on its own bus."""

from typing import Any

import click

from converter.cli import options
from converter.cli.bus_options import bus_options, choose_bus, plan_visit, sheet_of
from converter.cli.query import COLUMNS, Query, query_options
from converter.cli.report import Report, note, show
from converter.dsfg.queries import QueryError, asker
from converter.gateway.visit import VisitError
from converter.meters.readout import Readout
from converter.sheet.forms import FormError, Scalar
from converter.sheet.settings import Bus, Device
from converter.sheet.station_scalars import METER_ADDRESS, STATION

_METER_COLUMNS = ("address", "value", "unit")
_NOT_FOR_METERS = ("bounds", "archive", "first", "last", "since", "until")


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
    read = _read_meter if bus.protocol == "iec62056-21" else _read_device
    show(read(bus, device, given), output_format)


def _address(text: str | None, form: Scalar) -> str:
    try:
        return str(form.parse(text or ""))
    except FormError as error:
        raise click.UsageError(
            f"--device {error}" if text else "give --device with its bus address"
        ) from None


def _read_device(bus: Bus, device: Device | None, given: dict[str, Any]) -> Report:
    query, report = Query.from_options(given, device), Report(COLUMNS)
    station = device.address if device else _address(given["device"], STATION)
    if station == bus.address:
        raise click.UsageError(f"{station} is our own address; choose another with --address")
    visit = plan_visit(bus, given["wait"])

    async def work() -> None:
        exchange = await visit.join(station)
        if station not in exchange.present:
            heard = ", ".join(sorted(exchange.present)) or "none"
            raise VisitError(f"station {station} is not on the bus; heard: {heard}")
        await query.run(asker(exchange, station, bus.retries), report)

    options.run(visit.run([station], work), report.problems, VisitError, QueryError)
    query.conclude(report)
    return report


def _read_meter(bus: Bus, device: Device | None, given: dict[str, Any]) -> Report:
    if any(given[name] is not None for name in _NOT_FOR_METERS):
        raise click.UsageError("a meter gives only its readout; name OBIS codes, or none for all")
    address = device.address if device else _address(given["device"], METER_ADDRESS)
    visit, report = plan_visit(bus, given["wait"]), Report(_METER_COLUMNS)

    async def work() -> None:
        _add_registers(await visit.read_meter(address), given["elements"], report)

    options.run(visit.run([], work), report.problems, VisitError)
    return report


def _add_registers(readout: Readout, codes: tuple[str, ...], report: Report) -> None:
    note(f"The meter identifies itself as {readout.identification}.")
    found = {code: readout.find(code) for code in codes}
    for data in found.values() if codes else readout.data_sets:
        if data is not None:
            report.rows.append(dict(zip(_METER_COLUMNS, data, strict=True)))
    report.problems += [
        f"{code}: the readout has no such register, or more than one" for code in found if found[code] is None
    ]
