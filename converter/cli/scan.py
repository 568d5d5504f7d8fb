"""`dsfg-converter scan`: who is on the bus, and a first sheet from that."""

from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import click

from converter.cli import options
from converter.cli.bus_options import (
    PASSWORD_VARIABLE,
    bus_options,
    choose_bus,
    plan_access,
    running_sheet,
    sheet_of,
)
from converter.cli.report import Report, format_option, note, render, show
from converter.commissioning import bus_survey
from converter.commissioning.bus_access import BusAccessError
from converter.commissioning.first_sheet import first_sheet
from converter.commissioning.survey import Depth, Survey
from converter.sheet.keys.station_scalars import ENDPOINT, NETWORK
from converter.sheet.loader import check_text
from converter.sheet.settings import Bus
from converter.tables.formats.output import OutputError, write_file


@click.command()
@bus_options("dsfg-a", "dsfg-b")
@click.option("--bus", metavar="NAME", help="Which of the sheet's buses.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write a first sheet.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--all", "wants_all", is_flag=True, help="Put every element into it, not only the usual ones.")
@click.option(
    "--listen",
    type=options.Value("host:port", ENDPOINT),
    default="127.0.0.1:2404",
    show_default=True,
    help="For that sheet's 104 server.",
)
@click.option("--allow", type=options.Value("network", NETWORK), multiple=True, help="Who may connect to it.")
@click.option("--timezone", type=options.ZONE, help="Of its time tags.  [default: UTC]")
@click.option("--archives", is_flag=True, help="List only the archives. A table has them anyway.")
@format_option()
def command(output_format: str, **given: Any) -> None:
    """List the devices on a bus and their archives, and write a first sheet for them. It only reads.

    With --sheet it goes through the gateway, if one runs with that sheet.

    \b
    dsfg-converter scan --port /dev/ttyUSB0 --output station.yaml
    dsfg-converter scan --protocol dsfg-b --port tcp://10.0.0.9:8000
    """
    output: Path | None = given["output"]
    if given["wants_all"] and output is None:
        raise click.UsageError("--all goes with --output")
    of_sheet = _bus_of_sheet(given)
    gateway = running_sheet(given, of_sheet)
    bus, zone = choose_bus(given, of_sheet, gateway), given["timezone"] or UTC
    if output is not None:
        stand_in = Survey("B" if bus.address == "A" else "A")
        _check_output(output, given["force"], _compose(bus, [stand_in], zone, given))
    surveys: list[Survey] = []
    problems: list[str] = []
    access = plan_access(bus, given["wait"], gateway)

    async def work() -> None:
        surveys.extend(await bus_survey.survey_bus(access, bus, zone, _depth(given, output_format)))

    options.run(access.run((), work), problems, BusAccessError)
    problems += [f"station {found.station}: {found.problem}" for found in surveys if found.problem]
    if output is not None and (answered := [found for found in surveys if found.texts]):
        text = _compose(replace(bus, station_id=access.station_id), answered, zone, given)
        _write(output, text, given["force"], problems)
        for found in answered:
            for remark in bus_survey.remarks(found):
                note(remark)
    _list(surveys, problems, output_format, given["archives"])


def _depth(given: dict[str, Any], output_format: str) -> Depth:
    if given["output"]:
        return Depth.ALL_ELEMENTS if given["wants_all"] else Depth.USUAL_ELEMENTS
    return Depth.ARCHIVES if given["archives"] or output_format == "table" else Depth.NAMEPLATE


def _list(surveys: list[Survey], problems: list[str], output_format: str, only_archives: bool) -> None:
    devices = Report(bus_survey.DEVICE_COLUMNS, [bus_survey.device_row(found) for found in surveys], problems)
    archives = Report(
        bus_survey.ARCHIVE_COLUMNS,
        [row for found in surveys for row in bus_survey.archive_rows(found)],
        problems,
    )
    if output_format == "table" and archives.rows and not only_archives:
        click.echo(render(devices, output_format))
        only_archives = True
    show(archives if only_archives else devices, output_format)


def _check_output(output: Path, force: bool, trial: str) -> None:
    """Before the scan, which may take an hour."""
    options.check_new_file(output, force)
    if errors := check_text(trial, output).errors:
        raise click.UsageError(f"with these options the sheet would be invalid: {errors[0].message}")


def _compose(bus: Bus, surveys: list[Survey], zone: tzinfo, given: dict[str, Any]) -> str:
    file = given["password_file"]
    password = {"file": str(file.absolute())} if file else f"${{{PASSWORD_VARIABLE}}}"
    iec104 = {"listen": str(given["listen"]), "allow": list(map(str, given["allow"])) or None}
    return first_sheet(bus, password, surveys, zone, iec104)


def _bus_of_sheet(given: dict[str, Any]) -> Bus | None:
    if (sheet := sheet_of(given)) is None:
        if given["bus"]:
            raise click.UsageError("--bus goes with --sheet")
        return None
    buses = [bus for bus in sheet.buses.values() if bus.protocol != "iec62056-21"]
    found = [bus for bus in buses if given["bus"] in (None, bus.name)]
    if len(found) != 1:
        names = ", ".join(repr(bus.name) for bus in buses) or "it has none"
        raise click.UsageError(f"--bus must name one of the sheet's DSfG buses: {names}")
    return found[0]


def _write(output: Path, text: str, force: bool, problems: list[str]) -> None:
    try:
        write_file(output, text.encode(), overwrite=force)
    except OutputError as error:
        problems.append(str(error))
        return
    note(f"Wrote {output}. Next: dsfg-converter run {output}")
    for problem in check_text(text, output).problems:
        note(str(problem))
