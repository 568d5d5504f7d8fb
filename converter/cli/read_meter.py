"""The part of `dsfg-converter read` that reads a meter."""

from typing import Any

import click

from converter.cli import options
from converter.cli.bus_options import plan_access
from converter.cli.report import Report, note
from converter.commissioning.bus_access import BusAccessError
from converter.meters.readout import Readout
from converter.sheet.keys.station_scalars import METER_ADDRESS
from converter.sheet.settings import Bus, Device

_METER_COLUMNS = ("address", "value", "unit")
_NOT_FOR_METERS = ("bounds", "archive", "first", "last", "since", "until")


def read_meter(bus: Bus, device: Device | None, given: dict[str, Any]) -> Report:
    if any(given[name] is not None for name in _NOT_FOR_METERS):
        raise click.UsageError("a meter gives only its readout; name OBIS codes, or none for all")
    address = device.address if device else options.device_address(given["device"], METER_ADDRESS)
    access, report = plan_access(bus, given["wait"]), Report(_METER_COLUMNS)

    async def work() -> None:
        _add_registers(await access.read_meter(address), given["elements"], report)

    options.run(access.run([], work), report.problems, BusAccessError)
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
