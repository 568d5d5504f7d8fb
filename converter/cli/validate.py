"""`convert-validate`: checks sheets without opening a port."""

import io
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from converter import __version__
from converter.commissioning.listing import Listed, count_points, list_points
from converter.sheet.checks.bus_load import bus_loads
from converter.sheet.keys.schema import schema_text
from converter.sheet.loader import Checked, check_file

JSON_VERSION = 1

_HEADINGS = ("CA", "IOA", "Octets", "Type", "Kind", "Device", "Element", "Name", "Unit", "Details")


def _print_schema(context: click.Context, _parameter: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(schema_text(), nl=False)
        context.exit()


@click.command("convert-validate", context_settings={"help_option_names": ["-h", "--help"]})
@click.argument(
    "sheets",
    metavar="SHEET...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
)
@click.option("--strict", is_flag=True, help="Let warnings fail a sheet too.")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    help="Text for people (the default), or one JSON object.",
)
@click.option("--points", is_flag=True, help="List each valid sheet's points with all defaults resolved.")
@click.option(
    "--schema",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_schema,
    help="Print the JSON Schema for editors and exit.",
)
@click.version_option(__version__, prog_name="convert-validate")
def command(sheets: tuple[Path, ...], strict: bool, output_format: str, points: bool) -> None:
    """Check mapping sheets without opening a port.

    Exits with 0 if all are valid, 1 if one is not, and 2 for a bad call.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has m³
    reports = []
    all_valid = True
    for path in sheets:
        checked = check_file(path)
        valid = not (checked.problems if strict else checked.errors)
        all_valid &= valid
        if output_format == "json":
            reports.append(_report(path, checked, valid, points))
        else:
            _print(path, checked, valid, points)
    if output_format == "json":
        click.echo(json.dumps({"version": JSON_VERSION, "valid": all_valid, "sheets": reports}, indent=2))
    sys.exit(0 if all_valid else 1)


def _report(path: Path, checked: Checked, valid: bool, with_points: bool) -> dict[str, Any]:
    problems = [
        {name: value for name, value in asdict(one).items() if name != "caret"} for one in checked.problems
    ]
    report: dict[str, Any] = {"file": str(path), "valid": valid, "problems": problems}
    if checked.sheet:
        report["bus_load"] = {name: round(load, 4) for name, load in bus_loads(checked.sheet).items()}
        if with_points:
            report["points"] = [asdict(point) for point in list_points(checked.sheet)]
    return report


def _print(path: Path, checked: Checked, valid: bool, with_points: bool) -> None:
    for problem in checked.problems:
        click.echo(problem.render())
    facts = [
        _counted(len(found), noun)
        for noun, found in (("error", checked.errors), ("warning", checked.warnings))
        if found
    ]
    if sheet := checked.sheet:
        if with_points:
            click.echo(_table(list_points(sheet)))
        facts += [_counted(len(sheet.devices), "device"), _counted(count_points(sheet), "point")]
        facts += [f"bus {name!r} about {load:.0%} loaded" for name, load in bus_loads(sheet).items()]
    click.echo(f"{path}: {'valid' if valid else 'invalid'} ({', '.join(facts)})")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _table(points: list[Listed]) -> str:
    rows = [_HEADINGS, *map(_row, points)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _row(point: Listed) -> tuple[str, ...]:
    ids = point.type_ids
    details = (
        key if value is True else f"{key} {value}"
        for key, value in point.details.items()
        if value is not False
    )
    return (
        str(point.common_address),
        str(point.ioa),
        ",".join(map(str, point.ioa.to_bytes(3, "little"))),
        f"{ids[0]}-{ids[-1]}" if len(ids) > 2 else "/".join(map(str, ids)),
        point.kind,
        f"{point.device} ({point.address})" if point.address else point.device,
        point.element,
        point.name,
        point.unit,
        ", ".join(details),
    )
