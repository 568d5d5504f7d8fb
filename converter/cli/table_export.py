"""`dsfg-converter export`: a sheet as a CSV or xlsx table."""

from pathlib import Path

import click

from converter.commissioning.listing import count_points
from converter.sheet.problems.problem import SheetError
from converter.sheet.settings import Sheet
from converter.tables.exporting.exporter import export_sheet
from converter.tables.formats.output import OutputError, write_file
from converter.tables.numbers import MARKS

TABLE_SUFFIXES = (".csv", ".xlsx")


@click.command("export")
@click.argument("sheet", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The table to write, ending in .xlsx or .csv.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option(
    "--decimal",
    type=click.Choice(list(MARKS), case_sensitive=False),
    default="comma",
    show_default=True,
    help="comma (with semicolons) suits German Excel, point (with commas) English Excel.",
)
def command(sheet: Path, output: Path, force: bool, decimal: str) -> None:
    """Write a sheet's points and settings as a table."""
    suffix = output.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise click.UsageError("the output's name must end in .xlsx or .csv")
    try:
        exported = export_sheet(sheet, workbook=suffix == ".xlsx", mark=MARKS[decimal])
        write_file(output, exported.data, overwrite=force)
    except SheetError as error:
        raise click.ClickException(f"{sheet} is not a valid sheet:\n{error}") from None
    except OutputError as error:
        raise click.ClickException(str(error)) from None
    except MemoryError as error:
        raise out_of_memory(error) from None
    if exported.withheld:
        click.echo(
            f"These secrets are not in the table: {', '.join(exported.withheld)}. "
            f"Import it with --base {sheet} to keep them.",
            err=True,
        )
    click.echo(written(exported.sheet, exported.rows, output))


def out_of_memory(error: MemoryError) -> click.ClickException:
    error.__traceback__ = error.__context__ = None  # they hold on to all that was read
    return click.ClickException("there is not enough memory for this; split the station, or allow more")


def written(sheet: Sheet, rows: int, output: Path) -> str:
    """Points are counted as the validator and the status page count them."""
    points = count_points(sheet)
    others = (
        f" {points - rows} of them, such as online, tunnel and read-back addresses, have no row of their own."
    )
    return f"Wrote {points} point(s) to {output}.{others if points > rows else ''}"
