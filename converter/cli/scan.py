"""`dsfg-converter scan`: who is on the bus, and a first sheet from that."""

import asyncio
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from converter.cli import options
from converter.cli.bus_options import PASSWORD_VARIABLE, bus_options, choose_bus, plan_access, sheet_of
from converter.cli.query import show_time
from converter.cli.report import FORMATS, Report, Row, note, show
from converter.commissioning.bus_access import BusAccess, BusAccessError
from converter.commissioning.first_sheet import HEADER, first_sheet
from converter.commissioning.survey import Survey, survey
from converter.dsfg.characters import STATIONS
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.queries import asker
from converter.sheet.keys.station_scalars import ENDPOINT, NETWORK
from converter.sheet.loader import check_text
from converter.sheet.rewriting import write_plain
from converter.sheet.settings import Bus

_PLATE = {address: name.lower().replace(" ", "_") for address, name in NAMEPLATE.items()}
_COMMISSIONED = "abf"
# What a device's clock may keep: German time, UTC, or German winter time all year.
_USUAL_ZONES = ("Europe/Berlin", "UTC", "Etc/GMT-1")


@click.command()
@bus_options("dsfg-a", "dsfg-b")
@click.option("--bus", metavar="NAME", help="Which of the sheet's buses.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write a first sheet.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option(
    "--listen",
    type=options.Value("host:port", ENDPOINT),
    default="127.0.0.1:2404",
    show_default=True,
    help="For that sheet's 104 server.",
)
@click.option("--allow", type=options.Value("network", NETWORK), multiple=True, help="Who may connect to it.")
@click.option("--timezone", type=options.ZONE, help="Of its time tags.  [default: UTC]")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS, case_sensitive=False),
    default="table",
    show_default=True,
)
def command(output_format: str, **given: Any) -> None:
    """List the devices on a bus with their nameplates, and write a first sheet for them. It only reads.

    \b
    dsfg-converter scan --port /dev/ttyUSB0 --output station.yaml
    dsfg-converter scan --protocol dsfg-b --port tcp://10.0.0.9:8000
    """
    output: Path | None = given["output"]
    bus = choose_bus(given, _bus_of_sheet(given))
    zone = given["timezone"] or UTC
    if output is not None:
        stand_in = Survey("B" if bus.address == "A" else "A")
        _check_output(output, given["force"], _compose(bus, [stand_in], zone, given))
    surveys: list[Survey] = []
    report = Report(("station", "number", *_PLATE.values()))
    access = plan_access(bus, given["wait"])

    async def work() -> None:
        surveys.extend(await _survey_all(access, bus, zone, output is not None))

    options.run(
        access.run(STATIONS if bus.protocol == "dsfg-b" else (), work), report.problems, BusAccessError
    )
    report.rows += map(_row, surveys)
    report.problems += [f"station {found.station}: {found.problem}" for found in surveys if found.problem]
    if output is not None and (answered := [found for found in surveys if found.texts]):
        _write(output, _compose(bus, answered, zone, given), given["force"], report)
        _remark_on_clocks(answered)
    show(report, output_format)


def _check_output(output: Path, force: bool, trial: str) -> None:
    """Before the scan, which may take an hour."""
    if not force and (output.exists() or output.is_symlink()):
        raise click.UsageError(f"{output} exists; choose another name, or replace it with --force")
    if not output.parent.is_dir():
        raise click.UsageError(f"there is no folder {output.parent}")
    if errors := check_text(trial, output).errors:
        raise click.UsageError(f"with these options the sheet would be invalid: {errors[0].message}")


def _compose(bus: Bus, surveys: list[Survey], zone: tzinfo, given: dict[str, Any]) -> str:
    file = given["password_file"]
    password = {"file": str(file.absolute())} if file else f"${{{PASSWORD_VARIABLE}}}"
    iec104 = {"listen": str(given["listen"]), "allow": list(map(str, given["allow"])) or None}
    return write_plain(first_sheet(bus, password, surveys, zone, iec104), HEADER)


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


async def _survey_all(access: BusAccess, bus: Bus, zone: tzinfo, with_elements: bool) -> list[Survey]:
    exchange = await access.join()
    zones = [zone, *map(ZoneInfo, _USUAL_ZONES)]
    stations = sorted(exchange.present.intersection(STATIONS) - {exchange.link.address})
    surveys = await asyncio.gather(
        *(
            survey(asker(exchange, one, bus.retries), one, zones, with_elements=with_elements)
            for one in stations
        )
    )
    if access.was_interrupted:
        raise BusAccessError("we lost the bus during the scan, so devices could be missing; scan again")
    # Over class B nobody is overheard: all thirty addresses were asked, and most are empty.
    surveys = [found for found in surveys if found.texts or bus.protocol != "dsfg-b"]
    if not surveys:
        raise BusAccessError("no device answers on this bus")
    return surveys


def _row(found: Survey) -> Row:
    texts = found.texts | {_COMMISSIONED: show_time(found.texts.get(_COMMISSIONED, ""), None)}
    plate = {name: texts.get(address, "") for address, name in _PLATE.items()}
    return {"station": found.station, "number": str(STATIONS.index(found.station) + 1), **plate}


def _write(output: Path, text: str, force: bool, report: Report) -> None:
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        report.problems.append(f"cannot write {output}: {error.strerror}")
        return
    note(f"Wrote {output}. Next: dsfg-converter run {output}")
    for problem in check_text(text, output).problems:
        note(str(problem))


def _remark_on_clocks(surveys: list[Survey]) -> None:
    if unsure := [found.station for found in surveys if found.zone is None]:
        note(f"The clock of {', '.join(unsure)} is unreadable or fits no usual zone; set `timezone` there.")
