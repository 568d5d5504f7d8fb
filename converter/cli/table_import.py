"""`dsfg-converter import`: a sheet from CSV or xlsx tables."""

from pathlib import Path
from typing import Any

import click

from converter.cli.options import DURATION, FILE, Value
from converter.cli.table_export import TABLE_SUFFIXES
from converter.gateway.logs import printable
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.keys.station_scalars import ENDPOINT, NETWORK, OWN_STATION, PORT
from converter.sheet.problems.collector import MAX_PROBLEMS
from converter.sheet.problems.problem import SheetError
from converter.tables.formats.output import OutputError, write_file
from converter.tables.importing import defaults
from converter.tables.importing.importer import import_tables
from converter.tables.numbers import MARKS
from converter.tables.report import Finding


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
@click.option("--base", type=FILE, help="A sheet that gives what the tables do not: secrets, buses, devices.")
@click.option(
    "--decimal",
    type=click.Choice(list(MARKS), case_sensitive=False),
    help="The decimal mark, for numbers like 1.234 in a file that does not show it.",
)
@click.option("--port", type=Value("port", PORT), help=f"The bus's port.  [default: {defaults.DEFAULT_PORT}]")
@click.option(
    "--address",
    type=Value("address", OWN_STATION),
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
    options = defaults.Options(
        port=given["port"],
        address=given["address"],
        listen=given["listen"] and str(given["listen"]),
        allow=tuple(map(str, given["allow"])),
        every=given["every"] and spell_duration(given["every"]),
    )
    try:
        imported = import_tables(tables, output, base=base, mark=MARKS.get(decimal or ""), options=options)
    except SheetError as error:
        raise click.ClickException(f"the base {base} is not a valid sheet:\n{error}") from None
    _show(imported.findings)
    if imported.text is None:
        errors = sum(finding.severity == "error" for finding in imported.findings)
        raise click.ClickException(f"{errors} error(s); nothing was written")
    try:
        write_file(output, imported.text.encode(), overwrite=force, private=imported.holds_secrets)
    except OutputError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"Wrote {imported.points} point(s) to {output}.")


def _show(findings: list[Finding]) -> None:
    if len(findings) > MAX_PROBLEMS:
        findings = sorted(findings, key=lambda finding: finding.severity != "error")
    for finding in findings[:MAX_PROBLEMS]:
        click.echo(printable(str(finding)), err=True)
    if len(findings) > MAX_PROBLEMS:
        click.echo(f"... and {len(findings) - MAX_PROBLEMS} more", err=True)
