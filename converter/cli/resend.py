"""`dsfg-converter resend`."""

from datetime import datetime
from pathlib import Path

import click

from converter.cli.options import TIME
from converter.cli.running import reporting_refusals, say, sheet_argument
from converter.control.client import ask


@click.command("resend")
@sheet_argument
@click.option("--since", required=True, type=TIME, help="Such as '2026-12-19 06:00', in the sheet's zone.")
@click.option(
    "--centre",
    "centres",
    multiple=True,
    help="Only to this control centre, named as in `status`; may be repeated. The default is all.",
)
def command(path: Path, since: datetime, centres: tuple[str, ...]) -> None:
    """Send the archive points' entries again, for a control centre that has lost its data."""
    with reporting_refusals():
        answer = ask(path, "resend", since=since.isoformat(), centres=centres)
    points = "1 archive point" if answer["points"] == 1 else f"{answer['points']} archive points"
    say(f"The entries of {points} since {answer['since']} go again to {', '.join(answer['centres'])}.")
    say("`status` shows how far behind each point is.")
