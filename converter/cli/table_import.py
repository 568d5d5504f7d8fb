"""`dsfg-converter import`: a sheet from CSV or xlsx tables."""

from pathlib import Path
from typing import Any, NoReturn

import click

from converter.cli.options import DURATION, FILE, Value
from converter.cli.table_export import TABLE_SUFFIXES, out_of_memory, written
from converter.gateway.logs import printable
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.keys.station_scalars import ENDPOINT, NETWORK, PORT, STATION
from converter.sheet.problems.collector import MAX_PROBLEMS
from converter.sheet.problems.problem import SheetError
from converter.tables.formats.output import OutputError, write_file
from converter.tables.headings import LEFT_OUT, Heading, parse_naming
from converter.tables.importing import defaults
from converter.tables.importing.files import Notation
from converter.tables.importing.importer import import_tables
from converter.tables.numbers import MARKS
from converter.tables.report import Finding, TableError


def _namings(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, Heading]:
    try:
        return dict(map(parse_naming, texts))
    except TableError as error:
        raise click.BadParameter(str(error)) from None


@click.command("import")
@click.argument("tables", metavar="TABLE...", nargs=-1, required=True, type=FILE)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The sheet to write.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--base", type=FILE, help="A sheet that gives whatever the tables have no column for.")
@click.option(
    "--column",
    metavar="HEADING=KEY",
    multiple=True,
    callback=_namings,
    help=f'What an unknown heading stands for, like "Takt=every". The key {LEFT_OUT} leaves its column out.',
)
@click.option(
    "--octets",
    type=click.Choice(["low-first", "high-first"], case_sensitive=False),
    help="The order of the octets in addresses like 0.10.1, and in the columns IOA1 to IOA3.",
)
@click.option(
    "--proposals",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The workbook for proposed elements, where rows have none.  [default: OUTPUT-proposals.xlsx]",
)
@click.option(
    "--decimal",
    type=click.Choice(list(MARKS), case_sensitive=False),
    help="The decimal mark, for numbers like 1.234 in a file that does not show it.",
)
@click.option("--port", type=Value("port", PORT), help=f"The bus's port.  [default: {defaults.DEFAULT_PORT}]")
@click.option(
    "--address",
    type=Value("address", STATION),
    help=f"Our own bus address.  [default: {defaults.DEFAULT_ADDRESS}]",
)
@click.option(
    "--listen",
    type=Value("host:port", ENDPOINT),
    help=f"For the 104 server.  [default: {defaults.DEFAULT_LISTEN}]",
)
@click.option("--allow", type=Value("network", NETWORK), multiple=True, help="Who may connect to it.")
@click.option(
    "--every", type=DURATION, help=f"The cycle of points that have none.  [default: {defaults.DEFAULT_EVERY}]"
)
def command(
    tables: tuple[Path, ...], output: Path, force: bool, base: Path | None, decimal: str | None, **given: Any
) -> None:
    """Make a checked sheet of point tables: an export, a control centre's list, or DSFGS1 tables."""
    if output.suffix.lower() in TABLE_SUFFIXES:
        raise click.UsageError("the output is a sheet; give it a name that ends in .yaml")
    if given["proposals"] and given["proposals"].suffix.lower() != ".xlsx":
        raise click.UsageError("the name after --proposals must end in .xlsx")
    notation = Notation(MARKS.get(decimal or ""), given["octets"], given["column"])
    options = defaults.Options(
        port=given["port"],
        address=given["address"],
        listen=given["listen"] and str(given["listen"]),
        allow=tuple(map(str, given["allow"])),
        every=given["every"] and spell_duration(given["every"]),
    )
    try:
        imported = import_tables(tables, output, base=base, notation=notation, options=options)
    except SheetError as error:
        raise click.ClickException(f"the base {base} is not a valid sheet:\n{error}") from None
    except MemoryError as error:
        raise out_of_memory(error) from None
    _show(imported.findings)
    if imported.proposals:
        # --force is meant for the sheet, and must not cost a half-confirmed workbook that it does not name.
        path = given["proposals"] or output.with_name(f"{output.stem}-proposals.xlsx")
        _propose(imported.proposals, path, force and bool(given["proposals"]), f"--base {base} -o {output}")
    if imported.text is None or imported.sheet is None:
        errors = sum(finding.severity == "error" for finding in imported.findings)
        raise click.ClickException(f"{errors} error(s); nothing was written")
    try:
        write_file(output, imported.text.encode(), overwrite=force, private=imported.holds_secrets)
    except OutputError as error:
        raise click.ClickException(str(error)) from None
    for line in imported.changes:
        click.echo(printable(line))
    click.echo(written(imported.sheet, imported.rows, output))


def _propose(workbook: bytes, path: Path, overwrite: bool, options: str) -> NoReturn:
    start = "rows without an element need your choice, so no sheet was written"
    if path.exists() and not overwrite:
        raise click.ClickException(
            f"{start}; {path} exists, so import that, or name another with --proposals"
        )
    try:
        write_file(path, workbook, overwrite=overwrite)
    except OutputError as error:
        raise click.ClickException(str(error)) from None
    raise click.ClickException(
        f"{start}. Proposals are in {path}. Check each row, choose yes under Confirmed, and then run\n"
        f"  dsfg-converter import {path} {options}"
    )


def _show(findings: list[Finding]) -> None:
    if len(findings) > MAX_PROBLEMS:
        findings = sorted(findings, key=lambda finding: finding.severity != "error")
    for finding in findings[:MAX_PROBLEMS]:
        click.echo(printable(str(finding)), err=True)
    if len(findings) > MAX_PROBLEMS:
        click.echo(f"... and {len(findings) - MAX_PROBLEMS} more", err=True)
