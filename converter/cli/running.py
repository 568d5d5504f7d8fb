"""What the commands on a running gateway share."""

import contextlib
import io
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from converter.control.client import Conversation
from converter.control.messages import ControlError, Message
from converter.gateway.logs import printable

sheet_argument = click.argument(
    "path", metavar="SHEET", type=click.Path(exists=True, dir_okay=False, path_type=Path)
)


@contextlib.contextmanager
def reporting_refusals() -> Iterator[None]:
    """Ends the command with 1 and the reason."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has m³
    try:
        yield
    except ControlError as error:
        raise click.ClickException("\n".join(map(printable, str(error).split("\n")))) from None


def say(text: str = "") -> None:
    click.echo(printable(text))


def say_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Columns that are empty in every row are left out."""
    used = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    lines = [[printable(row[column]) for column in used] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def fetch_status(path: Path) -> Message:
    """Raises ControlError."""
    with Conversation(path, "status") as conversation:
        station: Message = conversation.receive() | {"points": [], "valueless_points": []}
        for part in conversation.parts():
            for name, points in part.items():
                station[name] += points
        return station
